/* What a method, closed form or solver, offers to the kernels. The includer defines FIELDS. */
#ifndef LATTICE_METHOD_H
#define LATTICE_METHOD_H

#include "grid.h"

typedef struct state state;

/* Each returns the lanes where its result holds. `order` is the highest gradient that will be needed. */
static mask prepare(state *s, const vec *parameters, int order);
static mask dK0_at(state *s, const vec *direction, vec *out);

typedef struct {
    mask (*at)(state *s, vec *out); /* it need not write entries that are always zero */
    int size, order;
} tensor;

static mask regular_at(state *s, vec *out)
{
    (void)s;
    *out = splat(1.0);
    return all_lanes();
}

#endif
