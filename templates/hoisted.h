/* The energy where the fields, and the parameters that only scale it, are the same all over the grid.
 * The includer has defined find_weights, is_in_weights and hoisted_energy. */
#ifndef LATTICE_HOISTED_H
#define LATTICE_HOISTED_H

static int can_hoist(const lattice_grid *grid, int own_inputs)
{
    for (int i = 0; i < PARAMETERS + own_inputs; i++)
        if ((i >= PARAMETERS || is_in_weights(i)) && input_varies(grid, i))
            return 0;
    return 1;
}

INLINE const vec *weights_of(const tile *t)
{
    state *kept = t->work;
    if (!kept->weighted)
        find_weights(kept, t->in, t->in_size - PARAMETERS);
    return kept->weight;
}

static void run_hoisted_tile(const tile *t)
{
    const vec *weight = weights_of(t);
    for (int v = 0; v < t->vectors; v++) {
        state s;
        find_atoms(&s, t->in + v * t->in_size, NULL);
        t->out[v] = hoisted_energy(&s, weight);
        t->good[v] = is_regular(&s);
    }
}

/* Returns the lanes that are regular, in range and without huge angles. */
INLINE mask atoms_on_line(state *s, const line *l, ptrdiff_t v)
{
    vec parameters[PARAMETERS + 1];
    mask usual = all_lanes();
    UNROLLED
    for (int i = 0; i < PARAMETERS; i++) {
        const double *from = l->parameter[i] + (is_in_weights(i) ? 0 : v * l->step[i]);
        parameters[i] = vload(from);
        if (!is_in_weights(i)) {
            prefetch(from, 512);
            usual &= in_range(parameters[i], ranges[i]);
        }
    }
    find_atoms(s, parameters, &usual);
    return usual & is_regular(s);
}

static int run_hoisted_line(const tile *t, const line *given)
{
    const line l = *given; /* a copy, which no store can change */
    state s;
    memcpy(s.weight, weights_of(t), sizeof s.weight);
    mask usual = atoms_on_line(&s, &l, 0);
    for (int i = 0; i < PARAMETERS; i++)
        usual &= in_range(vload(l.parameter[i]), ranges[i]);
    for (ptrdiff_t v = 0; v < l.vectors; v++) {
        const vec energy = hoisted_energy(&s, s.weight);
        if (l.streaming)
            stream(l.out + v * LANES, energy);
        else
            vstore(l.out + v * LANES, energy);
        if (v + 1 < l.vectors)
            usual &= atoms_on_line(&s, &l, v + 1);
    }
    return !any(~usual);
}

#endif
