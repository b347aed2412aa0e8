/* Eigenvalues of complex Hermitian matrices of size ORDER, one matrix in each lane.
 * A matrix is its lower triangle, packed by rows: entry (i, j) is at i (i + 1) / 2 + j.
 * Call hermitian_reduce for each of the BATCH slots, then hermitian_eigenvalues. */
#ifndef LATTICE_HERMITIAN_H
#define LATTICE_HERMITIAN_H

#include "tridiagonal.h"

/* p <- A u, for the leading block of this size. */
INLINE void hermitian_product(cvec *restrict p, const cvec *a, const cvec *u, int size)
{
    for (int i = 0; i < size; i++) {
        const cvec *row = a + row_start(i), ui = u[i];
        cvec by_re = scaled(ui, row[i].re), by_im = {{0}, {0}}; /* apart, for shorter chains of sums */
        for (int j = 0; j < i; j++) {
            const cvec x = row[j], uj = u[j];
            by_re.re += x.re * uj.re, by_re.im += x.re * uj.im;
            by_im.re -= x.im * uj.im, by_im.im += x.im * uj.re;
            p[j] = plus_product(p[j], conjugate(x), ui);
        }
        p[i] = plus(by_re, by_im);
    }
}

/* A <- A - u w^H - w u^H. */
INLINE void subtract_rank_two(cvec *restrict a, const cvec *u, const cvec *w, int size)
{
    for (int i = 0; i < size; i++) {
        cvec *row = a + row_start(i);
        const cvec ui = u[i], wi = w[i];
        for (int j = 0; j < i; j++)
            row[j] = minus_product(minus_product(row[j], ui, conjugate(w[j])), wi, conjugate(u[j]));
        row[i].re -= 2.0 * (ui.re * wi.re + ui.im * wi.im);
    }
}

/* Reflect row k onto its last entry before the diagonal, and return that entry's square. */
INLINE vec eliminate_row(cvec *a, int k, vec norm)
{
    cvec u[ORDER], w[ORDER];
    vec length2, overlap = {0};
    for (int j = 0; j < k; j++)
        u[j] = conjugate(a[row_start(k) + j]);
    const vec weight = make_reflector(u + k - 1, sum_of_squares(u, k - 1), norm, &length2);
    hermitian_product(w, a, u, k);
    for (int j = 0; j < k; j++)
        overlap += u[j].re * w[j].re + u[j].im * w[j].im;
    overlap *= 0.5 * weight;
    for (int j = 0; j < k; j++)
        w[j] = scaled((cvec){w[j].re - overlap * u[j].re, w[j].im - overlap * u[j].im}, weight);
    subtract_rank_two(a, u, w, k);
    return length2;
}

/* Reduce the matrices `a`, which are destroyed, to tridiagonal form in one slot of s. */
OUTLINE void hermitian_reduce(cvec *a, spectrum *s, int slot)
{
    chain *t = s->reduced + slot;
    const vec norm = measure(a, PACKED, s->unit + slot), k = inverse_power_of_two(norm);
    for (int i = ORDER - 1; i > 0; i--)
        t->off[i - 1] = (i > 1 ? eliminate_row(a, i, norm) : abs2(a[row_start(i)])) * (k * k) + FLOOR;
    for (int i = 0; i < ORDER; i++)
        t->diagonal[i] = a[row_start(i) + i].re * k;
}

static inline vec tridiagonal_shift(const chain *t, int last)
{
    return wilkinson_shift(t->diagonal[last - 1], t->diagonal[last], t->off[last - 1]);
}

/* One QR step on rows 0 to `last`, free of roots. With P the leading minors of T - shift and S those
 * of its square, rotation i has cos^2 = P_i^2 / S_i. Neither recurrence waits for the division. */
static inline void tridiagonal_sweep(chain *t, int last, vec shift)
{
    vec *d = t->diagonal, *off = t->off;
    vec gamma = d[0] - shift, before = splat(HEADROOM), minor = gamma * HEADROOM;
    vec tail = off[0] * (HEADROOM * HEADROOM), gram = minor * minor + tail;
    for (int i = 0; i < last; i++) {
        if (ORDER > RESCALE_PERIOD && i % RESCALE_PERIOD == RESCALE_PERIOD - 1) {
            const vec k = inverse_root_scale(gram) * HEADROOM;
            before *= k, minor *= k, tail = tail * k * k, gram = gram * k * k;
        }
        const vec inverse = 1.0 / gram, sine2 = tail * inverse;
        const vec next = (d[i + 1] - shift) * minor - off[i] * before;
        const vec next_gamma = next * minor * inverse;
        tail = off[i + 1] * gram;
        gram = next * next + tail;
        d[i] = gamma + d[i + 1] - next_gamma;
        off[i] = sine2 * (gram * inverse) + FLOOR;
        before = minor, minor = next, gamma = next_gamma;
    }
    d[last] = gamma + shift;
}

/* Diagonalize the leading 2 x 2 block. */
INLINE void solve_tridiagonal_pair(chain *t)
{
    const vec mean = 0.5 * (t->diagonal[0] + t->diagonal[1]), half = t->diagonal[0] - mean;
    const vec root = vsqrt(half * half + t->off[0]);
    t->diagonal[0] = mean - root, t->diagonal[1] = mean + root;
}

/* out[slot * ORDER + i] <- eigenvalue i, ascending, of the matrices in each slot. */
OUTLINE void hermitian_eigenvalues(spectrum *s, vec *out)
{
    chain work[BATCH];
    memcpy(work, s->reduced, sizeof work);
    for (int last = ORDER - 1; last > 1; last--) {
        for (int b = 0; b < BATCH; b++)
            work[b].off[last] = splat(0.0);
        deflate(work, last, tridiagonal_shift, tridiagonal_sweep);
    }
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
        cvec *x = a + row_start(i), u[ORDER], p[ORDER];
        const cvec *v = l + row_start(i);
        divide_row(x, l, i);
        for (int j = 0; j <= i; j++)
            u[j] = conjugate(v[j]);
        hermitian_product(p, a, u, i);
        vec corner = x[i].re;
        for (int j = 0; j < i; j++) {
            const cvec rest = {x[j].re - p[j].re, x[j].im + p[j].im};
            corner -= times(plus(x[j], rest), u[j]).re;
            x[j] = scaled(rest, v[i].im);
        }
        x[i] = (cvec){corner * v[i].im * v[i].im, {0}};
    }
}

#endif
