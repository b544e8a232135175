/* Dual coordinate ascent for the projection of (u, v) on u, v >= 0 with every frame
 *     f_j = W sum_{i <= j} (u_i - v_i)
 * within its bounds (Jones, Schlick and Marcia, "Compressive video recovery with upper and lower bound
 * constraints", for any number of frames). `dual` holds one signed multiplier image per frame. */
#include "wavelet.h"

SCRATCH(bounds_scratch)
{
    return (2 * job->batch + 2) * row_pitch(snq_coefficients(job)) + EXPORTED(wavelet_scratch)(job);
}

/* Sums the images from the last frame backwards, in place. */
static void sum_backwards(real *images, int64_t frames, int64_t pitch, int64_t n)
{
    for (real *p = images + (frames - 1) * pitch; p > images; p -= pitch)
        EACH_VECTOR(0, n, store(p - pitch + i, load(p - pitch + i, m) + load(p + i, m), m););
}

/* `cold` says that the dual is known to be zero. */
STEP(project_bounds)
{
    real *u_out = arg.u_out, *v_out = arg.v_out, *dual = arg.dual;
    const real *u = arg.u, *v = arg.v;
    const int64_t frames = job->batch, n = snq_pixels(job), size = snq_coefficients(job), pitch = row_pitch(size);
    real *shift = scratch, *delta = shift + frames * pitch; /* shift_i = W^T sum_{j >= i} dual_j */
    real *running = delta + frames * pitch, *moved = running + pitch, *work = moved + pitch;
    if (job->parts != 1 || begin == end)
        return SNQ_BAD_ARGUMENT;

    if (arg.cold) {
        memset(shift, 0, frames * pitch * sizeof(real));
    } else {
        for (int64_t j = 0; j < frames; j++)
            memcpy(delta + j * pitch, dual + j * n, n * sizeof(real));
        sum_backwards(delta, frames, pitch, n);
        for (int64_t j = 0; j < frames; j++)
            EXPORTED(analyse)(job, shift + j * pitch, delta + j * pitch, 1, work);
    }
    for (double sweep = 1; sweep <= arg.sweeps && !snq_stopped(job, 0); sweep++) {
        for (int64_t j = 0; j < frames && !snq_stopped(job, size); j++) {
            const real *c = shift + j * pitch;
            real *frame = delta + j * pitch;
            const vec gram = splat(2.0 * (j + 1)), step = 1 / gram;
            EACH_VECTOR(0, size, {
                const int64_t at = j * size + i;
                const vec difference = vmax(load(u + at, m) + load(c + i, m), ZERO) -
                                       vmax(load(v + at, m) - load(c + i, m), ZERO);
                store(running + i, j ? load(running + i, m) + difference : difference, m);
            });
            EXPORTED(synthesise)(job, frame, running, 1, false, work);
            EACH_VECTOR(0, n, {
                const int64_t at = j * n + i;
                const vec old = load(dual + at, m), before = j ? load(moved + i, m) : ZERO;
                const vec g = load(frame + i, m) + before - gram * old;
                const vec new = (CLIP(g, arg, at, m) - g) * step;
                store(dual + at, new, m);
                store(frame + i, new - old, m);
                store(moved + i, before + gram * (new - old), m);
            });
        }
        sum_backwards(delta, frames, pitch, n);
        for (int64_t j = 0; j < frames && !snq_stopped(job, size); j++) {
            real *c = shift + j * pitch;
            const bool last = sweep + 1 > arg.sweeps;
            EXPORTED(analyse)(job, running, delta + j * pitch, 1, work);
            EACH_VECTOR(0, size, {
                const int64_t at = j * size + i;
                const vec old = load(c + i, m), change = load(running + i, m);
                if (last) {
                    store(u_out + at, vmax(load(u + at, m) + old, ZERO) + change, m);
                    store(v_out + at, vmax(load(v + at, m) - old, ZERO) - change, m);
                } else {
                    store(c + i, old + change, m);
                }
            });
        }
    }
    return SNQ_OK;
}
