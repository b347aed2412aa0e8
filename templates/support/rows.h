/* Evaluates the rows of strains from the tables, and their derivatives along a direction in the parameters. */
#ifndef LATTICE_ROWS_H
#define LATTICE_ROWS_H

#ifdef ALL_ENDS
#define ENDS_OF(m) ALL_ENDS
#define STRAINS_OF(m) ALL_STRAINS
#define LAW_OF(m) laws[0]
#else
#define ENDS_OF(m) (m)->ends
#define STRAINS_OF(m) (m)->strains
#define LAW_OF(m) laws[(m)->law]
#endif

typedef struct {
    vec values[VALUES];
    vec basis[PERIOD][DIMENSION];
    vec offset[ENDS][DIMENSION], stiffness[STRAIN_ROWS], weight[TERMS][WIDTH];
    last_seen parameters;
} rows;

INLINE void take_step(vec *values, const step *s)
{
    const vec a = values[s->a], b = values[s->b];
    vec *result = values + s->result;
    switch (s->operation) {
    case ADD: *result = a + b; break;
    case SUBTRACT: *result = a - b; break;
    case MULTIPLY: *result = a * b; break;
    case DIVIDE: *result = a / b; break;
    case NEGATE: *result = -a; break;
    case POWER: *result = each_pair(pow, a, b); break;
    case SQRT: *result = vsqrt(a); break;
    case ABS: *result = vabs(a); break;
    case EXP: *result = each_lane(exp, a); break;
    case LOG: *result = each_lane(log, a); break;
    case SINCOS: vsincos(a, result, result + 1); break;
    case ASIN: *result = each_lane(asin, a); break;
    case ACOS: *result = each_lane(acos, a); break;
    case ATAN: *result = each_lane(atan, a); break;
    case ATAN2: *result = each_pair(atan2, a, b); break;
    case SINH: *result = each_lane(sinh, a); break;
    case COSH: *result = each_lane(cosh, a); break;
    case TANH: *result = each_lane(tanh, a); break;
    }
}

/* Zero where `slope` is, even if `factor` is infinite: what does not move contributes nothing. */
INLINE vec chained(vec factor, vec slope) { return choose((mask)(slope != 0.0), factor * slope, slope); }

INLINE void take_slope_step(vec *slopes, const vec *values, const step *s)
{
    const vec a = values[s->a], b = values[s->b], da = slopes[s->a], db = slopes[s->b], y = values[s->result];
    vec *result = slopes + s->result;
    switch (s->operation) {
    case ADD: *result = da + db; break;
    case SUBTRACT: *result = da - db; break;
    case MULTIPLY: *result = da * b + a * db; break;
    case DIVIDE: *result = (da - y * db) / b; break;
    case NEGATE: *result = -da; break;
    case POWER: *result = chained(b * each_pair(pow, a, b - 1.0), da) + chained(y * each_lane(log, a), db); break;
    case SQRT: *result = chained(0.5 / y, da); break;
    case ABS: *result = choose((mask)(a != 0.0), vsign(a), a) * da; break;
    case EXP: *result = y * da; break;
    case LOG: *result = da / a; break;
    case SINCOS: result[0] = values[s->result + 1] * da, result[1] = -y * da; break;
    case ASIN: *result = chained(1.0 / vsqrt(1.0 - a * a), da); break;
    case ACOS: *result = chained(-1.0 / vsqrt(1.0 - a * a), da); break;
    case ATAN: *result = da / (1.0 + a * a); break;
    case ATAN2: *result = (b * da - a * db) / (a * a + b * b); break;
    case SINH: *result = each_lane(cosh, a) * da; break;
    case COSH: *result = each_lane(sinh, a) * da; break;
    case TANH: *result = (1.0 - y * y) * da; break;
    }
}

INLINE vec coordinate(const rows *r, const end *e, int axis)
{
    return r->values[position_values[e->node * DIMENSION + axis]];
}

/* From the end `from` to the end `to`. */
INLINE vec separation(const rows *r, const end *from, const end *to, int axis)
{
    vec x = coordinate(r, to, axis) - coordinate(r, from, axis);
    for (int i = 0; i < PERIOD; i++)
        x += (double)(to->cell[i] - from->cell[i]) * r->basis[i][axis];
    return x;
}

/* This is linear in the values, so it serves their slopes too. */
static void place_ends(rows *r)
{
    for (int i = 0; i < PERIOD * DIMENSION; i++)
        r->basis[i / DIMENSION][i % DIMENSION] = r->values[basis_values[i]];
    for (const member *m = members; m < members + MEMBERS; m++) {
        const end *e = ends + m->end;
        vec(*offset)[DIMENSION] = r->offset + m->end;
        for (int axis = 0; LAW_OF(m).centre && axis < DIMENSION; axis++)
            if (ENDS_OF(m) == 2) {
                offset[1][axis] = 0.5 * separation(r, e, e + 1, axis);
                offset[0][axis] = -offset[1][axis];
            } else {
                for (int to = 0; to < ENDS_OF(m); to++) {
                    offset[to][axis] = splat(0.0);
                    for (int from = 0; from < ENDS_OF(m); from++)
                        if (LAW_OF(m).centre[from])
                            offset[to][axis] += 0.5 * LAW_OF(m).centre[from] * separation(r, e + from, e + to, axis);
                }
            }
    }
}

INLINE member_view view_of(rows *r, const member *m)
{
    return (member_view){r->values, property_values + m->property, r->offset + m->end, r->stiffness + m->row,
                         r->weight + m->term};
}

/* Returns 0 if the parameters are those of the last call. Steps whose inputs are unchanged are skipped. */
static int evaluate_rows(rows *r, const vec *parameters)
{
    for (int i = 0; !r->parameters.known && i < CONSTANTS; i++)
        r->values[i] = splat(constants[i]);
    const uint32_t changed = changes(&r->parameters, parameters);
    if (!changed)
        return 0;
    for (int i = 0; i < PARAMETERS; i++)
        r->values[CONSTANTS + i] = parameters[i];
    for (const step *s = steps; s < steps + STEPS; s++)
        if (s->needs & changed)
            take_step(r->values, s);
    place_ends(r);
    for (const member *m = members; m < members + MEMBERS; m++) {
        const member_view view = view_of(r, m);
        LAW_OF(m).evaluate(&view);
    }
    return 1;
}

INLINE void evaluate_slopes(rows *slopes, rows *r, const vec *direction)
{
    for (int i = 0; i < PARAMETERS; i++)
        slopes->values[CONSTANTS + i] = direction[i];
    for (const step *s = steps; s < steps + STEPS; s++)
        take_slope_step(slopes->values, r->values, s);
    place_ends(slopes);
    for (const member *m = members; m < members + MEMBERS; m++) {
        const member_view view = view_of(r, m), slope = view_of(slopes, m);
        LAW_OF(m).slope(&view, &slope);
    }
}

/* The lanes where no stiffness is negative, infinite or NaN. */
static mask are_stable(const rows *r)
{
    mask good = all_lanes();
    for (int row = 0; row < STRAIN_ROWS; row++)
        good &= (mask)(r->stiffness[row] >= 0.0) & (mask)(r->stiffness[row] < INFINITY);
    return good;
}

#endif
