/* x^e in vectors, from bit manipulation and two Chebyshev polynomials; no vector maths library.
 * The relative error is below (4 + 2 |e log2 x|) machine epsilons. */
#ifndef SNQ_POWER_H
#define SNQ_POWER_H

#include "simd.h"

#define MANTISSA BY_PRECISION(23, 52)
#define BIAS BY_PRECISION(127, 1023)

/* These work in place on up to WAYS vectors, a step at a time, so that no step waits for the one before. */
enum { WAYS = 4 };
#define EACH_WAY UNROLL for (int v = 0; v < ways; v++)

INLINE void horner(vec *y, const vec *x, int ways, const double *coefficient, int count)
{
    EACH_WAY y[v] = splat(coefficient[0]);
    _Pragma("GCC unroll 12") for (int k = 1; k < count; k++) EACH_WAY y[v] = y[v] * x[v] + (real)coefficient[k];
}

/* For normal x > 0. With x = 2^k f and f in [sqrt(1/2), sqrt(2)), log2 f is odd in (f - 1)/(f + 1). */
INLINE void vlog2(vec *x, int ways)
{
#if SNQ_BITS == 32
    static const double series[] = {0.5957596069003719, 0.9615889466940781, 2.8853904219618327};
#else
    static const double series[] = {0.2429160853987535, 0.2614442493522915, 0.32061638813224547,
                                    0.4121984020482752, 0.5770780172463286, 0.9617966939243345,
                                    2.885390081777927};
#endif
    const bits root_half = (bits)splat(0.7071067811865476);
    const vec integers = splat((double)((int64_t)1 << MANTISSA));
    bits shifted[WAYS];
    vec z[WAYS], square[WAYS], odd[WAYS];
    EACH_WAY shifted[v] = (bits)x[v] + ((bits)splat(1) - root_half);
    EACH_WAY z[v] = (vec)((shifted[v] & (((unsigned_lane)1 << MANTISSA) - 1)) + root_half);
    EACH_WAY z[v] = (z[v] - 1) / (z[v] + 1);
    EACH_WAY x[v] = (vec)(shifted[v] >> MANTISSA | (bits)integers) - (integers + BIAS);
    EACH_WAY square[v] = z[v] * z[v];
    horner(odd, square, ways, series, sizeof series / sizeof *series);
    EACH_WAY x[v] += z[v] * odd[v];
}

/* For |y| < BIAS - 1. Adding `rounder` leaves the nearest integer in the low bits of the sum. */
INLINE void vexp2(vec *y, int ways)
{
#if SNQ_BITS == 32
    static const double series[] = {0.0013381302537320797, 0.009666368515385448, 0.05550381013796457,
                                    0.2402234903802036,    0.6931471805599453,   1};
#else
    static const double series[] = {4.4549605981865186e-10, 7.072585949269223e-09, 1.0178062445845774e-07,
                                    1.321544258792169e-06,  1.525273382983612e-05, 0.0001540353044173605,
                                    0.0013333558146416936,  0.009618129107606888,  0.0555041086648216,
                                    0.24022650695910097,    0.6931471805599453,    1};
#endif
    const vec rounder = splat((double)((int64_t)3 << (MANTISSA - 1)));
    vec rounded[WAYS], rest[WAYS];
    EACH_WAY rounded[v] = y[v] + rounder;
    EACH_WAY rest[v] = y[v] - (rounded[v] - rounder);
    horner(y, rest, ways, series, sizeof series / sizeof *series);
    EACH_WAY y[v] = (vec)((bits)y[v] + ((bits)rounded[v] << MANTISSA));
}

/* For any x >= 0 and e; results saturate near the ends of the normal range. */
INLINE vec vpow(vec x, vec e)
{
    const vec limit = splat(BIAS - 2);
    x = vmax(x, splat(TINY * TINY));
    vlog2(&x, 1);
    x = vclip(e * x, -limit, limit);
    vexp2(&x, 1);
    return x;
}

INLINE void decay(real *out, const real *square, vec exponent, int ways)
{
    vec x[WAYS], largest = ZERO;
    EACH_WAY x[v] = vclip(load(square + v * LANES, LANES), splat(1), splat(HUGE_ROOT * HUGE_ROOT));
    EACH_WAY largest = v ? vmax(largest, x[v]) : x[v];
    if (any(largest != 1)) {
        vlog2(x, ways);
        EACH_WAY x[v] *= exponent;
        vexp2(x, ways);
    }
    EACH_WAY store(out + v * LANES, x[v], LANES);
}

/* out = max(square, 1)^e for -1 <= e <= 0, on scratch rows. Runs that are all at most 1, as in the flat
 * parts of an image, skip the polynomials. */
static __attribute__((noinline, unused)) void decay_row(real *out, const real *square, int64_t n, double e)
{
    const vec exponent = splat(e);
    int64_t i = 0;
    for (; i + WAYS * LANES <= n; i += WAYS * LANES)
        decay(out + i, square + i, exponent, WAYS);
    for (; i < n; i += LANES)
        decay(out + i, square + i, exponent, 1);
}

#endif
