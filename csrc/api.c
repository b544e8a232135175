/* The public functions: check the arguments, describe the job, and run its step on this thread. */
#include <float.h>
#include <math.h>
#include <string.h>

typedef void real;
#include "arguments.h"
#include "patches.h"

enum { MAX_LEVELS = 40, MAX_ORDER = 10 };

/* No memory is this large, and sizes derived from it stay far from overflow. */
#define MAX_ELEMENTS 7e13

const char *snq_status_message(snq_status status)
{
    switch (status) {
    case SNQ_OK: return "success";
    case SNQ_BAD_ARGUMENT: return "a null pointer, or a size or parameter out of range";
    case SNQ_NOT_FINITE: return "the data hold NaN or infinity, or overflow";
    case SNQ_NOT_CONVERGED: return "stopped at the iteration cap, short of the tolerance";
    default: return "unknown status";
    }
}

int64_t snq_dwt_size(int64_t size, int levels)
{
    if (size < 1 || (double)size > MAX_ELEMENTS || levels < 0 || levels > MAX_LEVELS)
        return 0;
    return snq_round_up(size, (int64_t)1 << levels);
}

/* Returns 0 if the geometry is bad. */
static int describe(snq_job *job, snq_type type, int64_t batch, int ndim, const int64_t *shape, int levels)
{
    if (type < 0 || type > (SNQ_C128 | SNQ_BASELINE) || batch < 1 || ndim < 1 || ndim > 3 || !shape)
        return 0;
    double elements = (double)batch;
    for (int axis = 0; axis < ndim; axis++)
        elements *= (double)snq_dwt_size(shape[axis], levels);
    if (elements == 0 || elements > MAX_ELEMENTS)
        return 0;
    snq_set_geometry(job, type, batch, ndim, shape);
    job->depth = levels;
    return 1;
}

static snq_status run(const char *name, snq_type type, const snq_job *job, void *work, double *sums)
{
    const snq_step *step = snq_find_step(name, type);
    double unused[SNQ_MAX_SUMS] = {0};
    return snq_run(step, job, 0, snq_count_units(job, step->unit), work, sums ? sums : unused);
}

static size_t workspace(const char *name, snq_type type, int64_t batch, int ndim, const int64_t *shape, int levels)
{
    snq_job job = {0};
    return describe(&job, type, batch, ndim, shape, levels) ? snq_scratch_bytes(snq_find_step(name, type), &job, type)
                                                            : 0;
}

/* SNQ_OK if `reals` is NULL or all of them are from `least` to `most`, and none is NaN. */
static snq_status check_reals(snq_type type, const void *reals, int64_t count, double least, double most)
{
    for (int64_t k = 0; reals && k < count; k++) {
        const double value = type & SNQ_F64 ? ((const double *)reals)[k] : ((const float *)reals)[k];
        if (!(value >= least && value <= most))
            return isfinite(value) ? SNQ_BAD_ARGUMENT : SNQ_NOT_FINITE;
    }
    return SNQ_OK;
}

static snq_status check_bound_arrays(const snq_bounds *bounds, snq_type type, const snq_job *job)
{
    const int64_t pixels = snq_count_units(job, SNQ_BY_ELEMENT);
    const snq_status status = check_reals(type, bounds->lower_array, pixels, -INFINITY, DBL_MAX);
    return status ? status : check_reals(type, bounds->upper_array, pixels, -DBL_MAX, INFINITY);
}

#define BOUNDS_OF(box) .lowers = (box).lower_array, .uppers = (box).upper_array, .lower = (box).lower, .upper = (box).upper

static int good_bounds(const snq_bounds *bounds, snq_type type)
{
    const double lower = bounds->lower_array ? -INFINITY : bounds->lower;
    const double upper = bounds->upper_array ? INFINITY : bounds->upper;
    return !(type & SNQ_C64) && lower <= upper && lower < INFINITY && upper > -INFINITY;
}

size_t snq_dwt_workspace(snq_type type, int ndim, const int64_t *shape, int levels)
{
    return workspace("dwt", type, 1, ndim, shape, levels);
}

static int describe_transform(snq_job *job, snq_type type, int64_t batch, int ndim, const int64_t *shape, int order,
                              int levels)
{
    job->order = order;
    return describe(job, type, batch, ndim, shape, levels) && order >= 1 && order <= MAX_ORDER;
}

snq_status snq_dwt(snq_type type, int64_t batch, int ndim, const int64_t *shape, int order, int levels,
                   const void *x, void *coefficients, void *work)
{
    snq_job job = {0};
    if (!describe_transform(&job, type, batch, ndim, shape, order, levels) || !x || !coefficients || !work)
        return SNQ_BAD_ARGUMENT;
    dwt_pack(&job, (dwt_args){.coefficients = coefficients, .x = x, .scale = 1});
    return run("dwt", type, &job, work, NULL);
}

snq_status snq_idwt(snq_type type, int64_t batch, int ndim, const int64_t *shape, int order, int levels,
                    const void *coefficients, void *x, void *work)
{
    snq_job job = {0};
    if (!describe_transform(&job, type, batch, ndim, shape, order, levels) || !x || !coefficients || !work)
        return SNQ_BAD_ARGUMENT;
    idwt_pack(&job, (idwt_args){.x = x, .coefficients = coefficients, .scale = 1});
    return run("idwt", type, &job, work, NULL);
}

/* The largest real or imaginary part of an array like the job's images; NaN if any is not finite. */
static double peak_of(snq_type type, snq_job job, const void *x)
{
    double sums[SNQ_MAX_SUMS] = {0};
    peak_pack(&job, (peak_args){.x = x});
    run("peak", type, &job, NULL, sums);
    return sums[0];
}

static void *aligned(void *work)
{
    return (char *)work + (sizeof(double) - (uintptr_t)work % sizeof(double)) % sizeof(double);
}

/* Iterations per pass over memory, which is also how often the gap is looked at. */
enum { TV_DEPTH = 20 };

/* The workspace holds the gap and value of each slab, two duals, and the step's scratch. */
static size_t report_bytes(const snq_job *job) { return 2 * sizeof(double) * snq_count_units(job, SNQ_BY_SLAB); }

static size_t dual_bytes(const snq_job *job, snq_type type)
{
    return (type & SNQ_F64 ? 8 : 4) * (size_t)(job->ndim * job->parts * snq_count_units(job, SNQ_BY_ELEMENT));
}

size_t snq_prox_tv_workspace(snq_type type, int64_t batch, int ndim, const int64_t *shape)
{
    snq_job job = {0};
    if (!describe(&job, type, batch, ndim, shape, 0))
        return 0;
    job.depth = TV_DEPTH;
    return sizeof(double) + report_bytes(&job) + 2 * dual_bytes(&job, type) +
           snq_scratch_bytes(snq_find_step("chambolle", type), &job, type);
}

snq_status snq_prox_tv(snq_type type, int64_t batch, int ndim, const int64_t *shape, const void *x, double weight,
                       const void *map, int64_t max_iter, double tol, void *dual, void *out, void *work)
{
    snq_job job = {0};
    if (!describe(&job, type, batch, ndim, shape, 0) || !x || !out || !work || !(weight >= 0 && weight < INFINITY) ||
        max_iter < 1 || !(tol >= 0))
        return SNQ_BAD_ARGUMENT;
    const int64_t pixels = snq_count_units(&job, SNQ_BY_ELEMENT);
    const snq_status status = check_reals(type, map, pixels, 0, DBL_MAX);
    if (status)
        return status;
    const double peak = peak_of(type, job, x);
    if (isnan(peak) || check_reals(type, dual, pixels * ndim * job.parts, -DBL_MAX, DBL_MAX))
        return SNQ_NOT_FINITE;
    if (weight == 0 || peak == 0) {
        memcpy(out, x, dual_bytes(&job, type) / ndim);
        return SNQ_OK;
    }

    double *report = aligned(work);
    char *ahead = (char *)report + report_bytes(&job), *spare = ahead + dual_bytes(&job, type);
    void *state = dual ? dual : spare;
    for (int64_t done = 0; done < max_iter; done += job.depth) {
        job.depth = max_iter - done < TV_DEPTH ? (int)(max_iter - done) : TV_DEPTH;
        const int more = done + job.depth < max_iter;
        chambolle_pack(&job, (chambolle_args){.out = out, .x = x, .map = map, .dual = done ? state : dual,
                                              .new_dual = more ? state : dual, .ahead = done ? ahead : NULL,
                                              .new_ahead = more ? ahead : NULL, .report = tol > 0 ? report : NULL,
                                              .weight = weight, .size = peak, .done = (double)done});
        run("chambolle", type, &job, spare + dual_bytes(&job, type), NULL);
        double gap = 0, value = 0;
        for (int64_t k = 0; tol > 0 && k < snq_count_units(&job, SNQ_BY_SLAB); k++) {
            gap += report[2 * k];
            value += report[2 * k + 1];
        }
        if (tol > 0 && gap <= tol * value)
            return SNQ_OK;
    }
    return tol > 0 ? SNQ_NOT_CONVERGED : SNQ_OK;
}

size_t snq_phuber_workspace(snq_type type, int ndim, const int64_t *shape)
{
    return workspace("phuber", type, 1, ndim, shape, 0);
}

snq_status snq_phuber(snq_type type, int64_t batch, int ndim, const int64_t *shape, const void *x, double p,
                      double mu, int anisotropic, const snq_bounds *bounds, double q, double *value,
                      void *gradient, void *work)
{
    const snq_bounds box = bounds ? *bounds : (snq_bounds){0};
    snq_job job = {0};
    if (!describe(&job, type, batch, ndim, shape, 0) || !x || !value || !gradient || !work || !(p > 0 && p <= 1) ||
        !(mu > 0 && mu < INFINITY) || (bounds && !(good_bounds(bounds, type) && q > 1 && q < INFINITY)))
        return SNQ_BAD_ARGUMENT;
    const snq_status status = check_bound_arrays(&box, type, &job);
    if (status)
        return status;
    double sums[SNQ_MAX_SUMS] = {0};
    phuber_pack(&job, (phuber_args){.gradient = gradient, .x = x, .p = p, .mu = mu, .factor = 1, BOUNDS_OF(box),
                                    .anisotropic = anisotropic != 0, .q = q, .penalty = bounds != NULL});
    run("phuber", type, &job, work, sums);
    *value = sums[0] + sums[1];
    return isfinite(*value) ? SNQ_OK : SNQ_NOT_FINITE;
}

size_t snq_project_bounds_workspace(snq_type type, int64_t frames, int ndim, const int64_t *shape, int levels)
{
    return workspace("project_bounds", type, frames, ndim, shape, levels);
}

snq_status snq_project_bounds(snq_type type, int64_t frames, int ndim, const int64_t *shape, int order, int levels,
                              const void *u, const void *v, const snq_bounds *bounds, int64_t sweeps, void *dual,
                              void *u_out, void *v_out, void *work)
{
    snq_job job = {0};
    if (!describe_transform(&job, type, frames, ndim, shape, order, levels) || !bounds || !good_bounds(bounds, type) ||
        sweeps < 1 || !u || !v || !dual || !u_out || !v_out || !work)
        return SNQ_BAD_ARGUMENT;
    project_bounds_pack(&job, (project_bounds_args){.u_out = u_out, .v_out = v_out, .u = u, .v = v, .dual = dual,
                                                    BOUNDS_OF(*bounds), .sweeps = (double)sweeps});
    const snq_status status = check_bound_arrays(bounds, type, &job);
    return status ? status : run("project_bounds", type, &job, work, NULL);
}

snq_status snq_prox_l21(snq_type type, int64_t rows, int64_t columns, const void *x, double threshold,
                        const void *weights, void *out)
{
    snq_job job = {0};
    if (!describe(&job, type, rows, 1, &columns, 0) || !x || !out || !(threshold >= 0 && threshold < INFINITY))
        return SNQ_BAD_ARGUMENT;
    prox_l21_pack(&job, (prox_l21_args){.out = out, .x = x, .weights = weights, .threshold = threshold});
    const snq_status status = check_reals(type, weights, rows, 0, threshold ? INFINITY : DBL_MAX);
    return status ? status : run("prox_l21", type, &job, NULL, NULL);
}

int64_t snq_nonlocal_matches(int64_t batch, int ndim, const int64_t *shape, int video)
{
    snq_job job = {0};
    return describe(&job, SNQ_F32, batch, ndim, shape, 0) ? batch * lay_out_patches(&job, video, 0).groups * GROUP : 0;
}

/* The workspace holds an image of noise, one of weights, the matches, and the scratch of the steps. */
size_t snq_denoise_nonlocal_workspace(snq_type type, int64_t batch, int ndim, const int64_t *shape, int video)
{
    snq_job job = {0};
    if (!describe(&job, type, batch, ndim, shape, 0))
        return 0;
    match_patches_pack(&job, (match_patches_args){.video = video});
    size_t scratch = snq_scratch_bytes(snq_find_step("match_patches", type), &job, type);
    shrink_groups_pack(&job, (shrink_groups_args){.video = video});
    scratch += snq_scratch_bytes(snq_find_step("shrink_groups", type), &job, type);
    scratch += snq_scratch_bytes(snq_find_step("remove_noise", type), &job, type);
    const size_t image = dual_bytes(&job, type) / ndim;
    return sizeof(double) + image + image / job.parts + scratch +
           sizeof(uint16_t) * snq_nonlocal_matches(batch, ndim, shape, video);
}

snq_status snq_denoise_nonlocal(snq_type type, int64_t batch, int ndim, const int64_t *shape, int video,
                                const void *x, double level, uint16_t *matches, int keep, void *out, void *work)
{
    /* The level of each pass, and what is added back before it: as kernels/_nonlocal.py explains. */
    static const double LEVELS[] = {0.55, 0.3, 0.24, 0.19}, ADDED_BACK = 0.05;
    enum { PASSES = sizeof LEVELS / sizeof *LEVELS };
    snq_job job = {.extra = snq_nonlocal_matches(batch, ndim, shape, video)};
    if (!describe(&job, type, batch, ndim, shape, 0) || !x || !out || !work || !(level >= 0 && level < INFINITY) ||
        (keep && !matches))
        return SNQ_BAD_ARGUMENT;
    const double size = peak_of(type, job, x);
    if (isnan(size))
        return SNQ_NOT_FINITE;
    const size_t image = dual_bytes(&job, type) / ndim, sums = image + image / job.parts;
    char *noise = aligned(work), *weights = noise + image, *scratch = noise + sums + sizeof(uint16_t) * job.extra;
    matches = matches ? matches : (uint16_t *)(noise + sums);
    memcpy(out, x, image);
    for (int k = 0; k < PASSES; k++) {
        const double shift = keep ? 0 : PASSES - 1 - k;
        combine_pack(&job, (combine_args){.out = out, .x0 = out, .factor0 = 1 - ADDED_BACK, .x1 = x, .factor1 = ADDED_BACK});
        if (k)
            run("combine", type, &job, NULL, NULL);
        match_patches_pack(&job, (match_patches_args){.matches = matches, .x = out, .size = size, .video = video, .shift = shift});
        if (!keep)
            run("match_patches", type, &job, scratch, NULL);
        memset(noise, 0, sums);
        for (int parity = 0; parity < 2; parity++) {
            shrink_groups_pack(&job, (shrink_groups_args){.noise = noise, .weights = weights, .x = out, .matches = matches,
                                                          .size = size, .level = LEVELS[k] * level, .video = video,
                                                          .shift = shift, .parity = parity});
            run("shrink_groups", type, &job, scratch, NULL);
        }
        remove_noise_pack(&job, (remove_noise_args){.out = out, .x = out, .noise = noise, .weights = weights,
                                                    .size = size, .video = video});
        run("remove_noise", type, &job, scratch, NULL);
    }
    if (level == 0)
        memcpy(out, x, image);
    return SNQ_OK;
}
