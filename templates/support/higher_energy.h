/* The energy beyond the second order, from moduli that list their distinct entries.
 * The includer has defined ENERGY_ORDER, `monomial_counts` and `energy_moduli`. */
#ifndef LATTICE_HIGHER_ENERGY_H
#define LATTICE_HIGHER_ENERGY_H

#define ENERGY_MODULI ((int)(sizeof energy_moduli / sizeof *energy_moduli))

typedef struct {
    state state;
    last_seen parameters;
    mask good;
    vec moduli[]; /* one after another */
} higher_energy_work;

/* Where the gradients of this order start among the inputs. */
INLINE int first_input(int order) { return FIELDS * total(monomial_counts, order); }

/* C0 has both of its axes, as the second order's kernels give it. This keeps the entries with i <= j. */
static void pack_C0(vec *C0)
{
    vec *packed = C0;
    for (int pair = 0; pair < FIELDS * FIELDS; pair++)
        for (int i = 0; i < PERIOD; i++)
            for (int j = i; j < PERIOD; j++)
                *packed++ = C0[(pair * PERIOD + i) * PERIOD + j];
}

static void find_moduli(higher_energy_work *w, const vec *parameters, int gradients)
{
    vec *modulus = w->moduli;
    w->good = prepare(&w->state, parameters, gradients < ENERGY_ORDER ? gradients : ENERGY_ORDER - 1);
    for (int i = 0; i < ENERGY_MODULI; modulus += tensors[energy_moduli[i++].tensor].size) {
        const tensor *t = tensors + energy_moduli[i].tensor;
        if (energy_moduli[i].right > gradients)
            continue;
        memset(modulus, 0, t->size * sizeof(vec));
        w->good &= t->at(&w->state, modulus);
        if (t->at == C0_at)
            pack_C0(modulus);
    }
}

static void run_higher_energy(const tile *t)
{
    higher_energy_work *w = t->work;
    const int gradients = (int)t->kernel->option;
    for (int v = 0; v < t->vectors; v++) {
        const vec *in = t->in + v * t->in_size, *x = in + PARAMETERS, *modulus = w->moduli;
        if (changes(&w->parameters, in))
            find_moduli(w, in, gradients);
        vec sum = {0};
        for (int i = 0; i < ENERGY_MODULI; modulus += tensors[energy_moduli[i++].tensor].size) {
            const int left = energy_moduli[i].left, right = energy_moduli[i].right;
            const int columns = FIELDS * monomial_counts[right];
            for (int row = 0; right <= gradients && row < FIELDS * monomial_counts[left]; row++)
                sum += (left == right ? 0.5 : 1.0) * x[first_input(left) + row] *
                       dot_product(modulus + row * columns, x + first_input(right), columns);
        }
        t->out[v] = sum;
        t->good[v] = w->good;
    }
}

static kernel kernel_of_higher_energy(int gradients)
{
    kernel k = {.run = run_higher_energy, .ranges = ranges, .work_bytes = sizeof(higher_energy_work),
                .option = gradients, .inputs = 1, .input_sizes = {first_input(gradients + 1)},
                .outputs = 1, .output_sizes = {1}};
    for (int i = 0; i < ENERGY_MODULI; i++)
        k.work_bytes += tensors[energy_moduli[i].tensor].size * sizeof(vec);
    return k;
}

#endif
