/* The homogenization recipe to second order (Audoly et al., section 2), on the solved cell problem. */
#ifndef LATTICE_MODULI_H
#define LATTICE_MODULI_H

#define ROOT_HALF 0.7071067811865476
#define SAFE_CONDITION 5e5 /* MAX_CONDITION to the power 2/3, since Y0 grows at most as its root */

/* The two axes of each Mandel component. */
#if DIMENSION == 2
static const int mandel[STRAINS][2] = {{0, 0}, {1, 1}, {0, 1}};
#else
static const int mandel[STRAINS][2] = {{0, 0}, {1, 1}, {2, 2}, {1, 2}, {0, 2}, {0, 1}};
#endif

/* The displacement at the offset r, under the unit Mandel strain a. */
INLINE void strain_times(vec *moved, int a, const vec *r)
{
    const int i = mandel[a][0], j = mandel[a][1];
    for (int axis = 0; axis < DIMENSION; axis++)
        moved[axis] = splat(0.0);
    moved[i] = r[j] * (i == j ? 1.0 : ROOT_HALF);
    moved[j] = r[i] * (i == j ? 1.0 : ROOT_HALF);
}

INLINE vec along(const vec *a, const vec *b)
{
    return a[0] * b[0] + a[1] * b[1] + (DIMENSION == 3 ? a[DIMENSION - 1] * b[DIMENSION - 1] : splat(-0.0));
}

/* One term of El' (order 1), or of El'' without its last factor r (order 2), for the gradient along k.
 * It follows from u_i,jk = e_ij,k + e_ik,j - e_jk,i. */
static vec gradient_term(const vec *w, const vec *r, int a, int k, int order)
{
    vec moved[DIMENSION];
    strain_times(moved, a, r);
    vec term = (along(w, moved) * r[k] - 0.5 * along(r, moved) * w[k]) * (order == 1 ? 1.0 : 1.0 / 3);
#if WIDTH > DIMENSION && DIMENSION == 2
    term += (k ? -moved[0] : moved[1]) * w[2] * (1.0 / order);
#elif WIDTH > DIMENSION
    term += (moved[(k + 1) % 3] * w[3 + (k + 2) % 3] - moved[(k + 2) % 3] * w[3 + (k + 1) % 3]) * (1.0 / order);
#endif
    return term;
}

/* The volume spanned by three rows, or the area by the first two. */
INLINE vec spanned(const vec *a, const vec *b, const vec *c)
{
#if DIMENSION == 2
    (void)c;
    return a[0] * b[1] - a[1] * b[0];
#else
    return (a[1] * b[2] - a[2] * b[1]) * c[0] + (a[2] * b[0] - a[0] * b[2]) * c[1] + (a[0] * b[1] - a[1] * b[0]) * c[2];
#endif
}

/* Finds the volume, flags collapsed cells and members, and returns the members' typical length, squared. */
static vec measure_cell(state *s)
{
    vec(*basis)[DIMENSION] = s->rows.basis, longest2 = {0}, shortest2 = splat(INFINITY);
    for (const member *m = members; m < members + MEMBERS; m++)
        for (int e = 0; LAW_OF(m).spans && e < ENDS_OF(m); e += 2) {
            const vec length2 = 4.0 * along(s->rows.offset[m->end + e], s->rows.offset[m->end + e]);
            longest2 = vmax(longest2, length2), shortest2 = vmin(shortest2, length2);
        }
    vec size2 = longest2, face2 = {0};
    for (int i = 0; i < DIMENSION; i++) {
        const vec *a = basis[i], *b = basis[(i + 1) % DIMENSION];
        size2 = vmax(size2, along(a, a));
        face2 = vmax(face2, along(a, a) * (DIMENSION == 3 ? along(b, b) : splat(1.0)));
    }
    s->signed_volume = spanned(basis[0], basis[1], basis[DIMENSION - 1]);
    s->inverse_volume = 1.0 / vabs(s->signed_volume);
    s->good &= (mask)(s->signed_volume * s->signed_volume > face2 * size2 * (1 / MAX_CONDITION / MAX_CONDITION));
    s->good &= (mask)(shortest2 > size2 * (1 / MAX_CONDITION / MAX_CONDITION));
    return longest2;
}

/* E <- E + El for each strain, with the weights of `weights` and the offsets of `offsets`. */
static void add_uniform_strains(strains *restrict E, const rows *weights, const rows *offsets)
{
    EACH_TERM(weights) {
        _Pragma("GCC unroll 6") for (int a = 0; a < STRAINS; a++) {
            const int i = mandel[a][0], j = mandel[a][1];
            const vec *r = offsets->offset[e];
            E[a][row] += i == j ? w[i] * r[i] : (w[i] * r[j] + w[j] * r[i]) * ROOT_HALF;
        }
    }
}

/* The product of a mode's shape in two sets of values. */
static vec mode_product(const rows *a, const rows *b, int mode)
{
    vec sum = {0};
    for (const int *value = mode_values + mode * SHIFTS; value < mode_values + (mode + 1) * SHIFTS; value++)
        sum += a->values[*value] * b->values[*value];
    return sum;
}

/* Returns an estimate of the condition number. */
static vec solve_order_0(state *s)
{
    memset(s->E0, 0, LOADED * sizeof(strains));
    memset(s->sides, 0, LOADED * sizeof(unknowns));
    add_uniform_strains(s->E0, &s->rows, &s->rows);
    for (int mode = 0; mode < MODES; mode++)
        if (imposed_rows[mode] >= 0)
            s->E0[STRAINS + mode][imposed_rows[mode]] = -mode_product(&s->rows, &s->rows, mode);
    for (int a = 0; a < LOADED; a++)
        load_strains(s, s->sides[a], s->E0[a], 1);

    load_probe(s, s->sides[LOADED]);
    solve(&s->matrix, s->sides, LOADED + 1);
    for (int a = 0; a < LOADED; a++)
        relax_strains(s, s->sides[a], s->E0[a], s->S0[a]);
    memcpy(s->Y0, s->sides, LOADED * sizeof(unknowns));
    return condition_of(s, s->sides[LOADED]);
}

static void solve_order_1(state *s, int fields)
{
    const int count = fields * DIMENSION;
    memset(s->E1, 0, count * sizeof(strains));
    memset(s->Y1, 0, count * sizeof(unknowns));
    for (int column = 0; column < count; column++) {
        const int a = column / DIMENSION, k = column % DIMENSION;
        EACH_TERM(&s->rows) {
            const vec *r = s->rows.offset[e];
            s->E1[column][row] += r[k] * weighted(w, s->Y0[a] + place_of(e));
            if (a < STRAINS)
                s->E1[column][row] += gradient_term(w, r, a, k, 1);
            EACH(i) s->Y1[column][place_of(e) + i] += r[k] * s->S0[a][row] * w[i];
        }
        load_strains(s, s->Y1[column], s->E1[column], 0);
    }
    solve(&s->matrix, s->Y1, count);
    for (int column = 0; column < count; column++)
        relax_strains(s, s->Y1[column], s->E1[column], s->S1[column]);
}

static vec largest_entry(const state *s, const unknowns *Y, int columns)
{
    vec largest = {0};
    for (int column = 0; column < columns; column++)
        for (int i = 0; i < UNKNOWNS; i++)
            largest = vmax(largest, vabs(Y[column][i] * s->roots[i]));
    return largest;
}

/* The next order's loads are as large as Y0, and so are their rounding errors. Where Y0 is large and symmetry
 * keeps Y1 small, that costs more digits than the condition number tells. Returns the lanes that keep six. */
static mask keeps_digits_in_gradients(state *s, vec condition, vec length)
{
    vec natural = {0};
    for (int node = 0; node < NODES; node++)
        natural = vmax(natural, length * s->roots[node_blocks[node] * WIDTH]);
    const vec error = largest_entry(s, s->Y0, STRAINS) * condition * (1 / MAX_CONDITION);
    const mask small = (mask)(error <= natural);
    if (!any(~small))
        return small;
    solve_order_1(s, STRAINS);
    return small | (mask)(error * length <= largest_entry(s, s->Y1, STRAINS * DIMENSION));
}

static mask prepare(state *s, const vec *parameters, int order)
{
    if (!evaluate_rows(&s->rows, parameters))
        return s->good;
    s->good = are_stable(&s->rows);
    const vec length2 = measure_cell(s);
    augment(s, length2);
    assemble(s);
    factor(&s->matrix);
    if (NULLS)
        find_null_vectors(s);
    const vec condition = solve_order_0(s);
    s->good &= (mask)(condition < MAX_CONDITION);
    const mask doubtful = s->good & (mask)(condition > SAFE_CONDITION);
    if (any(doubtful))
        s->good &= ~doubtful | keeps_digits_in_gradients(s, condition, vsqrt(length2));
    if (NULLS)
        name_null_vectors(s);
    if (order)
        solve_order_1(s, FIELDS);
    return s->good;
}

/* out[a][b] = E[a] H E[b] / V for the first `count` of `size` columns. */
static void stiffness_products(const state *s, vec *out, const strains *E, const strains *S, int count, int size)
{
    for (int a = 0; a < count; a++)
        for (int b = 0; b <= a; b++) {
            vec sum = {0};
            for (int row = 0; RIGID > 0 && row < STRAIN_ROWS; row++)
                sum += E[a][row] * s->rows.stiffness[row] * E[b][row];
            out[a * size + b] = out[b * size + a] = (RIGID ? sum : inner(E[a], S[b], STRAIN_ROWS)) * s->inverse_volume;
        }
}

static mask K0_at(state *s, vec *out)
{
    stiffness_products(s, out, s->E0, s->S0, LOADED, FIELDS);
    return all_lanes();
}

static mask A0_at(state *s, vec *out)
{
    for (int a = 0; a < FIELDS; a++)
        for (int column = 0; column < FIELDS * DIMENSION; column++)
            *out++ = inner(s->S0[a], s->E1[column], STRAIN_ROWS) * s->inverse_volume;
    return all_lanes();
}

static mask B0_at(state *s, vec *out)
{
    stiffness_products(s, out, s->E1, s->S1, FIELDS * DIMENSION, FIELDS * DIMENSION);
    return all_lanes();
}

static mask C0_at(state *s, vec *out)
{
    vec(*C0)[FIELDS][DIMENSION][DIMENSION] = (void *)out, *E2 = s->scratch[0];
    for (int b = 0; b < FIELDS; b++)
        for (int i = 0; i < DIMENSION; i++)
            for (int j = 0; j <= i; j++) {
                memset(E2, 0, sizeof(strains));
                EACH_TERM(&s->rows) {
                    const vec *r = s->rows.offset[e];
                    vec with_i = weighted(w, s->Y1[b * DIMENSION + i] + place_of(e));
                    vec with_j = weighted(w, s->Y1[b * DIMENSION + j] + place_of(e));
                    if (b < STRAINS)
                        with_i += gradient_term(w, r, b, i, 2), with_j += gradient_term(w, r, b, j, 2);
                    E2[row] += 0.5 * (with_i * r[j] + with_j * r[i] + r[i] * r[j] * weighted(w, s->Y0[b] + place_of(e)));
                }
                for (int a = 0; a < FIELDS; a++)
                    C0[a][b][i][j] = C0[a][b][j][i] = inner(s->S0[a], E2, STRAIN_ROWS) * s->inverse_volume;
            }
    return all_lanes();
}

/* The shifts in the file's order of nodes, with the columns last. */
static mask list_shifts(vec *out, const unknowns *Y, int columns)
{
    for (int i = 0; i < SHIFTS; i++)
        for (int column = 0; column < columns; column++)
            *out++ = Y[column][shift_places[i]];
    return all_lanes();
}

static mask list_stresses(vec *out, const strains *S, int columns)
{
    for (int row = 0; row < MEMBER_ROWS; row++)
        for (int column = 0; column < columns; column++)
            *out++ = S[column][row];
    return all_lanes();
}

static mask Y0_at(state *s, vec *out) { return list_shifts(out, s->Y0, FIELDS); }
static mask Y1_at(state *s, vec *out) { return list_shifts(out, s->Y1, FIELDS * DIMENSION); }
static mask S0_at(state *s, vec *out) { return list_stresses(out, s->S0, FIELDS); }
static mask S1_at(state *s, vec *out) { return list_stresses(out, s->S1, FIELDS * DIMENSION); }

/* G. A constraint stress does no work on the shifts, so E0 serves in place of El. */
static mask constraints_at(state *s, vec *out)
{
    for (int k = 0; k < STRESSES; k++)
        for (int a = 0; a < LOADED; a++)
            out[k * FIELDS + a] = inner(s->S0[FIELDS - STRESSES + k], s->E0[a], STRAIN_ROWS) * s->inverse_volume;
    return all_lanes();
}

/* Fields that break a constraint leave a strain in the rigid rows. It turns with the constraint stresses,
 * which adds (Q E0) . (dEy z) to the derivative, where z solves Q Ey z = the rigid rows' stresses. */
static void add_turning_of_constraints(state *s, vec (*half)[LOADED])
{
    memset(s->sides, 0, sizeof s->sides);
    for (int a = 0; a < LOADED; a++) {
        for (int i = 0; i < RIGID; i++)
            s->sides[a][multiplier_of_row[rigid_rows[i]]] = s->S0[a][rigid_rows[i]];
        load_rigid_springs(s, s->sides[a]);
    }
    solve(&s->matrix, s->sides, LOADED);
    for (int a = 0; a < LOADED; a++)
        EACH_TERM(&s->slopes) if (multiplier_of_row[row] >= 0)
            for (int b = 0; b < LOADED; b++)
                half[a][b] += s->E0[b][row] * weighted(w, s->sides[a] + place_of(e));
}

/* The energy is stationary in the shifts, so only the rows' own derivatives count. */
static mask dK0_at(state *s, const vec *direction, vec *out)
{
    rows *d = &s->slopes, *r = &s->rows;
    strains *dE = s->scratch;
    evaluate_slopes(d, r, direction);
    memset(dE, 0, sizeof s->scratch);
    add_uniform_strains(dE, d, r);
    add_uniform_strains(dE, r, d);
    for (int mode = 0; mode < MODES; mode++)
        if (imposed_rows[mode] >= 0)
            dE[STRAINS + mode][imposed_rows[mode]] = -2.0 * mode_product(r, d, mode);
    for (int a = 0; a < LOADED; a++)
        if (a < STRAINS || imposed_rows[a - STRAINS] >= 0)
            EACH_TERM(d) dE[a][row] += weighted(w, s->Y0[a] + place_of(e));

    const int last = DIMENSION - 1;
    vec growth = spanned(d->basis[0], r->basis[1], r->basis[last]) + spanned(r->basis[0], d->basis[1], r->basis[last]);
    if (DIMENSION == 3)
        growth += spanned(r->basis[0], r->basis[1], d->basis[last]);
    growth /= s->signed_volume;

    vec half[LOADED][LOADED];
    for (int a = 0; a < LOADED; a++)
        for (int b = 0; b < LOADED; b++) {
            half[a][b] = inner(s->S0[a], dE[b], STRAIN_ROWS);
            for (int row = 0; row < STRAIN_ROWS; row++)
                half[a][b] += 0.5 * (d->stiffness[row] - growth * r->stiffness[row]) * s->E0[a][row] * s->E0[b][row];
        }
    if (STRESSES)
        add_turning_of_constraints(s, half);
    for (int a = 0; a < LOADED; a++)
        for (int b = 0; b < LOADED; b++)
            out[a * FIELDS + b] = (half[a][b] + half[b][a]) * s->inverse_volume;
    return all_lanes();
}

#endif
