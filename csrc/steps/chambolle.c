/* Chambolle's dual projection for TV denoising, with the momentum of Beck and Teboulle.
 *
 * The image is u = x + div p, where |p| <= weight at each pixel. An iteration at one slab (a row of an
 * image, a plane of a volume) needs only its neighbours from the iteration before, so `depth` iterations
 * follow each other down the image one slab apart, in a ring of slabs that stays in cache: memory is
 * passed over once for all of them. A range of slabs is extended by the distance that information can
 * travel in that many iterations, so its result does not depend on how the image was divided.
 *
 * Duals, and their extrapolations `ahead`, are in units of the weight. The new ones may be the same arrays as the old
 * only if one call covers whole images. `report` gets each slab's duality gap and primal value. `size` is the rough
 * size of x, and the unit of the work and the report. `done` counts the iterations so far. */
#include "simd.h"

enum { FRONT = LINE /* zeros before each row, which the divergence reads */ };

/* One slab of the ring: each field has a padded row for every row of the slab. */
typedef struct {
    real *x, *radius, *dual[3], *ahead[3];
} Slab;

typedef struct {
    const snq_job *job;
    chambolle_args arg;
    real *ring, *images, *zeros;
    int64_t n, rows, pitch, field, slots;
    real scale, weight; /* 1 / unit, a power of two; and the weight in that unit */
    bool weighted;
} Work;

static int64_t slots(const snq_job *job) { return job->depth + 3 < job->shape[0] ? job->depth + 3 : job->shape[0]; }
static int64_t pitch(const snq_job *job) { return row_pitch(job->shape[2] * job->parts + FRONT + LANES); }
static int64_t images(const snq_job *job) { return job->shape[0] > 1 ? job->depth + 1 : 1; }

SCRATCH(chambolle_scratch)
{
    return (slots(job) * (2 + 2 * job->ndim) + images(job) + 1) * job->shape[1] * pitch(job) + FRONT;
}

INLINE Slab slab_at(const Work *work, int64_t slot, int ndim)
{
    real *base = work->ring + slot * (2 + 2 * ndim) * work->field;
    Slab slab = {.x = base, .radius = base + (1 + 2 * ndim) * work->field};
    for (int a = 0; a < ndim; a++) {
        slab.dual[a] = base + (1 + a) * work->field;
        slab.ahead[a] = base + (1 + ndim + a) * work->field;
    }
    return slab;
}

/* x + div p at offset i of a slab; `above` is the first component of p in the slab before. */
INLINE vec image_at(const Work *work, const real *x, real *const *p, const real *above, int64_t i, bool first_row,
                    int ndim, int parts)
{
    vec u = load(x + i, LANES) + (load(p[ndim - 1] + i, LANES) - load(p[ndim - 1] + i - parts, LANES));
    if (ndim > 1)
        u += load(p[0] + i, LANES) - load(above + i, LANES);
    if (ndim > 2)
        u += load(p[1] + i, LANES) - (first_row ? ZERO : load(p[1] + i - work->pitch, LANES));
    return u;
}

/* Repeats a row's last pixel, which makes its last difference zero. */
INLINE void close_row(real *end, int parts)
{
    for (int c = 0; c < parts; c++)
        end[c] = end[c - parts];
}

INLINE void start_image(const Work *work, real *image, const real *x, real *const *p, int ndim, int parts)
{
    for (int64_t row = 0; row < work->rows; row++) {
        const int64_t at = row * work->pitch;
        for (int64_t i = at; i < at + work->n; i += LANES)
            store(image + i, image_at(work, x, p, work->zeros, i, row == 0, ndim, parts), LANES);
        close_row(image + at + work->n, parts);
    }
}

/* The gradient of u at offset i. `image` holds u on this slab, and is moved on to the next one. */
INLINE vec step_image(const Work *work, vec *gradient, real *image, const real *next_x, real *const *next_p,
                      const real *p, int64_t i, int64_t row, bool last, int ndim, int parts)
{
    const vec u = load(image + i, LANES);
    gradient[ndim - 1] = load(image + i + parts, LANES) - u;
    if (ndim > 2)
        gradient[1] = row + 1 < work->rows ? load(image + i + work->pitch, LANES) - u : ZERO;
    if (ndim > 1) {
        const vec below = last ? u : image_at(work, next_x, next_p, p, i, row == 0, ndim, parts);
        gradient[0] = below - u;
        store(image + i, below, LANES);
    }
    return u;
}

/* A vector of the dual on its way through an iteration. `size` is first its squared length, and then the
 * factor that projects it. */
typedef struct {
    vec p[3], size;
} Stage;

INLINE void iterate(const Work *shared, real *image, const Slab slab, const Slab next, real momentum, bool last,
                    bool weighted, int ndim, int parts)
{
    /* A local cannot be changed by the stores below. */
    const Work work = {.n = shared->n, .pitch = shared->pitch, .rows = ndim > 2 ? shared->rows : 1};
    const vec step = splat(0.25 / ndim), uniform = splat(shared->weight);
    for (int64_t row = 0; row < work.rows; row++) {
        const int64_t at = row * work.pitch;
        /* Ascent, projection and the stores are a vector apart, and in this order none waits for another.
         * Until the pipeline fills it writes zeros, on the zeros before the row. */
        Stage ascended = {0}, projected = {0};
        vec radius = uniform;
        for (int64_t i = at; i < at + work.n + 2 * LANES; i += LANES) {
            Stage fresh = {0};
            step_image(&work, fresh.p, image, next.x, next.ahead, slab.ahead[0], i, row, last, ndim, parts);
            UNROLL for (int a = 0; a < ndim; a++) {
                fresh.p[a] = load(slab.ahead[a] + i, LANES) + step * fresh.p[a];
                fresh.size = a ? fresh.size + fresh.p[a] * fresh.p[a] : fresh.p[a] * fresh.p[a];
            }
            UNROLL for (int a = 0; a < ndim; a++) {
                const vec p = projected.p[a] * projected.size, old = load(slab.dual[a] + i - 2 * LANES, LANES);
                store(slab.dual[a] + i - 2 * LANES, p, LANES);
                store(slab.ahead[a] + i - 2 * LANES, p + momentum * (p - old), LANES);
            }
            projected = ascended;
            projected.size = radius / vmax(radius, vsqrt(both_parts(ascended.size, parts)));
            ascended = fresh;
            if (weighted)
                radius = load(slab.radius + i, LANES);
        }
        close_row(image + at + work.n, parts);
    }
}

/* Reads slab `index` of the batch into the ring. A dual has no flux through the far edge of an axis. */
INLINE void read_slab(const Work *work, Slab slab, int64_t index, int ndim, int parts)
{
    const snq_job *job = work->job;
    const real *x = work->arg.x, *weight = work->arg.map, *dual = work->arg.dual, *ahead = work->arg.ahead;
    const int64_t n = work->n, size = job->batch * snq_pixels(job) * parts;
    const vec scale = splat(work->scale), unit = splat(work->weight);
    for (int64_t row = 0; row < work->rows; row++) {
        const int64_t from = (index * work->rows + row) * n, at = row * work->pitch;
        EACH_VECTOR(0, n, {
            prefetch(x, from + work->rows * n + i);
            store(slab.x + at + i, scale * load(x + from + i, m), LANES);
        });
        if (weight)
            EACH_VECTOR(0, n, {
                const vec radius = unit * load_per_element(weight, from + i, m, parts);
                store(slab.radius + at + i, vmax(radius, splat(TINY)), LANES);
            });
        for (int a = 0; a < ndim; a++) {
            const bool edge = a == ndim - 1 ? false
                              : a == 0      ? (index + 1) % job->shape[0] == 0
                                            : row + 1 == work->rows;
            const real *sources[2] = {dual, ahead ? ahead : dual};
            real *targets[2] = {slab.dual[a] + at, slab.ahead[a] + at};
            for (int k = 0; k < 2; k++) {
                const int64_t count = !sources[k] || edge ? 0 : a == ndim - 1 ? n - parts : n;
                EACH_VECTOR(0, count, store(targets[k] + i, unit * load(sources[k] + a * size + from + i, m), m););
                memset(targets[k] + count, 0, (snq_round_up(n, LANES) - count) * sizeof(real));
            }
        }
    }
}

/* Moves the final image past slab `index`, and writes that slab's results if it is wanted. */
INLINE void write_slab(const Work *shared, real *image, Slab slab, Slab next, int64_t index, bool last, bool wanted,
                       int ndim, int parts)
{
    const Work copy = *shared, *work = &copy;
    const snq_job *job = work->job;
    real *out = work->arg.out, *dual = work->arg.new_dual, *ahead = work->arg.new_ahead;
    double *report = work->arg.report;
    const int64_t n = work->n, size = job->batch * snq_pixels(job) * parts;
    const vec unscale = splat(1 / work->scale), uniform = splat(work->weight);
    const vec per_unit = 1 / uniform;
    Sum gap = {0}, value = {0};
    for (int64_t row = 0; row < work->rows; row++) {
        const int64_t to = (index * work->rows + row) * n, at = row * work->pitch;
        EACH_VECTOR(0, n, {
            vec gradient[3];
            const vec u = step_image(work, gradient, image, next.x, next.dual, slab.dual[0], at + i, row, last,
                                     ndim, parts);
            if (wanted) {
                prefetch(out, to + work->rows * n + i);
                store(out + to + i, u * unscale, m);
            }
            if (wanted && report) {
                vec square = ZERO, inner = ZERO;
                UNROLL for (int a = 0; a < ndim; a++) {
                    square += gradient[a] * gradient[a];
                    inner += gradient[a] * load(slab.dual[a] + at + i, LANES);
                }
                const vec radius = work->weighted ? load(slab.radius + at + i, LANES) : uniform;
                const vec penalty = radius * vsqrt(both_parts(square, parts)) * (real)(1.0 / parts);
                const vec misfit = u - load(slab.x + at + i, LANES);
                add(&gap, first_lanes(penalty - inner, m));
                add(&value, first_lanes(penalty + (real)0.5 * misfit * misfit, m));
            }
        });
        close_row(image + at + n, parts);
        for (int a = 0; a < ndim && wanted; a++) {
            const int64_t place = a * size + to;
            if (dual)
                EACH_VECTOR(0, n, store(dual + place + i, flush(per_unit * load(slab.dual[a] + at + i, m)), m););
            if (ahead)
                EACH_VECTOR(0, n, store(ahead + place + i, flush(per_unit * load(slab.ahead[a] + at + i, m)), m););
        }
    }
    if (wanted && report) {
        report[2 * index] = total(&gap);
        report[2 * index + 1] = total(&value);
    }
}

/* Slabs [begin, end) of the batch, all within one image. */
INLINE void sweep(const Work *work, int64_t begin, int64_t end, int ndim, int parts)
{
    const snq_job *job = work->job;
    const int depth = job->depth;
    const int64_t top = begin - begin % job->shape[0], bottom = top + job->shape[0];
    const int64_t first = begin - depth - 2 > top ? begin - depth - 2 : top;
    const int64_t count = (end + depth + 2 < bottom ? end + depth + 2 : bottom) - first;
    read_slab(work, slab_at(work, 0, ndim), first, ndim, parts);
    for (int64_t lead = 0; lead < count + depth; lead++) {
        if (lead + 1 < count)
            read_slab(work, slab_at(work, (lead + 1) % work->slots, ndim), first + lead + 1, ndim, parts);
        int t = lead < count ? 0 : (int)(lead - count + 1);
        int64_t slot = (lead - t) % work->slots;
        for (; t <= depth && t <= lead; t++, slot = (slot ? slot : work->slots) - 1) {
            if (snq_stopped(job, work->field))
                return;
            const int64_t k = lead - t;
            const bool last = k + 1 == count;
            const Slab slab = slab_at(work, slot, ndim);
            const Slab next = slab_at(work, slot + 1 < work->slots ? slot + 1 : 0, ndim);
            const real done = (real)work->arg.done + t, momentum = done / (done + 3);
            real *image = work->images + (job->shape[0] > 1 ? t : 0) * work->field;
            if (k == 0)
                start_image(work, image, slab.x, t < depth ? slab.ahead : slab.dual, ndim, parts);
            if (t == depth)
                write_slab(work, image, slab, next, first + k, last, first + k >= begin && first + k < end, ndim,
                           parts);
            else if (last || work->weighted)
                iterate(work, image, slab, next, momentum, last, work->weighted, ndim, parts);
            else
                iterate(work, image, slab, next, momentum, false, false, ndim, parts);
        }
    }
}

SHAPED_STEP(chambolle)
{
    Work work = {.job = job,
                 .arg = arg,
                 .ring = scratch + FRONT,
                 .n = job->shape[2] * job->parts,
                 .rows = job->shape[1],
                 .pitch = pitch(job),
                 .field = job->shape[1] * pitch(job),
                 .slots = slots(job),
                 .weighted = arg.map != NULL};
    const int reach = BY_PRECISION(125, 1021), exponent = ilogb(fmax(arg.size, ldexp(1, -reach)));
    work.scale = (real)ldexp(1, exponent < reach ? -exponent : -reach);
    work.weight = (real)fmin(fmax(arg.weight * work.scale, TINY), 1e12);
    work.images = work.ring + work.slots * (2 + 2 * job->ndim) * work.field;
    work.zeros = work.images + images(job) * work.field;
    memset(scratch, 0, EXPORTED(chambolle_scratch)(job) * sizeof(real));
    while (begin < end && !snq_stopped(job, 0)) {
        const int64_t bottom = begin - begin % job->shape[0] + job->shape[0], stop = end < bottom ? end : bottom;
        sweep(&work, begin, stop, ndim, parts);
        begin = stop;
    }
}
