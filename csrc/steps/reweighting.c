/* Work on arrays of frame coefficients. `levels` locates the coarse band, which the sums leave out
 * because it grows with the image's offset; 0 means that there is none. */
#include "simd.h"

/* Reals at the start of a row that lie in the coarse band. */
static int64_t coarse_part(const snq_job *job, int64_t row)
{
    const int64_t slab = job->ndim > 2 ? row / job->shape[1] : row; /* a division takes as long as a short row */
    const int64_t place[2] = {slab < job->shape[0] ? slab : slab % job->shape[0], row - slab * job->shape[1]};
    for (int axis = 0; axis < 2; axis++)
        if (snq_has_axis(job, axis) && place[axis] >= job->shape[axis] >> job->depth)
            return 0;
    return job->depth ? (job->shape[2] >> job->depth) * job->parts : 0;
}

INLINE void clip_dual_range(clip_dual_args arg, int64_t begin, int64_t end, Sum *size, int parts)
{
    real *dual = arg.dual;
    const real *coefficients = arg.coefficients, *weight = arg.weight;
    const vec step = splat(arg.step), relax = splat(arg.relax), bound = splat(arg.bound);
    EACH_VECTOR(begin, end, {
        const vec c = load(coefficients + i, m), u = load(dual + i, m);
        const vec radius = bound * load_or(weight, splat(1), i, m, parts);
        store(dual + i, u + relax * (clip_modulus(u + step * c, radius, parts) - u), m);
        add(size, modulus(c, parts));
    });
}

INLINE void clip_dual_rows(const snq_job *job, clip_dual_args arg, int64_t begin, int64_t end, double *sums, int parts)
{
    const int64_t n = job->shape[2] * parts;
    Sum size = {0}, unused = {0};
    for (int64_t row = begin; row < end; row++) {
        const int64_t split = row * n + coarse_part(job, row);
        clip_dual_range(arg, row * n, split, &unused, parts);
        clip_dual_range(arg, split, (row + 1) * n, &size, parts);
    }
    sums[0] += total(&size) / parts;
}

/* dual += relax (clip(dual + step c, bound weight) - dual). Sum: |c| outside the coarse band. */
STEP(clip_dual)
{
    if (job->parts == 2)
        clip_dual_rows(job, arg, begin, end, sums, 2);
    else
        clip_dual_rows(job, arg, begin, end, sums, 1);
    return SNQ_OK;
}

SCRATCH(reweight_scratch) { return row_pitch((job->shape[2] + 2) * job->parts + LANES); }

/* weight = base gamma / (gamma + a), and the dual is rescaled from the weight before. a^2 mixes |c|^2 with a
 * share, `neighbours`, of its mean over them. Sum: the new weights. */
SHAPED_STEP(reweight)
{
    real *weight = arg.weight, *dual = arg.dual;
    const real *coefficients = arg.coefficients, *base = arg.base, *before = arg.before;
    const vec gamma = splat(arg.gamma), own = splat(1 - arg.neighbours);
    const vec share = splat(arg.neighbours / (ndim == 1 ? 3 : ndim == 2 ? 9 : 27));
    const int64_t n = job->shape[2] * parts, rows = job->shape[1], slabs = job->shape[0];
    Sum sum = {0};
    real *local = scratch + parts;
    for (int64_t row = begin; row < end; row++) {
        const int64_t slab = row / rows % slabs, line = row % rows, at = row * n;
        const real *near[9];
        int count = 0;
        for (int a = ndim > 1 ? -1 : 0; a <= (ndim > 1); a++)
            for (int b = ndim > 2 ? -1 : 0; b <= (ndim > 2); b++)
                near[count++] = coefficients + at + (slab + a >= 0 && slab + a < slabs ? a * rows * n : 0) +
                                (line + b >= 0 && line + b < rows ? b * n : 0);
        EACH_VECTOR(0, n, {
            vec square = ZERO;
            for (int k = 0; k < count; k++)
                square += load(near[k] + i, m) * load(near[k] + i, m);
            store(local + i, square, m);
        });
        for (int c = 0; c < parts; c++) {
            local[c - parts] = local[c];
            local[n + c] = local[n - parts + c];
        }
        EACH_VECTOR(0, n, {
            const vec c = load(coefficients + at + i, m);
            const vec around = load(local + i - parts, m) + load(local + i, m) + load(local + i + parts, m);
            const vec size = vsqrt(both_parts(own * c * c + share * around, parts));
            const vec w = first_lanes(load_or(base, splat(1), at + i, m, parts) * gamma / (gamma + size), m);
            if (dual) {
                const vec old = vmax(load_or(before, splat(1), at + i, m, parts), splat(TINY));
                store(dual + at + i, load(dual + at + i, m) * (w / old), m);
            }
            store_per_element(weight, at + i, w, m, parts);
            add(&sum, w);
        });
    }
    sums[0] += total(&sum) / parts;
}
