/* x^e in vectors, from bit manipulation and two Chebyshev polynomials; no vector maths library.
 * The relative error is below (4 + 2 |e log2 x|) machine epsilons. */
#ifndef SNQ_POWER_H
#define SNQ_POWER_H

#include "simd.h"

#define MANTISSA BY_PRECISION(23, 52)
#define BIAS BY_PRECISION(127, 1023)

INLINE vec horner(vec x, const double *coefficient, int count)
{
    vec y = splat(coefficient[0]);
    _Pragma("GCC unroll 12") for (int k = 1; k < count; k++) y = y * x + (real)coefficient[k];
    return y;
}

/* For normal x > 0. With x = 2^k f and f in [sqrt(1/2), sqrt(2)), log2 f is odd in (f - 1)/(f + 1). */
INLINE vec vlog2(vec x)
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
    const bits shifted = (bits)x + ((bits)splat(1) - root_half);
    const vec k = (vec)(shifted >> MANTISSA | (bits)integers) - (integers + BIAS);
    const vec f = (vec)((shifted & (((unsigned_lane)1 << MANTISSA) - 1)) + root_half);
    const vec z = (f - 1) / (f + 1);
    return k + z * horner(z * z, series, sizeof series / sizeof *series);
}

/* For |y| < BIAS - 1. Adding `rounder` leaves the nearest integer in the low bits of the sum. */
INLINE vec vexp2(vec y)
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
    const vec rounded = y + rounder;
    const vec fraction = horner(y - (rounded - rounder), series, sizeof series / sizeof *series);
    return (vec)((bits)fraction + ((bits)rounded << MANTISSA));
}

/* For any x >= 0 and e; results saturate near the ends of the normal range. */
INLINE vec vpow(vec x, vec e)
{
    const vec limit = splat(BIAS - 2);
    return vexp2(vclip(e * vlog2(vmax(x, splat(TINY * TINY))), -limit, limit));
}

/* out = max(square, 1)^e for -1 <= e <= 0, on scratch rows. Runs that are all at most 1, as in the flat
 * parts of an image, skip the polynomials. Two loops keep the chains of dependent operations short. */
INLINE void decay_row(real *out, const real *square, int64_t n, double e)
{
    enum { RUN = 8 * LANES };
    const vec one = splat(1), most = splat(HUGE_ROOT * HUGE_ROOT), exponent = splat(e);
    n = snq_round_up(n, LANES);
    for (int64_t start = 0; start < n; start += RUN) {
        const int64_t stop = start + RUN < n ? start + RUN : n;
        vec largest = ZERO;
        for (int64_t i = start; i < stop; i += LANES)
            largest = vmax(largest, load(square + i, LANES));
        if (!any(largest > 1)) {
            for (int64_t i = start; i < stop; i += LANES)
                store(out + i, one, LANES);
            continue;
        }
        for (int64_t i = start; i < stop; i += LANES)
            store(out + i, exponent * vlog2(vclip(load(square + i, LANES), one, most)), LANES);
        for (int64_t i = start; i < stop; i += LANES)
            store(out + i, vexp2(load(out + i, LANES)), LANES);
    }
}

#endif
