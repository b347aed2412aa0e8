/* Each strain expanded about its member's centre: the operators of Audoly et al. (2.10), to any order. */
#ifndef LATTICE_EXPANSION_H
#define LATTICE_EXPANSION_H

#define COUNT_OF(table) ((int)(sizeof(table) / sizeof *(table)))
#define EXTRA_OFFSETS (PERIOD < DIMENSION ? 2 : 1) /* how many more offsets than gradients a motion can have */

INLINE int monomial_count(int order) { return first_monomial[order + 1] - first_monomial[order]; }

/* Where the monomials of one field and order start in Y, E and S. */
INLINE int column_of(int order, int field) { return FIELDS * first_monomial[order] + field * monomial_count(order); }

/* The place, within its order, of the product of two monomials, each given by its order and its place. */
INLINE int product_of(int order, int place, int other_order, int other_place)
{
    const int pair = (first_monomial[order] + place) * GRADIENT_MONOMIALS + first_monomial[other_order] + other_place;
    return monomial_product[pair] - first_monomial[order + other_order];
}

/* Each monomial up to that degree, at the offset r. */
INLINE void find_powers(vec *power, const vec *r, int degree)
{
    power[0] = splat(1.0);
    _Pragma("GCC unroll 20") for (int i = 1; i < first_monomial[degree + 1]; i++)
        power[i] = power[monomials[i].parent] * r[monomials[i].axis];
}

/* E <- E + El for each uniform strain. A term is a product of a weight and of one or two lengths, each taken
 * from rows of its own, so that this serves for derivatives too. With `pairs_only`, it skips those with one. */
INLINE void add_uniform_terms(strains *restrict E, const rows *weights, const rows *first, const rows *second,
                              int pairs_only)
{
    EACH_TERM(weights) {
        _Pragma("GCC unroll 32") for (int i = 0; i < COUNT_OF(uniform_motions); i++) {
            const uniform_motion motion = uniform_motions[i];
            vec change = motion.coefficient * w[motion.unknown] * first->offset[e][motion.first];
            if (motion.second >= PERIOD)
                change *= coordinate(second, ends + e, motion.second);
            else if (motion.second >= 0)
                change *= second->offset[e][motion.second];
            if (motion.second >= 0 || !pairs_only)
                E[motion.field][row] += change;
        }
    }
}

static void add_uniform_strains(strains *restrict E, const rows *weights, const rows *first, const rows *second)
{
    add_uniform_terms(E, weights, first, second, 0);
}

/* G[monomial] <- the strains for a field's gradients of this order, before that order's shifts relax them:
 * El, and each lower order's shifts taken at the ends' offsets by Taylor's formula. */
INLINE void carry_strains(const state *s, int order, int field, strains *restrict G)
{
    const int *own = motion_starts + (order - 1) * STRAINS + (field < STRAINS ? field : 0);
    const graded_motion *first = graded_motions + own[0], *stop = field < STRAINS ? graded_motions + own[1] : first;
    memset(G, 0, monomial_count(order) * sizeof(strains));
    for (const member *m = members; m < members + MEMBERS; m++)
        for (int e = m->end; LAW_OF(m).centre && e < m->end + ENDS_OF(m); e++) {
            vec power[COUNT_OF(monomials)];
            find_powers(power, s->rows.offset[e], order + EXTRA_OFFSETS);
            for (int strain = 0; strain < STRAINS_OF(m); strain++) {
                const vec *w = s->rows.weight[m->term + strain * ENDS_OF(m) + e - m->end];
                vec sum[TOP_MONOMIALS] = {{0}};
                _Pragma("GCC unroll 2") for (int lower = 0; lower < order; lower++)
                    _Pragma("GCC unroll 3") for (int i = 0; i < monomial_count(lower); i++) {
                        const vec shift = weighted(w, s->Y[column_of(lower, field) + i] + place_of(e));
                        const int factors = first_monomial[order - lower];
                        _Pragma("GCC unroll 6") for (int j = 0; j < monomial_count(order - lower); j++)
                            sum[product_of(lower, i, order - lower, j)] +=
                                monomials[factors + j].taylor * power[factors + j] * shift;
                    }
                for (const graded_motion *motion = first; motion < stop; motion++) {
                    vec change = motion->coefficient * power[motion->offsets];
                    if (PERIOD < DIMENSION && motion->height >= 0)
                        change *= coordinate(&s->rows, ends + e, motion->height);
                    sum[motion->gradient] += change * w[motion->unknown];
                }
                for (int i = 0; i < monomial_count(order); i++)
                    G[i][m->row + strain] += sum[i];
            }
        }
}

/* forces[monomial] <- what the gradients of each lower order's stresses leave on the nodes. */
INLINE void carry_stresses(const state *s, int order, int field, unknowns *restrict forces)
{
    memset(forces, 0, monomial_count(order) * sizeof(unknowns));
    for (const member *m = members; m < members + MEMBERS; m++)
        for (int e = m->end; LAW_OF(m).centre && e < m->end + ENDS_OF(m); e++) {
            vec power[COUNT_OF(monomials)];
            find_powers(power, s->rows.offset[e], order);
            for (int lower = 0; lower < order; lower++)
                for (int i = 0; i < monomial_count(lower); i++) {
                    const vec *S = s->S[column_of(lower, field) + i] + m->row;
                    vec force[WIDTH] = {{0}};
                    for (int strain = 0; strain < STRAINS_OF(m); strain++)
                        EACH(k) force[k] += S[strain] * s->rows.weight[m->term + strain * ENDS_OF(m) + e - m->end][k];
                    const int factors = first_monomial[order - lower];
                    const double sign = (order - lower) % 2 ? 1.0 : -1.0;
                    for (int j = 0; j < monomial_count(order - lower); j++) {
                        const vec factor = sign * monomials[factors + j].taylor * power[factors + j];
                        EACH(k) forces[product_of(lower, i, order - lower, j)][place_of(e) + k] += factor * force[k];
                    }
                }
        }
}

#endif
