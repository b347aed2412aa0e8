/* Vectors of doubles, one grid point in each lane, at the processor's own width.
 * They use the vector extensions of GCC and Clang, so arithmetic is written as for scalars. */
#ifndef LATTICE_SIMD_H
#define LATTICE_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__) && !defined(__clang__)
/* GCC 12 can rewrite a loop's addresses on a base of zero, take that for a null dereference, and then
 * drop the loop's stores. This stops it, whatever flags the file is compiled with. */
#pragma GCC optimize("no-delete-null-pointer-checks")
#endif

#if defined(__SSE2__) && !defined(LATTICE_PORTABLE)
/* GCC takes longer over <immintrin.h> than over a small kernel, so use the builtins behind it. */
#define LATTICE_X86 1
#endif

#ifndef LANES
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
#endif

#define INLINE static inline __attribute__((always_inline, unused))
#define OUTLINE static __attribute__((noinline, unused))

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES))); /* all ones or zero */
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE mask all_lanes(void) { return ~(mask){0}; }
INLINE vec vabs(vec x) { return (vec)((mask)x & INT64_MAX); }

INLINE vec vload(const double *from)
{
    vec x;
    memcpy(&x, from, sizeof x);
    return x;
}

INLINE void vstore(double *to, vec x) { memcpy(to, &x, sizeof x); }

#if defined(LATTICE_X86) && LANES == 4 && defined(__AVX__)
INLINE vec choose(mask m, vec yes, vec no) { return __builtin_ia32_blendvpd256(no, yes, (vec)m); }
INLINE int any(mask m) { return __builtin_ia32_movmskpd256((vec)m); }
INLINE vec vmax(vec a, vec b) { return __builtin_ia32_maxpd256(a, b); }
INLINE vec vmin(vec a, vec b) { return __builtin_ia32_minpd256(a, b); }
#else
INLINE vec choose(mask m, vec yes, vec no) { return (vec)((m & (mask)yes) | (~m & (mask)no)); }
INLINE vec vmax(vec a, vec b) { return choose((mask)(a > b), a, b); }
INLINE vec vmin(vec a, vec b) { return choose((mask)(a < b), a, b); }

INLINE int any(mask m)
{
    int64_t found = 0;
    for (int i = 0; i < LANES; i++)
        found |= m[i];
    return found != 0;
}
#endif

INLINE vec vsign(vec x) { return (vec)((mask)splat(1.0) | ((mask)x & INT64_MIN)); }

INLINE vec vsqrt(vec x)
{
#if defined(LATTICE_X86) && (LANES == 4 && defined(__AVX__) || LANES == 8 && defined(__AVX512F__))
    __asm__("vsqrtpd %1, %0" : "=v"(x) : "v"(x));
#else
    for (int i = 0; i < LANES; i++)
        x[i] = sqrt(x[i]);
#endif
    return x;
}

/* A store that bypasses the cache, to an address aligned as a vec. Follow a run with stream_fence. */
INLINE void stream(double *to, vec x)
{
#if defined(LATTICE_X86) && (LANES == 4 && defined(__AVX__) || LANES == 8 && defined(__AVX512F__))
    __asm__("vmovntpd %1, %0" : "=m"(*(vec *)to) : "v"(x));
#else
    vstore(to, x);
#endif
}

INLINE void stream_fence(void)
{
#ifdef LATTICE_X86
    __asm__ volatile("sfence" ::: "memory");
#endif
}

/* The functions that lattices seldom use go through libm, lane by lane. */
OUTLINE vec each_lane(double (*f)(double), vec x)
{
    for (int i = 0; i < LANES; i++)
        x[i] = f(x[i]);
    return x;
}

OUTLINE vec each_pair(double (*f)(double, double), vec x, vec y)
{
    for (int i = 0; i < LANES; i++)
        x[i] = f(x[i], y[i]);
    return x;
}

#define SMALL_ANGLE 1e5

/* Sine and cosine for |x| <= SMALL_ANGLE, to about an ulp, also near their zeros. */
INLINE void small_sincos(vec x, vec *sine, vec *cosine)
{
    /* Adding 1.5 * 2^52 leaves the nearest number of quarter turns in the low bits. */
    const vec shifted = x * 0.6366197723675814 + 0x1.8p52, turns = shifted - 0x1.8p52;
    /* pi/2 in three parts, short enough for the first two products to be exact. */
    const vec r = x - turns * 0x1.921fb544p+0 - turns * 0x1.0b4611a6p-34 - turns * 0x1.3198a2e037073p-69;
    const vec z = r * r;

    /* Chebyshev fits on [-pi/4, pi/4]. */
    vec s = z * 1.5917848524808262e-10 - 2.5051127944014188e-08;
    vec c = z * -1.1382456778061164e-11 + 2.087614382799313e-09;
    s = s * z + 2.755731608381636e-06;
    c = c * z - 2.7557317260008837e-07;
    s = s * z - 0.00019841269836722418;
    c = c * z + 2.480158729874307e-05;
    s = s * z + 0.008333333333330925;
    c = c * z - 0.0013888888888887382;
    s = s * z - 0.16666666666666666;
    c = c * z + 0.041666666666666664;
    s = s * (z * r) + r;
    c = (c * z - 0.5) * z + 1.0;

    const bits half = (bits)shifted << 62, odd = (bits)shifted << 63, sign = (bits)splat(-0.0);
#if defined(LATTICE_X86) && LANES == 4 && defined(__AVX__)
    const mask swap = (mask)odd; /* a blend reads the sign bit alone */
#else
    const mask swap = (mask)odd >> 63;
#endif
    *sine = (vec)((bits)choose(swap, c, s) ^ (half & sign));
    *cosine = (vec)((bits)choose(swap, s, c) ^ (half & sign) ^ odd);
}

INLINE void vsincos(vec x, vec *sine, vec *cosine)
{
    small_sincos(x, sine, cosine);
    const mask huge = (mask)(vabs(x) > SMALL_ANGLE);
    if (__builtin_expect(any(huge), 0)) {
        *sine = choose(huge, each_lane(sin, x), *sine);
        *cosine = choose(huge, each_lane(cos, x), *cosine);
    }
}

#endif
