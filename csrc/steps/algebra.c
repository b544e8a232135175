/* Element-wise arithmetic and sums. */
#include "simd.h"

INLINE void combine_terms(combine_args arg, int64_t begin, int64_t end, double *sums, int terms)
{
    real *out = arg.out;
    const real *x[] = {arg.x0, arg.x1, arg.x2, arg.x3, arg.x4, arg.x5, arg.x6, arg.x7};
    const vec factor[] = {splat(arg.factor0), splat(arg.factor1), splat(arg.factor2), splat(arg.factor3),
                          splat(arg.factor4), splat(arg.factor5), splat(arg.factor6), splat(arg.factor7)};
    Sum norm = {0}, change = {0};
    EACH_VECTOR(begin, end, {
        vec v = factor[0] * load(x[0] + i, m);
        UNROLL for (int k = 1; k < terms; k++) v += factor[k] * load(x[k] + i, m);
        add(&norm, v * v);
        if (out) {
            const vec difference = v - load(out + i, m);
            add(&change, difference * difference);
            store(out + i, v, m);
        }
    });
    sums[0] += total(&norm);
    sums[1] += total(&change);
}

/* out = the sum of factor x, up to the first x that is absent. Sums: ||out||^2, and the squared distance from what it held. */
STEP(combine)
{
    const real *later[] = {arg.x1, arg.x2, arg.x3, arg.x4, arg.x5, arg.x6, arg.x7, NULL};
    int terms = 1;
    while (later[terms - 1])
        terms++;
    begin *= job->parts;
    end *= job->parts;
    switch (terms) {
    case 1: combine_terms(arg, begin, end, sums, 1); break;
    case 2: combine_terms(arg, begin, end, sums, 2); break;
    case 3: combine_terms(arg, begin, end, sums, 3); break;
    case 4: combine_terms(arg, begin, end, sums, 4); break;
    default: combine_terms(arg, begin, end, sums, terms); break;
    }
    return SNQ_OK;
}

/* Sum: Re <a, b>. */
STEP(dot)
{
    Sum sum = {0};
    EACH_VECTOR(begin * job->parts, end * job->parts, add(&sum, load(arg.a + i, m) * load(arg.b + i, m)););
    sums[0] += total(&sum);
    return SNQ_OK;
}

/* Sums of x less its first element: the squares, the real parts and the imaginary parts. */
ELEMENT_STEP(moments)
{
    const real *x = arg.x;
    const mask imaginary = (LANE_INDEX & (parts - 1)) != 0;
    const vec first = choose(imaginary, splat(x[parts - 1]), splat(x[0]));
    Sum square = {0}, re = {0}, im = {0};
    EACH_VECTOR(begin, end, {
        const vec v = first_lanes(load(x + i, m) - first, m);
        add(&square, v * v);
        add(&re, keep(~imaginary, v));
        add(&im, keep(imaginary, v));
    });
    sums[0] += total(&square);
    sums[1] += total(&re);
    sums[2] += total(&im);
}

/* Sum: the largest real or imaginary part in size, NaN if any is not finite. */
STEP(peak)
{
    const real *x = arg.x;
    enum { BLOCK = 1 << 16 };
    vec largest = ZERO, other = ZERO;
    mask bad = {0};
    const int64_t n = snq_count_units(job, SNQ_BY_ELEMENT) * job->parts;
    for (int64_t start = begin * n; start < end * n && !snq_stopped(job, BLOCK); start += BLOCK)
        EACH_VECTOR(start, start + BLOCK < n ? start + BLOCK : n, {
            const vec v = vabs(load(x + i, m)), next = vmax(other, v);
            bad |= ~(v < (real)INFINITY);
            other = largest; /* two maxima in turn hide the latency */
            largest = next;
        });
    largest = vmax(largest, other);
    for (int k = 0; k < LANES; k++)
        sums[0] = largest[k] > sums[0] ? largest[k] : sums[0];
    if (any(bad))
        sums[0] = NAN;
    return SNQ_OK;
}

/* out = clip(x - factor minus), for real data. Sum: its squared change. */
STEP(clip)
{
    const vec factor = splat(arg.factor);
    Sum change = {0};
    EACH_VECTOR(begin, end, {
        const vec clipped = CLIP(load(arg.x + i, m) - factor * load_or(arg.minus, ZERO, i, m, 1), arg, i, m);
        const vec difference = first_lanes(clipped - load(arg.out + i, m), m);
        add(&change, difference * difference);
        store(arg.out + i, clipped, m);
    });
    sums[0] += total(&change);
    return SNQ_OK;
}

/* out = factor weight x + plus, for real weights. */
ELEMENT_STEP(weigh)
{
    const vec factor = splat(arg.factor);
    EACH_VECTOR(begin, end, {
        const vec v = factor * load_per_element(arg.weight, i, m, parts) * load(arg.x + i, m);
        store(arg.out + i, arg.plus ? v + load(arg.plus + i, m) : v, m);
    });
}

/* out = |x|. */
ELEMENT_STEP(magnitude)
{
    EACH_VECTOR(begin, end, store_per_element(arg.out, i, modulus(load(arg.x + i, m), parts), m, parts););
}
