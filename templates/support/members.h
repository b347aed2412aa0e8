/* The types that describe a lattice as tables. The includer defines the sizes. */
#ifndef LATTICE_MEMBERS_H
#define LATTICE_MEMBERS_H

#include "grid.h"

enum {
    ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE, POWER, SQRT, ABS, EXP, LOG,
    SINCOS, /* two results: the sine, then the cosine */
    ASIN, ACOS, ATAN, ATAN2, SINH, COSH, TANH
};

typedef struct {
    int operation, result, a, b;
    uint32_t needs; /* a bit for each parameter that the result depends on, as in `changes` */
} step;

/* Each is an index of the member's first one. A term is one end's part in one row. */
typedef struct { int law, row, end, term, property; } member;
typedef struct { int node, cell[DIMENSION]; } end;

/* One member's inputs and outputs. Its strain s is the sum over its ends e of weight[s * ends + e] . y. */
typedef struct {
    const vec *values;
    const int *property;
    vec (*offset)[DIMENSION]; /* of each end from the member's centre */
    vec *stiffness;           /* zero where rigid */
    vec (*weight)[WIDTH];
} member_view;

typedef struct {
    void (*evaluate)(const member_view *m);
    void (*slope)(const member_view *m, const member_view *dm);
    int ends, strains;
    int spans; /* whether the ends lie apart, around a centre */
} law;

#endif
