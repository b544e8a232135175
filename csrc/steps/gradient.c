/* Penalties on the finite-difference gradient D: the p-Huber function, p-shrinkage, and D's adjoint.
 * A gradient field holds one image per axis. The last difference along an axis is zero, unless periodic. */
#include "power.h"

/* Offsets, in reals, from a row to its neighbours along the axes before the last; 0 at a closed edge. */
typedef struct {
    int64_t after[2], before[2];
} Neighbours;

INLINE Neighbours neighbours(const snq_job *job, int64_t row, bool periodic, int ndim)
{
    const int64_t n = job->shape[2] * job->parts, lines = ndim > 2 ? job->shape[1] : 1, stride[2] = {lines * n, n};
    const int64_t slab = row / lines, place[2] = {slab < job->shape[0] ? slab : slab % job->shape[0], row % lines};
    Neighbours near;
    for (int a = 0; a < 2; a++) {
        const int64_t around = periodic ? (job->shape[a] - 1) * stride[a] : 0;
        near.after[a] = place[a] + 1 < job->shape[a] ? stride[a] : -around;
        near.before[a] = place[a] > 0 ? -stride[a] : around;
    }
    return near;
}

/* Rows of scratch, each with room before it. */
typedef struct {
    real *difference[3], *square[3], *decay[3], *rest;
} Rows;

SCRATCH(rows_scratch) { return 11 * row_pitch(job->shape[2] * job->parts + LANES); }

static Rows lay_out(const snq_job *job, real *scratch)
{
    const int64_t pitch = EXPORTED(rows_scratch)(job) / 11;
    Rows rows = {.rest = scratch + 11 * pitch};
    memset(scratch, 0, 11 * pitch * sizeof(real));
    for (int a = 0; a < 3; a++) {
        rows.difference[a] = scratch + (1 + a) * pitch;
        rows.square[a] = scratch + (4 + a) * pitch;
        rows.decay[a] = scratch + (7 + a) * pitch;
    }
    return rows;
}

/* Runs the body for each vector of a row of x, with its differences in d[]; spare lanes are zero. */
#define EACH_DIFFERENCE(x, n, near, periodic, ...)                                                         \
    do {                                                                                                   \
        int64_t i = 0;                                                                                     \
        vec d[3];                                                                                          \
        for (; i + LANES < (n); i += LANES) {                                                              \
            enum { m = LANES };                                                                            \
            differences(d, (x) + i, load((x) + i + parts, m), &(near), m, ndim);                           \
            __VA_ARGS__                                                                                    \
        }                                                                                                  \
        const int m = (int)((n) - i);                                                                      \
        const real *edge = (periodic) ? (x) : (x) + (n) - parts;                                           \
        const vec beyond = choose((LANE_INDEX & (parts - 1)) == 0, splat(edge[0]), splat(edge[parts - 1])); \
        const vec right = choose(LANE_INDEX < m - parts, load((x) + i + parts, m - parts), beyond);        \
        differences(d, (x) + i, first_lanes(right, m), &(near), m, ndim);                                  \
        __VA_ARGS__                                                                                        \
    } while (0)

INLINE void differences(vec *d, const real *x, vec right, const Neighbours *near, int m, int ndim)
{
    const vec here = load(x, m);
    UNROLL for (int a = 0; a < ndim - 1; a++) d[a] = load(x + near->after[a], m) - here;
    d[ndim - 1] = right - here;
}

/* Keeps d[] and its squared size: one size per axis if `separate` (anisotropic), else one in all. */
INLINE void keep_differences(const Rows *rows, const vec *d, int64_t i, bool separate, int ndim, int parts)
{
    vec square = d[0] * d[0];
    UNROLL for (int a = 0; a < ndim; a++) {
        store(rows->difference[a] + i, d[a], LANES);
        if (separate)
            store(rows->square[a] + i, both_parts(d[a] * d[a], parts), LANES);
        else if (a)
            square += d[a] * d[a];
    }
    if (!separate)
        store(rows->square[0] + i, both_parts(square, parts), LANES);
}

SCRATCH(phuber_scratch)
{
    return EXPORTED(rows_scratch)(job) + (job->shape[1] + 1) * row_pitch(job->shape[2] * job->parts);
}

/* Adds the gradient of penalty |x - clip(x)|^q to a row. */
static __attribute__((noinline)) void range_penalty(const snq_job *job, int64_t at, int64_t n, Sum *value)
{
    const phuber_args arg = phuber_unpack(job);
    real *out = arg.gradient;
    const double q = arg.q;
    const vec slope = splat(q * arg.penalty);
    EACH_VECTOR(at, at + n, {
        const vec v = load(arg.x + i, m), excess = first_lanes(v - CLIP(v, arg, i, m), m);
        if (any(excess != 0)) {
            const vec size = q == 2 ? vabs(excess) : keep(excess != 0, vpow(vabs(excess), splat(q - 1)));
            add(value, size * vabs(excess));
            store(out + i, load(out + i, m) + slope * choose(excess < 0, -size, size), m);
        }
    });
}

INLINE void phuber_slabs(const snq_job *job, int64_t begin, int64_t end, real *scratch, double *sums,
                         bool separate, int ndim, int parts)
{
    const phuber_args arg = phuber_unpack(job);
    real *out = arg.gradient, *weights = arg.weights;
    const double p = arg.p, mu = arg.mu, factor = arg.factor;
    const int64_t n = job->shape[2] * parts, lines = ndim > 2 ? job->shape[1] : 1, pitch = row_pitch(n);
    const int64_t size = job->batch * snq_pixels(job) * parts;
    const int groups = separate ? ndim : 1;
    const Rows rows = lay_out(job, scratch);
    const vec unit = splat(sqrt(0.5) / mu), gain = splat(factor * p * pow(mu, p - 1) * sqrt(0.5));
    const vec half_p = splat(p / 2), knee = splat(1 - p / 2);
    Sum value = {0}, penalty = {0};
    /* The flux from the slab before the range is computed again, and nothing is written for it. */
    for (int64_t row = (begin - (begin % job->shape[0] != 0)) * lines; row < end * lines && !snq_stopped(job, n);
         row++) {
        const real *x = arg.x + row * n;
        const Neighbours near = neighbours(job, row, false, ndim);
        const bool wanted = row >= begin * lines;
        real *inflow[2] = {rows.rest + (1 + row % lines) * pitch, rows.rest}, *along = rows.difference[ndim - 1];
        Sum row_value = {0};
        for (int a = 0; a < ndim - 1; a++)
            if (!near.before[a] || (a == 0 && !wanted))
                memset(inflow[a], 0, pitch * sizeof(real));
        EACH_DIFFERENCE(x, n, near, false, {
            UNROLL for (int a = 0; a < ndim; a++) d[a] *= unit;
            keep_differences(&rows, d, i, separate, ndim, parts);
        });
        for (int g = 0; g < groups; g++)
            decay_row(rows.decay[g], rows.square[g], n, p / 2 - 1);
        for (int64_t i = 0; i < n; i += LANES) {
            vec net = ZERO;
            prefetch(x, i + 2 * n);
            prefetch(out, (row + 1) * n + i);
            UNROLL for (int a = 0; a < ndim; a++) {
                const vec w = load(rows.decay[separate ? a : 0] + i, LANES);
                const vec flux = w * load(rows.difference[a] + i, LANES);
                if (a < groups) {
                    const vec square = load(rows.square[a] + i, LANES);
                    add(&row_value, vmax(half_p * vmin(square, splat(1)), w * square - knee));
                }
                if (a < ndim - 1) {
                    net += load(inflow[a] + i, LANES) - flux;
                    store(inflow[a] + i, flux, LANES);
                } else {
                    store(along + i, flux, LANES);
                    store(rows.square[2] + i, net - flux, LANES);
                }
            }
        }
        if (!wanted)
            continue;
        value.total += total(&row_value);
        EACH_VECTOR(0, n,
                    store(out + row * n + i, gain * (load(rows.square[2] + i, m) + load(along + i - parts, m)), m););
        for (int a = 0; a < ndim && weights; a++)
            memcpy(weights + a * size + row * n, rows.decay[separate ? a : 0], n * sizeof(real));
        if (parts == 1 && arg.penalty != 0)
            range_penalty(job, row * n, n, &penalty);
    }
    sums[0] += total(&value) / parts * pow(mu, p);
    sums[1] += total(&penalty);
}

/* The gradient of factor sum huber(|D x| / sqrt 2) + penalty sum |x - clip(x)|^q, and optionally the `weights`
 * max(|D x| / (sqrt 2 mu), 1)^(p - 2). Sums: the two terms, without their factors. */
SHAPED_STEP(phuber)
{
    if (arg.anisotropic && ndim > 1)
        phuber_slabs(job, begin, end, scratch, sums, true, ndim, parts);
    else
        phuber_slabs(job, begin, end, scratch, sums, false, ndim, parts);
}

/* Sums along a direction h: weights |D h|^2, and h^2 where x is outside the bounds. */
SHAPED_STEP(curvature)
{
    const real *weights = arg.weights, *x = arg.x;
    const int64_t n = job->shape[2] * parts, size = job->batch * snq_pixels(job) * parts;
    Sum smooth = {0}, outside = {0};
    for (int64_t row = begin; row < end; row++) {
        const real *h = arg.direction + row * n;
        const Neighbours near = neighbours(job, row, false, ndim);
        EACH_DIFFERENCE(h, n, near, false, {
            const int64_t at = row * n + i;
            UNROLL for (int a = 0; a < ndim; a++) add(&smooth, load(weights + a * size + at, m) * d[a] * d[a]);
            if (x && parts == 1) {
                const vec v = load(x + at, m), along = load(h + i, m);
                const mask active = (v < LOWER(arg, at, m)) | (v > UPPER(arg, at, m));
                add(&outside, keep(active, along * along));
            }
        });
    }
    sums[0] += total(&smooth);
    sums[1] += total(&outside);
}

/* The ADMM update of the split d = D x under p-shrinkage:
 *     z = D x + rescale dual;   dual = z max(|z| / threshold, 1)^(p - 2);   d = z - dual;   flux = d - dual
 * and flux -= D x if linearised. Sum: the number of nonzero d. */
SHAPED_STEP(pshrink)
{
    real *flux = arg.flux, *dual = arg.dual;
    const double p = arg.p, tau = arg.threshold;
    const bool separate = arg.anisotropic != 0, periodic = arg.periodic != 0;
    const int64_t n = job->shape[2] * parts, size = job->batch * snq_pixels(job) * parts;
    const Rows rows = lay_out(job, scratch);
    const vec rescale = splat(arg.rescale), per_tau = splat(1 / tau), threshold = splat(tau);
    const bool linearised = arg.linearised != 0;
    Sum support = {0};
    for (int64_t row = begin; row < end; row++) {
        const real *x = arg.x + row * n;
        const Neighbours near = neighbours(job, row, periodic, ndim);
        EACH_DIFFERENCE(x, n, near, periodic, {
            UNROLL for (int a = 0; a < ndim; a++)
                d[a] = (d[a] + rescale * load(dual + a * size + row * n + i, m)) * per_tau;
            keep_differences(&rows, d, i, separate, ndim, parts);
        });
        for (int g = 0; g < (separate ? ndim : 1); g++)
            decay_row(rows.decay[g], rows.square[g], n, p / 2 - 1);
        UNROLL for (int a = 0; a < ndim; a++) {
            const int64_t at = a * size + row * n;
            const real *decay = rows.decay[separate ? a : 0];
            EACH_VECTOR(0, n, {
                const vec z = threshold * load(rows.difference[a] + i, LANES), w = load(decay + i, LANES);
                const vec b = flush(z * w);
                store(flux + at + i, (linearised ? rescale * load(dual + at + i, m) : z) - b - b, m);
                store(dual + at + i, b, m);
                if (separate || a == 0)
                    add(&support, keep(w < 1, splat(1)));
            });
        }
    }
    sums[0] += total(&support) / parts;
}

/* out = factor D^T flux + first_factor first + second_factor second. Unless periodic, the
 * flux must be zero on the far edge of its axis. */
SHAPED_STEP(gradient_adjoint)
{
    const int64_t n = job->shape[2] * parts, size = job->batch * snq_pixels(job) * parts;
    const bool periodic = arg.periodic != 0;
    const vec factor = splat(arg.factor), first_factor = splat(arg.first_factor);
    const vec second_factor = splat(arg.second_factor);
    const real *first = arg.first, *second = arg.second;
    for (int64_t row = begin; row < end; row++) {
        real *out = arg.out + row * n;
        const real *flux = arg.flux + row * n, *along = flux + (ndim - 1) * size;
        const Neighbours near = neighbours(job, row, periodic, ndim);
#define ADJOINT(left)                                                                                      \
    vec v = (left) - load(along + i, m);                                                                   \
    UNROLL for (int a = 0; a < ndim - 1; a++) {                                                            \
        v -= load(flux + a * size + i, m);                                                                 \
        if (near.before[a] || periodic)                                                                    \
            v += load(flux + a * size + near.before[a] + i, m);                                            \
    }                                                                                                      \
    v *= factor;                                                                                           \
    if (first)                                                                                             \
        v += first_factor * load(first + row * n + i, m);                                                  \
    if (second)                                                                                            \
        v += second_factor * load(second + row * n + i, m);                                                \
    store(out + i, v, m);
        EACH_VECTOR(0, parts, ADJOINT(periodic ? load(along + n - parts, m) : ZERO));
        EACH_VECTOR(parts, n, ADJOINT(load(along + i - parts, m)));
    }
}

/* out = |D x| at each pixel. Sum: the total variation. */
SHAPED_STEP(gradient_size)
{
    const int64_t n = job->shape[2] * parts;
    real *out = arg.out;
    Sum sum = {0};
    for (int64_t row = begin; row < end; row++) {
        const real *x = arg.x + row * n;
        const Neighbours near = neighbours(job, row, false, ndim);
        EACH_DIFFERENCE(x, n, near, false, {
            vec square = ZERO;
            UNROLL for (int a = 0; a < ndim; a++) square += d[a] * d[a];
            const vec length = vsqrt(both_parts(square, parts));
            store_per_element(out, row * n + i, length, m, parts);
            add(&sum, length);
        });
    }
    sums[0] += total(&sum) / parts;
}
