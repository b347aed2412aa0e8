/* The derivative of K0 along a direction in the parameters, from the solved cell problem. */
#ifndef LATTICE_SLOPE_H
#define LATTICE_SLOPE_H

/* Fields that break a constraint leave a strain in the rigid rows. It turns with the constraint stresses,
 * which adds (Q E0) . (dEy z) to the derivative, where z solves Q Ey z = the rigid rows' stresses. */
static void add_turning_of_constraints(state *s, vec (*half)[LOADED])
{
    memset(s->sides, 0, sizeof s->sides);
    for (int a = 0; a < LOADED; a++) {
        for (int i = 0; i < RIGID; i++)
            s->sides[a][multiplier_of_row[rigid_rows[i]]] = s->S[a][rigid_rows[i]];
        load_rigid_springs(s, s->sides[a]);
    }
    solve(&s->matrix, s->sides, LOADED);
    for (int a = 0; a < LOADED; a++)
        EACH_TERM(&s->slopes) if (multiplier_of_row[row] >= 0)
            for (int b = 0; b < LOADED; b++)
                half[a][b] += s->E[b][row] * weighted(w, s->sides[a] + place_of(e));
}

/* The energy is stationary in the shifts, so only the rows' own derivatives count. */
static mask dK0_at(state *s, const vec *direction, vec *out)
{
    rows *d = &s->slopes, *r = &s->rows;
    strains *dE = s->scratch;
    evaluate_slopes(d, r, direction);
    memset(dE, 0, sizeof s->scratch);
    add_uniform_strains(dE, d, r, r);
    add_uniform_strains(dE, r, d, r);
    if (PERIOD < DIMENSION)
        add_uniform_terms(dE, r, r, d, 1);
    for (int mode = 0; mode < MODES; mode++)
        if (imposed_rows[mode] >= 0)
            dE[STRAINS + mode][imposed_rows[mode]] = -2.0 * mode_product(r, d, mode);
    for (int a = 0; a < LOADED; a++)
        if (a < STRAINS || imposed_rows[a - STRAINS] >= 0)
            EACH_TERM(d) dE[a][row] += weighted(w, s->Y[a] + place_of(e));

    vec growth = {0}; /* of the cell's measure, which is linear in each translation */
    for (int moved = 0; moved < PERIOD; moved++)
        growth += spanned((moved == 0 ? d : r)->basis[0], (moved == 1 ? d : r)->basis[PERIOD > 1],
                          (moved == 2 ? d : r)->basis[PERIOD - 1]);
    growth /= s->signed_volume;

    vec half[LOADED][LOADED];
    for (int a = 0; a < LOADED; a++)
        for (int b = 0; b < LOADED; b++) {
            half[a][b] = inner(s->S[a], dE[b], STRAIN_ROWS);
            for (int row = 0; row < STRAIN_ROWS; row++)
                half[a][b] += 0.5 * (d->stiffness[row] - growth * r->stiffness[row]) * s->E[a][row] * s->E[b][row];
        }
    if (STRESSES)
        add_turning_of_constraints(s, half);
    for (int a = 0; a < LOADED; a++)
        for (int b = 0; b < LOADED; b++)
            out[a * FIELDS + b] = (half[a][b] + half[b][a]) * s->inverse_volume;
    return all_lanes();
}

#endif
