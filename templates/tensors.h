/* The kernels that both methods share: any set of tensors, the energy, and the derivative of K0.
 * The includer has defined `struct state`, the table `tensors` and the functions of method.h. */
#ifndef LATTICE_TENSORS_H
#define LATTICE_TENSORS_H

#define TENSORS ((int)(sizeof tensors / sizeof *tensors))
#define GRADIENTS (FIELDS * DIMENSION)
#define CURVATURES (GRADIENTS * DIMENSION)

static void run_tensors(const tile *t)
{
    const tensor *wanted[TENSORS];
    int count = 0, order = 0;
    for (int i = 0; i < TENSORS; i++)
        if (t->kernel->option >> i & 1) {
            wanted[count++] = tensors + i;
            order = tensors[i].order > order ? tensors[i].order : order;
        }
    for (int v = 0; v < t->vectors; v++) {
        mask good = prepare(t->work, t->in + v * t->in_size, order);
        vec *out = t->out + v * t->out_size;
        for (int i = 0; i < count; out += wanted[i++]->size)
            good &= wanted[i]->at(t->work, out);
        t->good[v] = good;
    }
}

static kernel kernel_of_tensors(int wanted)
{
    kernel k = {.run = run_tensors, .ranges = ranges, .work_bytes = sizeof(state), .option = wanted};
    for (int i = 0; i < TENSORS; i++)
        if (wanted >> i & 1)
            k.output_sizes[k.outputs++] = tensors[i].size;
    return k;
}

OUTLINE int tensor_at_point(int wanted, const double *parameters, double *out)
{
    const kernel k = kernel_of_tensors(wanted);
    return run_point(&k, parameters, NULL, out);
}

typedef struct {
    state state;
    last_seen parameters;
    mask good;
    vec K0[FIELDS][FIELDS], A0[FIELDS][GRADIENTS], B0[GRADIENTS][GRADIENTS], C0[FIELDS][CURVATURES];
} energy_work;

INLINE vec dot_product(const vec *a, const vec *b, int count)
{
    vec sum = {0};
#pragma GCC unroll 12
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* The density of Audoly et al. (2.20). */
INLINE vec density(const energy_work *w, const vec *l, int gradients)
{
    const vec *dl = l + FIELDS, *ddl = dl + GRADIENTS;
    vec sum = {0};
    for (int a = 0; a < FIELDS; a++) {
        vec stress = 0.5 * dot_product(w->K0[a], l, FIELDS);
        if (gradients)
            stress += dot_product(w->A0[a], dl, GRADIENTS) + dot_product(w->C0[a], ddl, CURVATURES);
        sum += stress * l[a];
    }
    for (int a = 0; gradients && a < GRADIENTS; a++)
        sum += 0.5 * dl[a] * dot_product(w->B0[a], dl, GRADIENTS);
    return sum;
}

static void run_energy(const tile *t)
{
#ifdef HOISTED_ENERGY
    if (run_hoisted_energy(t, t->work))
        return;
#endif
    energy_work *w = t->work;
    const int gradients = t->kernel->option;
    for (int v = 0; v < t->vectors; v++) {
        const vec *in = t->in + v * t->in_size;
        if (changes(&w->parameters, in)) {
            w->good = prepare(&w->state, in, gradients);
            K0_at(&w->state, (vec *)w->K0);
            if (gradients) {
                A0_at(&w->state, (vec *)w->A0);
                B0_at(&w->state, (vec *)w->B0);
                C0_at(&w->state, (vec *)w->C0);
            }
        }
        t->out[v] = density(w, in + PARAMETERS, gradients);
        t->good[v] = w->good;
    }
}

static kernel kernel_of_energy(int gradients)
{
    return (kernel){.run = run_energy, .ranges = ranges, .work_bytes = sizeof(energy_work), .option = gradients != 0,
                    .inputs = gradients ? 3 : 1, .input_sizes = {FIELDS, GRADIENTS, CURVATURES},
                    .outputs = 1, .output_sizes = {1}};
}

static void run_slope(const tile *t)
{
    for (int v = 0; v < t->vectors; v++) {
        const vec *in = t->in + v * t->in_size;
        t->good[v] = prepare(t->work, in, 0);
        t->good[v] &= dK0_at(t->work, in + PARAMETERS, t->out + v * t->out_size);
    }
}

static const kernel kernel_of_slope = {.run = run_slope, .ranges = ranges, .work_bytes = sizeof(state),
                                       .inputs = 1, .input_sizes = {PARAMETERS},
                                       .outputs = 1, .output_sizes = {FIELDS * FIELDS}};

#endif
