/* The row-wise l2,1 prox: each row shrinks towards zero by its threshold.
 *
 * Rows are taken LANES at a time, so that their norms share one square root and one division however
 * narrow they are. A complex row is a real row of twice the length. */
#include "simd.h"

enum { AHEAD = 64 * LINE };
enum { NARROW = 128 /* reals; up to here a group of rows is scaled as one run of whole vectors */ };

/* Lane k of the result is the sum of the lanes of v[k]. */
INLINE vec transposed_sums(vec *v)
{
#if defined(__AVX2__) && SNQ_BITS == 32
    const vec a = _mm256_hadd_ps(_mm256_hadd_ps(v[0], v[1]), _mm256_hadd_ps(v[2], v[3]));
    const vec b = _mm256_hadd_ps(_mm256_hadd_ps(v[4], v[5]), _mm256_hadd_ps(v[6], v[7]));
    return _mm256_permute2f128_ps(a, b, 0x20) + _mm256_permute2f128_ps(a, b, 0x31);
#else
    UNROLL for (int count = LANES / 2; count > 0; count /= 2)
        UNROLL for (int k = 0; k < count; k++)
            v[k] = PERMUTE(v[2 * k], v[2 * k + 1], EVEN) + PERMUTE(v[2 * k], v[2 * k + 1], ODD);
    return v[0];
#endif
}

/* One row, safe from overflow and underflow. */
static snq_status shrink_row(real *out, const real *x, int64_t n, double threshold)
{
    double largest = 0, sum = 0;
    for (int64_t k = 0; k < n; k++) {
        if (!isfinite(x[k]))
            return SNQ_NOT_FINITE;
        largest = fmax(largest, fabs(x[k]));
    }
    for (int64_t k = 0; k < n && largest > 0; k++)
        sum += (x[k] / largest) * (x[k] / largest);
    const vec factor = splat(largest > 0 ? fmax(1 - threshold / largest / sqrt(sum), 0) : 0);
    EACH_VECTOR(0, n, store(out + i, factor * load(x + i, m), m););
    return SNQ_OK;
}

INLINE vec squared_norms(const real *x, int64_t n)
{
    vec v[LANES];
    if (n <= NARROW) {
        UNROLL for (int k = 0; k < LANES; k++) v[k] = ZERO;
        EACH_VECTOR(0, n, UNROLL for (int k = 0; k < LANES; k++) v[k] += load(x + k * n + i, m) * load(x + k * n + i, m););
        return transposed_sums(v);
    }
    vec norms = ZERO;
    for (int k = 0; k < LANES; k++) {
        Sum sum = {0};
        EACH_VECTOR(k * n, (k + 1) * n, add(&sum, load(x + i, m) * load(x + i, m)););
        norms[k] = (real)total(&sum);
    }
    return norms;
}

/* Each row's threshold is `threshold` times its weight, if there are any. */
STEP(prox_l21)
{
    const real *thresholds = arg.weights;
    const int64_t n = job->shape[2] * job->parts;
    const double common = arg.threshold;
    word_index owner[NARROW]; /* the row that each lane of each vector of a group belongs to */
    for (int64_t v = 0; n <= NARROW && v < n; v++)
        owner[v] = word_indices((LANE_INDEX + (lane)v * LANES) / (lane)n);

    for (int64_t row = begin; row < end; row += LANES) {
        const real *x = arg.x + row * n;
        real *out = arg.out + row * n;
        if (row + LANES <= end) {
            const vec t = splat(common) * load_or(thresholds, splat(1), row, LANES, 1), square = squared_norms(x, n);
            if (!any(~(square < HUGE_ROOT * HUGE_ROOT) | ((t > 0) & (t < TINY * 1024)))) {
                const vec factor = vmax(ZERO, 1 - t / vmax(vsqrt(square), splat(TINY)));
                if (n <= NARROW)
                    for (int64_t v = 0; v < n; v++) {
                        prefetch(x, v * LANES + AHEAD);
                        prefetch(out, v * LANES + AHEAD);
                        store(out + v * LANES, pick(factor, owner[v]) * load(x + v * LANES, LANES), LANES);
                    }
                else
                    for (int k = 0; k < LANES; k++)
                        EACH_VECTOR(k * n, (k + 1) * n, {
                            prefetch(x, i + LANES * n);
                            prefetch(out, i + AHEAD);
                            store(out + i, factor[k] * load(x + i, m), m);
                        });
                continue;
            }
        }
        for (int64_t k = 0; k < LANES && row + k < end; k++)
            if (shrink_row(out + k * n, x + k * n, n, common * (thresholds ? thresholds[row + k] : 1)) != SNQ_OK)
                return SNQ_NOT_FINITE;
    }
    return SNQ_OK;
}
