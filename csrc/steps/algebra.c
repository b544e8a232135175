/* Element-wise arithmetic and sampling. */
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

/* a b, or a conj(b) if `signs` is (1, -1, ...) in place of (-1, 1, ...). */
INLINE vec complex_product(vec a, vec b, vec signs)
{
    return a * PERMUTE(b, b, FIRST_OF_PAIR) + PERMUTE(a, a, PARTNER) * (PERMUTE(b, b, SECOND_OF_PAIR) * signs);
}

/* out = a b + plus, with b conjugated if param[0]. */
ELEMENT_STEP(multiply)
{
    real *out = job->array[0];
    const real *a = job->array[1], *b = job->array[2], *plus = job->array[3];
    const vec signs = (vec){EACH_LANE(MINUS_PLUS)} * (real)(job->param[0] ? -1 : 1);
    EACH_VECTOR(begin, end, {
        const vec u = load(a + i, m), v = load(b + i, m);
        const vec product = parts == 2 ? complex_product(u, v, signs) : u * v;
        store(out + i, plus ? product + load(plus + i, m) : product, m);
    });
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

/* out = source[index] factor. Indices are checked: they are data, which the binding cannot size. */
STEP(gather)
{
    real *out = job->array[0];
    const real *source = job->array[1], *factor = job->array[3];
    const int64_t *index = job->array[2], size = job->extra;
    const int parts = job->parts;
    for (int64_t k = begin; k < end; k++) {
        if ((uint64_t)index[k] >= (uint64_t)size)
            return SNQ_BAD_ARGUMENT;
        if (parts == 1)
            out[k] = source[index[k]];
        else
            memcpy(out + 2 * k, source + 2 * index[k], 2 * sizeof(real));
    }
    const snq_job product = {.parts = parts, .array = {out, out, (void *)factor}};
    return factor ? multiply(&product, begin, end, NULL, NULL) : SNQ_OK;
}

/* target[index] = values conj(factor), or += if param[0]. */
STEP(scatter)
{
    enum { BLOCK = 256 };
    real *target = job->array[0], block[2 * BLOCK];
    const real *factor = job->array[3];
    const int64_t *index = job->array[2], size = job->extra;
    const int parts = job->parts;
    const bool accumulate = job->param[0] != 0;
    for (int64_t start = begin; start < end; start += BLOCK) {
        const int64_t count = end - start < BLOCK ? end - start : BLOCK;
        real *values = (real *)job->array[1] + start * parts;
        if (factor) {
            const snq_job product = {
                .parts = parts, .array = {block, values, (void *)(factor + start * parts)}, .param = {1}};
            multiply(&product, 0, count, NULL, NULL);
            values = block;
        }
        for (int64_t k = 0; k < count; k++) {
            if ((uint64_t)index[start + k] >= (uint64_t)size)
                return SNQ_BAD_ARGUMENT;
            real *cell = target + index[start + k] * parts;
            if (accumulate)
                for (int c = 0; c < parts; c++)
                    cell[c] += values[k * parts + c];
            else if (parts == 1)
                *cell = values[k];
            else
                memcpy(cell, values + 2 * k, 2 * sizeof(real));
        }
    }
    return SNQ_OK;
}

const snq_step EXPORTED(algebra)[] = {
    {"combine", "X?xx?x?x?x?x?x?x?", SNQ_BY_ELEMENT, combine, NULL},
    {"dot", "xx", SNQ_BY_ELEMENT, dot, NULL},
    {"peak", "x", SNQ_WHOLE, peak, NULL},
    {"clip", "Rxr?r?r?", SNQ_BY_ELEMENT, clip, NULL},
    {"multiply", "Xxxx?", SNQ_BY_ELEMENT, multiply, NULL},
    {"weigh", "Xxrx?", SNQ_BY_ELEMENT, weigh, NULL},
    {"magnitude", "Rx", SNQ_BY_ELEMENT, magnitude, NULL},
    {"gather", "Xsix?", SNQ_BY_ELEMENT, gather, NULL},
    {"scatter", "Sxix?", SNQ_BY_ELEMENT, scatter, NULL},
    {0},
};
