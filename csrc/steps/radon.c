/* Parallel-beam projection with Joseph's interpolation, and its exact transpose. Real data only.
 *
 * The pixel at (row, column), counted from the image's centre, lands at s = axis + column cos - row sin on
 * the detector, and gives detector t the weight max(0, 1 - |t - s| / w) / w, where w = max(|cos|, |sin|).
 * Both directions read two neighbours for each value that they write, so neither has write conflicts.
 * `center` is the axis, and `directions` holds (cos, sin) for each angle. */
#include "simd.h"

enum { GUARD = 4 * LANES /* zeros on each side of a line, so that reads near it need no test */ };

SCRATCH(radon_scratch)
{
    const int64_t lines = job->extra / job->width;
    return (lines > job->width ? lines : job->width) + 2 * GUARD;
}

static const real *guard_line(real *scratch, const real *line, int64_t n, int64_t stride)
{
    memset(scratch, 0, GUARD * sizeof(real));
    memset(scratch + GUARD + n, 0, GUARD * sizeof(real));
    for (int64_t k = 0; k < n; k++)
        scratch[GUARD + k] = line[k * stride];
    return scratch + GUARD;
}

/* Lane k is p[index[k]], for indices below 2 LANES. */
INLINE vec look_up(const real *p, mask index)
{
#ifdef __AVX2__
    const word_index words = word_indices(index);
    return choose(index < LANES, pick(load(p, LANES), words), pick(load(p + LANES, LANES), words));
#else
    vec v = ZERO;
    UNROLL for (int k = 0; k < LANES; k++) v[k] = p[index[k]];
    return v;
#endif
}

/* out[k] += gain sum_j max(0, 1 - narrow |start + k step - j|) line[j], for narrow >= 1 and |step| < 1.5.
 * Each vector splits its position in double, so single precision keeps its accuracy on long lines. */
static void resample(real *out, int64_t count, const real *line, int64_t n, double start, double step,
                     double narrow, double gain)
{
    if (!(fabs(step) < 1.5))
        return;
    const double back = step < 0 ? (LANES - 1) * step : 0; /* from lane 0 to the leftmost lane */
    const vec offsets = __builtin_convertvector(LANE_INDEX, vec) * (real)step - (real)back;
    const vec rounder = splat((double)((int64_t)3 << BY_PRECISION(22, 51)));
    const vec slope = splat(narrow * gain), near = splat(gain), far = splat((1 - narrow) * gain);
    const double limit = (double)n + GUARD;
    start += back + GUARD;
    line -= GUARD;
    EACH_VECTOR(0, count, {
        const double place = start + (double)i * step;
        if (place > LANES && place < limit) {
            const int64_t base = (int64_t)place;
            const vec position = vmax(offsets + (real)(place - (double)base), ZERO);
            const vec rounded = (position - (real)0.5) + rounder;
            const mask index = (mask)rounded & (2 * LANES - 1);
            const vec f = slope * (position - (rounded - rounder));
            const vec v = vmax(near - f, ZERO) * look_up(line + base, index) +
                          vmax(far + f, ZERO) * look_up(line + base + 1, index);
            store(out + i, load(out + i, m) + v, m);
        }
    });
}

/* A ray is followed across the rows or the columns, whichever it meets more squarely. */
STEP(project)
{
    real *sinogram = arg.sinogram;
    const real *image = arg.image;
    const double *direction = arg.directions;
    const int64_t detectors = job->shape[2], size[2] = {job->extra / job->width, job->width};
    memset(sinogram + begin * detectors, 0, (end - begin) * detectors * sizeof(real));
    for (int axis = 0; axis < 2; axis++)
        for (int64_t k = 0; k < size[axis] && !snq_stopped(job, (end - begin) * detectors); k++) {
            const int64_t n = size[1 - axis];
            const real *line = NULL;
            for (int64_t a = begin; a < end; a++) {
                const double by_axis[2] = {-direction[2 * a + 1], direction[2 * a]};
                if ((fabs(by_axis[0]) > fabs(by_axis[1])) != axis)
                    continue;
                if (!line)
                    line = guard_line(scratch, image + k * (axis ? 1 : size[1]), n, axis ? size[1] : 1);
                const double step = 1 / by_axis[1 - axis];
                const double shift = arg.center + (double)(k - size[axis] / 2) * by_axis[axis];
                resample(sinogram + a * detectors, detectors, line, n, (double)(n / 2) - shift * step, step, 1,
                         fabs(step));
            }
        }
    return SNQ_OK;
}

STEP(back_project)
{
    real *image = arg.image;
    const real *sinogram = arg.sinogram;
    const double *direction = arg.directions;
    const int64_t n = job->shape[2], detectors = job->width;
    memset(image + begin * n, 0, (end - begin) * n * sizeof(real));
    for (int64_t a = 0; a < job->extra / detectors && !snq_stopped(job, (end - begin) * n); a++) {
        const double c = direction[2 * a], s = direction[2 * a + 1], narrow = 1 / fmax(fabs(c), fabs(s));
        const real *line = guard_line(scratch, sinogram + a * detectors, detectors, 1);
        for (int64_t row = begin; row < end; row++) {
            const double start = arg.center - (double)(n / 2) * c - (double)(row - job->shape[0] / 2) * s;
            resample(image + row * n, n, line, detectors, start, c, narrow, narrow);
        }
    }
    return SNQ_OK;
}
