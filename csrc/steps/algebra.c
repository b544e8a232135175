/* Element-wise arithmetic and sums. */
#include "simd.h"

INLINE void combine_terms(const snq_job *job, int64_t begin, int64_t end, double *sums, int terms)
{
    real *out = job->array[0];
    const real *x[8];
    vec factor[8];
    Sum norm = {0}, change = {0};
    for (int k = 0; k < terms; k++) {
        x[k] = job->array[k + 1];
        factor[k] = splat(job->param[k]);
    }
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

/* out = sum of param[k] x[k]. Sums: ||out||^2, and the squared distance from what it held. */
STEP(combine)
{
    int terms = 1;
    while (terms < 8 && job->array[terms + 1])
        terms++;
    begin *= job->parts;
    end *= job->parts;
    switch (terms) {
    case 1: combine_terms(job, begin, end, sums, 1); break;
    case 2: combine_terms(job, begin, end, sums, 2); break;
    case 3: combine_terms(job, begin, end, sums, 3); break;
    case 4: combine_terms(job, begin, end, sums, 4); break;
    default: combine_terms(job, begin, end, sums, terms); break;
    }
    return SNQ_OK;
}

/* Sum: Re <a, b>. */
STEP(dot)
{
    const real *a = job->array[0], *b = job->array[1];
    Sum sum = {0};
    EACH_VECTOR(begin * job->parts, end * job->parts, add(&sum, load(a + i, m) * load(b + i, m)););
    sums[0] += total(&sum);
    return SNQ_OK;
}

/* Sums of x less its first element: the squares, the real parts and the imaginary parts. */
ELEMENT_STEP(moments)
{
    const real *x = job->array[0];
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
    const real *x = job->array[0];
    vec largest = ZERO, other = ZERO;
    mask bad = {0};
    const int64_t n = snq_count_units(job, SNQ_BY_ELEMENT) * job->parts;
    EACH_VECTOR(begin * n, end * n, {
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

/* out = clip(x - param[2] minus, lower, upper), for real data. Sum: its squared change. */
STEP(clip)
{
    real *out = job->array[0];
    const real *x = job->array[1], *lower = job->array[2], *upper = job->array[3], *minus = job->array[4];
    const vec lo = splat(job->param[0]), hi = splat(job->param[1]), factor = splat(job->param[2]);
    Sum change = {0};
    EACH_VECTOR(begin, end, {
        const vec v = load(x + i, m) - factor * load_or(minus, ZERO, i, m, 1);
        const vec clipped = vclip(v, load_or(lower, lo, i, m, 1), load_or(upper, hi, i, m, 1));
        const vec difference = first_lanes(clipped - load(out + i, m), m);
        add(&change, difference * difference);
        store(out + i, clipped, m);
    });
    sums[0] += total(&change);
    return SNQ_OK;
}

/* out = param[0] weight x + param[1] plus, for real weights. */
ELEMENT_STEP(weigh)
{
    real *out = job->array[0];
    const real *x = job->array[1], *weight = job->array[2], *plus = job->array[3];
    const vec a = splat(job->param[0]), b = splat(job->param[1]);
    EACH_VECTOR(begin, end, {
        const vec v = a * load_per_element(weight, i, m, parts) * load(x + i, m);
        store(out + i, plus ? v + b * load(plus + i, m) : v, m);
    });
}

/* out = |x|. */
ELEMENT_STEP(magnitude)
{
    real *out = job->array[0];
    const real *x = job->array[1];
    EACH_VECTOR(begin, end, store_per_element(out, i, modulus(load(x + i, m), parts), m, parts););
}

const snq_step EXPORTED(algebra)[] = {
    {"combine", "X?xx?x?x?x?x?x?x?", SNQ_BY_ELEMENT, combine, NULL},
    {"dot", "xx", SNQ_BY_ELEMENT, dot, NULL},
    {"moments", "x", SNQ_BY_ELEMENT, moments, NULL},
    {"peak", "x", SNQ_WHOLE, peak, NULL},
    {"clip", "Rxr?r?r?", SNQ_BY_ELEMENT, clip, NULL},
    {"weigh", "Xxrx?", SNQ_BY_ELEMENT, weigh, NULL},
    {"magnitude", "Rx", SNQ_BY_ELEMENT, magnitude, NULL},
    {0},
};
