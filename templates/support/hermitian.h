/* Eigenvalues of complex Hermitian matrices of size ORDER, one matrix in each lane.
 * A matrix is its lower triangle, packed by rows: entry (i, j) is at i (i + 1) / 2 + j.
 * The imaginary parts of the diagonal must be zero, or rounding errors.
 * Call hermitian_reduce until the BATCH slots are filled, then hermitian_eigenvalues. */
#ifndef LATTICE_HERMITIAN_H
#define LATTICE_HERMITIAN_H

#include "tridiagonal.h"

/* As many as stay in the first-level cache. Large matrices have work enough to hide their own latencies. */
#define TOGETHER (ORDER <= 8 ? 4 : ORDER <= 14 ? 2 : 1)
#define EACH_MATRIX(m) _Pragma("GCC unroll 1") for (int m = 0; m < TOGETHER; m++)

/* p <- v A, for a row v and the leading block of this size.
 * Rows are taken in pairs, which share their loads. An odd size leaves row 0 alone. */
INLINE void hermitian_product(cvec *restrict p, const cvec *v, const cvec *a, int size)
{
    if (size % 2)
        p[0] = scaled(v[0], a[0].re);
    UNROLLED_IF_SMALL
    for (int i = size % 2; i < size; i += 2) {
        const cvec *upper = a + row_start(i), *lower = upper + i + 1;
        const cvec v0 = fetch(v + i), v1 = fetch(v + i + 1), link = fetch(lower + i);
        cvec p0 = plus_product(scaled(v0, upper[i].re), v1, link);
        cvec p1 = plus_product(scaled(v1, lower[i + 1].re), v0, conjugate(link));
        UNROLLED_IF_SMALL
        for (int j = 0; j < i; j++) {
            const cvec vj = fetch(v + j), x0 = fetch(upper + j);
            p0 = plus_product(p0, vj, conjugate(x0));
            const cvec pj = plus_product(p[j], v0, x0), x1 = fetch(lower + j);
            p1 = plus_product(p1, vj, conjugate(x1));
            p[j] = plus_product(pj, v1, x1);
        }
        p[i] = p0, p[i + 1] = p1;
    }
}

INLINE cvec minus_rank_two(cvec x, cvec vi, cvec wi, cvec vj, cvec wj)
{
    return minus_product(minus_product(x, conjugate(vi), wj), conjugate(wi), vj);
}

/* A <- A - v^H w - w^H v, again by pairs of rows. */
INLINE void subtract_rank_two(cvec *restrict a, const cvec *v, const cvec *w, int size)
{
    if (size % 2)
        a[0].re -= 2.0 * real_dot(v[0], w[0]);
    UNROLLED_IF_SMALL
    for (int i = size % 2; i < size; i += 2) {
        cvec *upper = a + row_start(i), *lower = upper + i + 1;
        const cvec v0 = fetch(v + i), w0 = fetch(w + i), v1 = fetch(v + i + 1), w1 = fetch(w + i + 1);
        upper[i].re -= 2.0 * real_dot(v0, w0);
        lower[i + 1].re -= 2.0 * real_dot(v1, w1);
        lower[i] = minus_rank_two(lower[i], v1, w1, v0, w0);
        UNROLLED_IF_SMALL
        for (int j = 0; j < i; j++) {
            const cvec vj = fetch(v + j), wj = fetch(w + j);
            upper[j] = minus_rank_two(upper[j], v0, w0, vj, wj);
            lower[j] = minus_rank_two(lower[j], v1, w1, vj, wj);
        }
    }
}

/* Reflect the block above row k, by the reflector that this row now holds. */
INLINE void reflect_block(cvec *a, int k, vec weight)
{
    cvec *v = a + row_start(k), w[ORDER];
    vec re = splat(-0.0), im = re;
    hermitian_product(w, v, a, k);
    UNROLLED_IF_SMALL
    for (int j = 0; j < k; j++)
        re += v[j].re * w[j].re, im += v[j].im * w[j].im;
    const vec overlap = (re + im) * (0.5 * weight);
    UNROLLED_IF_SMALL
    for (int j = 0; j < k; j++)
        w[j] = scaled((cvec){w[j].re - overlap * v[j].re, w[j].im - overlap * v[j].im}, weight);
    subtract_rank_two(a, v, w, k);
}

/* The last reflection needs no root: row 2 and its normal are the new basis of the leading pair. */
INLINE void reduce_leading_triple(vec *d, vec *off, const cvec *a, vec norm, vec k)
{
    const cvec x = a[3], y = nudged(a[4], norm);
    const vec length2 = abs2(x) + abs2(y), inverse = k / length2, split = a[0].re - a[2].re;
    /* (p0, p1) is (x, y) times the leading pair, less its first entry on the diagonal. */
    const cvec p0 = times(y, a[1]), p1 = plus_product(scaled(y, -split), x, conjugate(a[1]));
    const vec moved = (real_dot(p0, x) + real_dot(p1, y)) * inverse;
    d[1] = a[0].re * k + moved;
    d[0] = a[2].re * k - moved;
    off[0] = abs2(scaled(minus_product(times(p0, y), p1, x), inverse)) + FLOOR;
    off[1] = length2 * (k * k) + FLOOR;
}

/* Reduce the TOGETHER packed matrices at `a`, which are destroyed, to tridiagonal form from this slot on.
 * Each step is taken for all of them in turn, so that one's roots and divisions hide the others'. */
OUTLINE void hermitian_reduce(cvec *restrict a, spectrum *restrict s, int slot)
{
    chain *t = s->reduced + slot;
    vec norm[TOGETHER], k[TOGETHER], weight[TOGETHER];
    EACH_MATRIX(m) {
        norm[m] = measure(a + m * PACKED, PACKED, s->unit + slot + m);
        k[m] = inverse_power_of_two(norm[m]);
    }
    UNROLLED_IF_SMALL
    for (int i = ORDER - 1; i > 2; i--) {
        EACH_MATRIX(m) {
            cvec *row = a + m * PACKED + row_start(i);
            vec length2;
            weight[m] = make_reflector(row + i - 1, sum_of_squares(row, i - 1), norm[m], &length2);
            t[m].off[i - 1] = length2 * (k[m] * k[m]) + FLOOR;
        }
        EACH_MATRIX(m) reflect_block(a + m * PACKED, i, weight[m]);
    }
    EACH_MATRIX(m) {
        UNROLLED_IF_SMALL
        for (int i = 0; i < ORDER; i++)
            t[m].diagonal[i] = a[m * PACKED + row_start(i) + i].re * k[m];
        if (ORDER > 2)
            reduce_leading_triple(t[m].diagonal, t[m].off, a + m * PACKED, norm[m], k[m]);
        else if (ORDER == 2)
            t[m].off[0] = abs2(scaled(a[m * PACKED + 1], k[m])) + FLOOR;
    }
}

static inline vec tridiagonal_shift(const chain *t, int last)
{
    return wilkinson_shift(t->diagonal[last - 1], t->diagonal[last], t->off[last - 1]);
}

/* One QR step on rows 0 to `last`, free of roots. With P the leading minors of T - shift and S those
 * of its square, rotation i has cos^2 = P_i^2 / S_i. Neither recurrence waits for the division.
 * `minor` is P_i, `gram` is S_i = P_i^2 + tail, and `gamma` is P_i P_(i-1) / S_(i-1). */
static inline void tridiagonal_sweep(chain *t, int last, vec shift)
{
    vec *d = t->diagonal, *off = t->off;
    vec gamma = d[0] - shift, before = splat(HEADROOM), minor = gamma * HEADROOM;
    vec tail = off[0] * (HEADROOM * HEADROOM), gram = minor * minor + tail, inverse = quick_inverse(gram);
    for (int i = 0; i < last - 1; i++) {
        const vec next = (d[i + 1] - shift) * minor - off[i] * before, next_tail = off[i + 1] * gram;
        gram = next * next + next_tail;
        const vec next_inverse = quick_inverse(gram), next_gamma = next * minor * inverse;
        d[i] = gamma + d[i + 1] - next_gamma;
        off[i] = tail * inverse * (gram * inverse) + FLOOR;
        before = minor, minor = next, gamma = next_gamma, tail = next_tail, inverse = next_inverse;
        if (rescale_due(i, 12)) {
            const vec k = inverse_root_scale(gram) * HEADROOM, back = inverse_power_of_two(k);
            before *= k, minor *= k;
            tail = tail * k * k, gram = gram * k * k, inverse = inverse * back * back;
        }
    }
    const vec ratio = ((d[last] - shift) * minor - off[last - 1] * before) * inverse;
    d[last - 1] = gamma + d[last] - ratio * minor;
    off[last - 1] = tail * ratio * ratio + FLOOR;
    d[last] = ratio * minor + shift;
}

/* Diagonalize the leading 2 x 2 block. */
INLINE void solve_tridiagonal_pair(chain *t)
{
    vec *d = t->diagonal;
    const vec mean = 0.5 * (d[0] + d[1]), half = d[0] - mean, root = vsqrt(half * half + t->off[0]);
    d[0] = mean - root, d[1] = mean + root;
}

/* out[slot * ORDER + i] <- eigenvalue i, ascending, of the matrices in each slot. */
OUTLINE void hermitian_eigenvalues(spectrum *s, vec *out)
{
    chain *work = memcpy(s->work, s->reduced, sizeof s->work);
    for (int last = ORDER - 1; last > 1; last--)
        deflate(work, last, tridiagonal_shift, tridiagonal_sweep);
    for (int b = 0; ORDER > 1 && b < BATCH; b++)
        solve_tridiagonal_pair(work + b);
    for (int b = 0; b < BATCH; b++) {
        vec *values = work[b].diagonal;
        if (__builtin_expect(any(failed_lanes(values, ORDER)), 0))
            for (int i = 0; i < ORDER; i++)
                values[i] = bisect(s->reduced[b].diagonal, s->reduced[b].off, ORDER, i);
        write_sorted(out + b * ORDER, values, ORDER, s->unit[b]);
    }
}

/* m <- L, where m = L L^H. The diagonal is real, so its imaginary parts hold its reciprocals.
 * Returns the lanes that were positive definite; the others get NaN. */
OUTLINE mask cholesky_factor(cvec *m)
{
    mask definite = all_lanes();
    for (int i = 0; i < ORDER; i++) {
        cvec *row = m + row_start(i);
        divide_row(row, m, i);
        const vec pivot = row[i].re - sum_of_squares(row, i);
        definite &= (mask)(pivot > 0.0) & (mask)(pivot < INFINITY);
        const vec root = vsqrt(choose(definite, pivot, splat(NAN)));
        row[i] = (cvec){root, 1.0 / root};
    }
    return definite;
}

/* a <- L^-1 a L^-H, a row at a time: with B the block already done, and (v, d) and (x, c) the next
 * rows of L and of a L^-H, the new row is (x - v B) / d, and its diagonal (c - 2 x.v + v B v^H) / d^2. */
OUTLINE void cholesky_congruence(cvec *a, const cvec *l)
{
    for (int i = 0; i < ORDER; i++) {
        cvec *x = a + row_start(i), p[ORDER];
        const cvec *v = l + row_start(i);
        divide_row(x, l, i);
        hermitian_product(p, v, a, i);
        vec corner = x[i].re;
        for (int j = 0; j < i; j++) {
            const cvec rest = {x[j].re - p[j].re, x[j].im - p[j].im};
            corner -= real_dot(plus(x[j], rest), v[j]);
            x[j] = scaled(rest, v[i].im);
        }
        x[i] = (cvec){corner * v[i].im * v[i].im, {0}};
    }
}

#endif
