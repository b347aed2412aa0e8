/* What hermitian.h and singular.h share: complex vectors, reflectors, and the iteration that takes
 * a batch of tridiagonal or bidiagonal matrices to diagonal form. Each lane holds its own matrix.
 * Define ORDER, the number of columns, before including this. */
#ifndef LATTICE_TRIDIAGONAL_H
#define LATTICE_TRIDIAGONAL_H

#include "simd.h"

/* Vectors solved together, so that each one's roots and divisions hide the others'. */
#define BATCH (ORDER <= 12 ? 16 : 8)
#define PACKED (ORDER * (ORDER + 1) / 2)

#ifndef SWEEP_LIMIT
#define SWEEP_LIMIT 30 /* sweeps for one eigenvalue, after which bisection takes over */
#endif

/* Squares of entries, in a matrix whose Frobenius norm is between 1/2 and 1. */
#define NEGLIGIBLE 0x1p-96 /* dropping one this small moves no eigenvalue by more than 4e-15 */
#define FLOOR 0x1p-112     /* added to each, so that a sweep never divides by zero */

/* Small matrices gain from straight-line code. Larger ones would only compile slowly. */
#if ORDER <= 8
#define UNROLLED_IF_SMALL UNROLLED
#else
#define UNROLLED_IF_SMALL
#endif

#define SELDOM OUTLINE __attribute__((cold))

typedef struct { vec re, im; } cvec;

/* A tridiagonal or bidiagonal matrix: off[i] is the squared modulus of the entry between i and i + 1. */
typedef struct { vec diagonal[ORDER], off[ORDER]; } chain;

typedef struct {
    chain reduced[BATCH]; /* kept as they are, for bisection */
    chain work[BATCH];
    vec unit[BATCH];      /* what the results are multiplied by: 0 for a zero matrix, NaN if not finite */
} spectrum;

/* Read x once. GCC would read it again for each product, and the loads would set the pace. */
INLINE cvec fetch(const cvec *x)
{
    vec re = x->re, im = x->im;
#if defined(LATTICE_AVX) || defined(LATTICE_AVX512)
    __asm__("" : "+v"(re), "+v"(im));
#endif
    return (cvec){re, im};
}

/* Complex arithmetic, written so that each product fuses with a sum. */

INLINE vec abs2(cvec x) { return x.re * x.re + x.im * x.im; }
INLINE cvec conjugate(cvec x) { return (cvec){x.re, -x.im}; }
INLINE cvec scaled(cvec x, vec k) { return (cvec){x.re * k, x.im * k}; }
INLINE cvec plus(cvec x, cvec y) { return (cvec){x.re + y.re, x.im + y.im}; }
INLINE vec real_dot(cvec x, cvec y) { return x.re * y.re + x.im * y.im; }
INLINE cvec times(cvec x, cvec y) { return (cvec){x.re * y.re - x.im * y.im, x.re * y.im + x.im * y.re}; }

INLINE cvec plus_product(cvec sum, cvec x, cvec y)
{
    return (cvec){sum.re + x.re * y.re - x.im * y.im, sum.im + x.re * y.im + x.im * y.re};
}

INLINE cvec minus_product(cvec sum, cvec x, cvec y)
{
    return (cvec){sum.re - x.re * y.re + x.im * y.im, sum.im - x.re * y.im - x.im * y.re};
}

/* Where row i starts in a lower triangle packed by rows. */
INLINE int row_start(int i) { return i * (i + 1) / 2; }

/* x <- x L^-H for a row x, in its first `count` entries. L is packed, from cholesky_factor. */
INLINE void divide_row(cvec *x, const cvec *l, int count)
{
    for (int j = 0; j < count; j++) {
        const cvec *row = l + row_start(j);
        cvec rest = x[j];
        for (int k = 0; k < j; k++)
            rest = minus_product(rest, x[k], conjugate(row[k]));
        x[j] = scaled(rest, row[j].im);
    }
}

/* Scaling. Powers of two round nothing. */

/* The power of two k that brings k^2 x into [1/4, 1), for a normal x > 0. */
INLINE vec inverse_root_scale(vec x) { return (vec)((1533 - ((((bits)x >> 52) - 1) >> 1)) << 52); }

INLINE vec inverse_power_of_two(vec x) { return (vec)((bits)splat(0x1p1023) - (bits)x); }

INLINE vec sum_of_squares(const cvec *x, int count)
{
    vec re[2] = {{0}}, im[2] = {{0}};
    UNROLLED_IF_SMALL
    for (int i = 0; i + 1 < count; i += 2) {
        re[0] += x[i].re * x[i].re, im[0] += x[i].im * x[i].im;
        re[1] += x[i + 1].re * x[i + 1].re, im[1] += x[i + 1].im * x[i + 1].im;
    }
    if (count % 2)
        re[1] += x[count - 1].re * x[count - 1].re, im[1] += x[count - 1].im * x[count - 1].im;
    return (re[0] + im[0]) + (re[1] + im[1]);
}

/* Bring each lane's largest entry near 1, and return the factor that undoes this.
 * Lanes that are not finite are cleared, and get NaN. */
SELDOM vec rescale(cvec *x, int count)
{
    vec largest = {0}, poison = {0};
    for (int i = 0; i < count; i++) {
        largest = vmax(largest, vmax(vabs(x[i].re), vabs(x[i].im)));
        poison += x[i].re * 0.0 + x[i].im * 0.0;
    }
    const mask finite = (mask)(poison == 0.0), exponent = (mask)splat(INFINITY);
    const vec unit = (vec)((mask)vmin(vmax(largest, splat(0x1p-1000)), splat(0x1p1000)) & exponent);
    for (int i = 0; i < count; i++) {
        const cvec y = scaled(x[i], inverse_power_of_two(unit));
        x[i] = (cvec){(vec)((mask)y.re & finite), (vec)((mask)y.im & finite)};
    }
    return choose((mask)(largest == 0.0), splat(0.0), unit) + poison;
}

/* Return a power of two just above the norm of x, and set `unit` to the same in the caller's units.
 * They differ only if x had to be rescaled, for its fourth powers to stay in range. */
INLINE vec measure(cvec *x, int count, vec *unit)
{
    vec squares = sum_of_squares(x, count), factor = splat(1.0);
    if (__builtin_expect(any(~((mask)(squares > 0x1p-300) & (mask)(squares < 0x1p300))), 0)) {
        factor = rescale(x, count);
        squares = sum_of_squares(x, count) + 0x1p-300;
    }
    const vec norm = inverse_power_of_two(inverse_root_scale(squares));
    *unit = norm * factor;
    return norm;
}

/* Reflectors. */

/* Move x away from zero, by far less than the rounding of a matrix of this norm.
 * It then has a phase, and its column a length, so zeros need no special case. */
INLINE cvec nudged(cvec x, vec norm)
{
    return (cvec){x.re + (vec)((mask)(norm * 0x1p-64) | ((mask)x.re & INT64_MIN)), x.im};
}

/* Change the pivot of a vector x to make it u, where I - weight u u^H reflects x onto the pivot's axis.
 * `others` is the sum of squares of the other entries. Sets length2 to |x|^2 and returns the weight. */
INLINE vec make_reflector(cvec *pivot, vec others, vec norm, vec *length2)
{
    const cvec x = nudged(*pivot, norm);
    const vec total = others + abs2(x), cross = vsqrt(abs2(x) * total);
    const vec half = total + cross, inverse = 1.0 / (cross * half); /* half of |u|^2 */
    *pivot = scaled(x, half * half * inverse);
    *length2 = total;
    return cross * inverse;
}

/* The iteration. */

/* The eigenvalue nearer to `last` of a 2 x 2 matrix whose off-diagonal entry has the square `off`. */
INLINE vec wilkinson_shift(vec previous, vec last, vec off)
{
    const vec half = 0.5 * (previous - last), root = rough_root(half * half + off);
    const vec signed_root = (vec)((mask)root | ((mask)half & INT64_MIN));
#ifdef LATTICE_AVX512
    return last - off * rough_inverse(half + signed_root); /* so that the roughness shrinks with `off` */
#else
    return last + half - signed_root;
#endif
}

/* A sweep carries a product that can shrink by FLOOR with each row, or by its square for a bidiagonal.
 * It starts at HEADROOM^2, and is put back there every `period` rows, before it can underflow.
 * If it leaves the range all the same, the results are not finite, and bisection takes over. */
#define HEADROOM 0x1p300

INLINE int rescale_due(int row, int period) { return ORDER > period && row % period == period - 1; }

typedef vec shift_rule(const chain *t, int last);
typedef void sweep_rule(chain *t, int last, vec shift);

INLINE int is_coupled(const chain *t, int last) { return any_above(t->off[last - 1], NEGLIGIBLE); }

/* Sweep each chain of the batch until row `last` has come loose in all its lanes.
 * A lane that will not converge gets a NaN. */
INLINE void deflate(chain *batch, int last, shift_rule *choose_shift, sweep_rule *sweep)
{
    chain *pending[BATCH];
    int count = 0;
    for (int b = 0; b < BATCH; b++) {
        pending[count] = batch + b;
        count += is_coupled(batch + b, last);
    }
    for (int round = 0; count && round < SWEEP_LIMIT; round++) {
        vec shift[BATCH];
        for (int b = 0; b < count; b++)
            shift[b] = choose_shift(pending[b], last);
        for (int b = 0; b < count; b++)
            sweep(pending[b], last, shift[b]);
        const int swept = count;
        count = 0;
        for (int b = 0; b < swept; b++) {
            chain *t = pending[count] = pending[b];
            count += is_coupled(t, last);
        }
    }
    for (int b = 0; b < count; b++) {
        chain *t = pending[b];
        t->diagonal[last] = choose((mask)(t->off[last - 1] > NEGLIGIBLE), splat(NAN), t->diagonal[last]);
    }
}

/* Eigenvalue number `index` of a tridiagonal matrix of norm below 2: slow, but it cannot fail. */
SELDOM vec bisect(const vec *diagonal, const vec *off, int size, int index)
{
    vec middle = {0};
    for (double step = 1.0; step > 0x1p-56; step /= 2) {
        vec pivot = diagonal[0] - middle;
        mask below = {0};
        for (int i = 0; i < size; i++) {
            pivot = choose((mask)(vabs(pivot) < FLOOR), splat(-FLOOR), pivot);
            below -= (mask)(pivot < 0.0);
            if (i + 1 < size)
                pivot = diagonal[i + 1] - middle - off[i] / pivot;
        }
        middle += choose((mask)(below > index), splat(-step), splat(step));
    }
    return middle;
}

/* The lanes in which some value is not finite. */
INLINE mask failed_lanes(const vec *values, int count)
{
    vec sum = {0};
    for (int i = 0; i < count; i++)
        sum += values[i];
    return ~(mask)(vabs(sum) < INFINITY);
}

/* Write unit * values in ascending order, by an insertion network. */
INLINE void write_sorted(vec *restrict out, const vec *restrict values, int count, vec unit)
{
    UNROLLED_IF_SMALL
    for (int i = 0; i < count; i++) {
        vec x = values[i] * unit;
        UNROLLED_IF_SMALL
        for (int j = 0; j < i; j++) {
            const vec y = out[j];
            out[j] = vmin(x, y);
            x = vmax(x, y);
        }
        out[i] = x;
    }
}

#endif
