/* Around an FFT: modulating images, transposing, and taking samples from a spectrum or putting them back. */
#include "simd.h"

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

/* The last stage of a DFT, for the sampled frequencies alone; complex data only. Sample k is the inner product
 * of line[k] of the spectrum with row[k] of the table, whose lines are as long as the spectrum's. Forward,
 * values = factor (line . row); the adjoint adds to the spectrum. */
INLINE snq_status last_stage(const snq_job *job, int64_t begin, int64_t end, bool adjoint)
{
    real *values = job->array[0], *spectrum = job->array[1];
    const real *table = job->array[2], *factor = job->array[5];
    const int64_t *line = job->array[3], *row = job->array[4], n = 2 * job->width;
    const uint64_t lines = (uint64_t)(job->extra / job->width), rows = (uint64_t)job->table_rows;
    const vec signs = (vec){EACH_LANE(MINUS_PLUS)};
    if (job->parts != 2)
        return SNQ_BAD_ARGUMENT;
    for (int64_t k = begin; k < end; k++) {
        if ((uint64_t)line[k] >= lines || (uint64_t)row[k] >= rows)
            return SNQ_BAD_ARGUMENT;
        real *s = spectrum + line[k] * n;
        const real *t = table + row[k] * n, re = factor[2 * k], im = factor[2 * k + 1];
        if (adjoint) {
            const vec a = splat(values[2 * k] * re + values[2 * k + 1] * im) * -signs;
            const vec b = splat(values[2 * k + 1] * re - values[2 * k] * im);
            EACH_VECTOR(0, n, {
                const vec w = load(t + i, m);
                store(s + i, load(s + i, m) + a * w + b * PERMUTE(w, w, PARTNER), m);
            });
        } else {
            vec straight = ZERO, crossed = ZERO;
            EACH_VECTOR(0, n, {
                const vec w = load(t + i, m), v = load(s + i, m);
                straight += v * w;
                crossed += v * PERMUTE(w, w, PARTNER);
            });
            straight *= -signs;
            vec sum = PERMUTE(straight, crossed, EVEN) + PERMUTE(straight, crossed, ODD);
            UNROLL for (int width = LANES; width > 2; width /= 2) sum = PERMUTE(sum, sum, EVEN) + PERMUTE(sum, sum, ODD);
            values[2 * k] = sum[0] * re - sum[1] * im;
            values[2 * k + 1] = sum[0] * im + sum[1] * re;
        }
    }
    return SNQ_OK;
}

STEP(finish_dft) { return last_stage(job, begin, end, false); }
STEP(start_idft) { return last_stage(job, begin, end, true); }

/* target[b][r][c] = source[b][c][r] for complex planes, whose lines may both be longer than that needs. */
STEP(transpose)
{
    enum { BAND = 2 * LINE /* rows of the target that are filled together */, AHEAD = 8 };
    const int64_t rows = job->shape[0], pitch = 2 * job->shape[2], stride = 2 * job->width;
    const int64_t columns = job->extra / job->width / job->batch;
    if (job->parts != 2 || job->ndim != 2 || rows > job->width || columns > job->shape[2])
        return SNQ_BAD_ARGUMENT;
    for (int64_t row = begin, count; row < end; row += count) {
        const real *source = (const real *)job->array[1] + row / rows * columns * stride + 2 * (row % rows);
        real *target = (real *)job->array[0] + row * pitch;
        count = end - row < BAND ? end - row : BAND;
        count = rows - row % rows < count ? rows - row % rows : count;
        int64_t c = 0;
        for (; c + 4 <= columns; c += 4) {
            UNROLL for (int j = 0; j < 4; j++)
                UNROLL for (int k = 0; k < 2 * BAND; k += LINE) prefetch(source, (c + j + AHEAD) * stride + k);
            for (int64_t k = 0; k < count; k++) {
                prefetch(target, k * pitch + 2 * c + 2 * LINE);
                UNROLL for (int j = 0; j < 4; j++)
                    memcpy(target + k * pitch + 2 * (c + j), source + (c + j) * stride + 2 * k, 2 * sizeof(real));
            }
        }
        for (; c < columns; c++)
            for (int64_t k = 0; k < count; k++)
                memcpy(target + k * pitch + 2 * c, source + c * stride + 2 * k, 2 * sizeof(real));
    }
    return SNQ_OK;
}

const snq_step EXPORTED(sampling)[] = {
    {"multiply", "Xxxx?", SNQ_BY_ELEMENT, multiply, NULL},
    {"gather", "Xsix?", SNQ_BY_ELEMENT, gather, NULL},
    {"scatter", "Sxix?", SNQ_BY_ELEMENT, scatter, NULL},
    {"finish_dft", "Xsmiix", SNQ_BY_ELEMENT, finish_dft, NULL},
    {"start_idft", "xSmiix", SNQ_BY_ELEMENT, start_idft, NULL},
    {"transpose", "Xs", SNQ_BY_SLAB, transpose, NULL},
    {0},
};
