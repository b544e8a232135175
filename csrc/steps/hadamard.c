/* The Walsh-Hadamard transform, which with a fixed pattern of signs is the Rudin-Shapiro transform. */
#include "simd.h"

#define ACROSS_2(k) (((k) ^ 2) % LANES)
#define ACROSS_4(k) (((k) ^ 4) % LANES)
#define BUTTERFLY(v, F, distance) (PERMUTE(v, v, F) + choose((LANE_INDEX & distance) != 0, -v, v))

/* All passes whose pairs lie within a vector of m lanes. */
INLINE vec within_vector(vec v, int m, int parts)
{
    if (parts == 1 && m > 1)
        v = BUTTERFLY(v, PARTNER, 1);
    if (LANES > 2 && m > 2)
        v = BUTTERFLY(v, ACROSS_2, 2);
    if (LANES > 4 && m > 4)
        v = BUTTERFLY(v, ACROSS_4, 4);
    return v;
}

/* Two passes at once over each block of 4 q reals. */
static void radix4(real *x, int64_t n, int64_t q)
{
    for (real *block = x; block < x + n; block += 4 * q)
        for (real *p = block; p < block + q; p += LANES) {
            const vec a = load(p, LANES), b = load(p + q, LANES);
            const vec c = load(p + 2 * q, LANES), d = load(p + 3 * q, LANES);
            store(p, (a + b) + (c + d), LANES);
            store(p + q, (a - b) + (c - d), LANES);
            store(p + 2 * q, (a + b) - (c + d), LANES);
            store(p + 3 * q, (a - b) - (c - d), LANES);
        }
}

/* Depth first, so that all but the last few passes run in cache. */
static void transform(const snq_job *job, real *x, int64_t n, int parts)
{
    if (n > 2048) {
        for (int k = 0; k < 4 && !snq_stopped(job, 0); k++)
            transform(job, x + k * (n / 4), n / 4, parts);
        if (!snq_stopped(job, n))
            radix4(x, n, n / 4);
        return;
    }
    EACH_VECTOR(0, n, store(x + i, within_vector(load(x + i, m), m, parts), m););
    int64_t q = LANES;
    for (; 4 * q <= n; q *= 4)
        radix4(x, n, q);
    for (real *p = x; 2 * q == n && p < x + q; p += LANES) {
        const vec a = load(p, LANES), b = load(p + q, LANES);
        store(p, a + b, LANES);
        store(p + q, a - b, LANES);
    }
}

/* In place and unnormalised, on each row; its length is a power of two. */
STEP(hadamard)
{
    const int64_t n = job->shape[2] * job->parts;
    if (n & (n - 1))
        return SNQ_BAD_ARGUMENT;
    for (int64_t row = begin; row < end; row++)
        transform(job, arg.x + row * n, n, job->parts);
    return SNQ_OK;
}
