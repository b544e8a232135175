/* The private interface between the kernels and their two callers, api.c and the Python binding.
 *
 * A step is one fused pass over some arrays. It runs on any range of its units of work and keeps no
 * state, so a caller may give disjoint ranges to different threads. Steps trust their arguments. */
#ifndef SNQ_JOB_H
#define SNQ_JOB_H

#include <stddef.h>
#include <stdint.h>

#include "subnyq.h"

enum { SNQ_MAX_ARRAYS = 10, SNQ_MAX_PARAMS = 10, SNQ_MAX_SUMS = 4 };

/* How a caller breaks off a long step: see snq_stopped. */
typedef struct snq_watch {
    int64_t budget;                       /* elements of work until the next poll, which renews it or returns 1 */
    int (*poll)(struct snq_watch *watch);
} snq_watch;

typedef struct {
    int64_t batch;
    int64_t shape[3]; /* (slabs, rows, columns): 1-D is (1, 1, n) and 2-D is (h, 1, w) */
    int64_t extra;    /* elements in the SOURCE operand */
    int64_t width;    /* and in each of its lines */
    int64_t table_rows; /* in the TABLE operand */
    int ndim;
    int parts; /* reals per element: 1, or 2 if complex */
    int depth; /* wavelet levels, iterations or sweeps */
    int order; /* the k of Db k */
    void *array[SNQ_MAX_ARRAYS];
    double param[SNQ_MAX_PARAMS]; /* both in the order of steps.def; arguments.h gives them their names */
    snq_watch *watch;             /* or NULL */
} snq_job;

/* What `begin` and `end` count. Steps by element ignore the shape. */
typedef enum { SNQ_BY_ELEMENT, SNQ_BY_ROW, SNQ_BY_SLAB, SNQ_BY_IMAGE, SNQ_WHOLE } snq_unit;

typedef enum {
    SNQ_PIXELS,       /* an element per pixel */
    SNQ_REALS,        /* a real per pixel */
    SNQ_INDICES,      /* an int64 per pixel */
    SNQ_FIELD,        /* ndim elements per pixel */
    SNQ_COEFFICIENTS, /* the wavelet coefficients of each image */
    SNQ_SOURCE,       /* any number of elements, in lines; it sets `extra` and `width` */
    SNQ_TABLE,        /* rows as long as those lines */
    SNQ_ROW_REALS,    /* a real per row */
    SNQ_SLAB_PAIRS,   /* two doubles per slab */
    SNQ_LINE_PAIRS,   /* two doubles per line of the source */
    SNQ_WORDS,        /* any number of uint16, which sets `extra` */
    SNQ_NUMBER,       /* this and those below are not arrays */
    SNQ_SUM,
    SNQ_AXES,
    SNQ_LEVELS,
    SNQ_DEPTH,
    SNQ_ORDER
} snq_form;

typedef struct {
    const char *name;
    snq_form form;
    int written, optional;
} snq_argument;

typedef struct {
    const char *name;
    const snq_argument *arguments; /* up to one with no name */
    snq_unit unit;
    snq_status (*run)(const snq_job *job, int64_t begin, int64_t end, void *scratch, double *sums);
    int64_t (*scratch)(const snq_job *job); /* reals of scratch per caller */
} snq_step;

/* The steps built for `type`, up to one with no name. */
const snq_step *snq_steps(snq_type type);

/* The step of that name, built for `type`; NULL if there is none. */
const snq_step *snq_find_step(const char *name, snq_type type);

/* Fills in the geometry from the last `ndim` sizes of an array. */
void snq_set_geometry(snq_job *job, snq_type type, int64_t batch, int ndim, const int64_t *shape);

int64_t snq_count_units(const snq_job *job, snq_unit unit);
size_t snq_scratch_bytes(const snq_step *step, const snq_job *job, snq_type type);

/* Adds to sums[0 .. SNQ_MAX_SUMS). `scratch` needs no alignment. */
snq_status snq_run(const snq_step *step, const snq_job *job, int64_t begin, int64_t end, void *scratch,
                   double *sums);

/* A step whose units can be long calls this with the elements that it is about to work on, and if it is true returns
 * as soon as it can. It then stays true, and the outputs mean nothing. */
static inline int snq_stopped(const snq_job *job, int64_t elements)
{
    return job->watch && (job->watch->budget -= elements) < 0 && job->watch->poll(job->watch);
}

static inline int64_t snq_round_up(int64_t n, int64_t multiple)
{
    return (n + multiple - 1) / multiple * multiple;
}

static inline int snq_has_axis(const snq_job *job, int axis) { return axis == 2 || job->ndim > axis + 1; }

/* Size of the coefficient array along an axis: images are padded with zeros to a multiple of 2^levels. */
static inline int64_t snq_padded(const snq_job *job, int axis)
{
    return snq_has_axis(job, axis) ? snq_round_up(job->shape[axis], (int64_t)1 << job->depth) : 1;
}

static inline int64_t snq_pixels(const snq_job *job) { return job->shape[0] * job->shape[1] * job->shape[2]; }

static inline int64_t snq_coefficients(const snq_job *job)
{
    return snq_padded(job, 0) * snq_padded(job, 1) * snq_padded(job, 2);
}

#endif
