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

typedef struct {
    int64_t batch;
    int64_t shape[3]; /* (slabs, rows, columns): 1-D is (1, 1, n) and 2-D is (h, 1, w) */
    int64_t extra;    /* elements in the 's' operand */
    int64_t width;    /* and in each of its lines */
    int64_t table_rows; /* in the 'm' operand */
    int ndim;
    int parts; /* reals per element: 1, or 2 if complex */
    int depth; /* wavelet levels, iterations or sweeps */
    int order; /* the k of Db k */
    void *array[SNQ_MAX_ARRAYS];
    double param[SNQ_MAX_PARAMS];
} snq_job;

/* What `begin` and `end` count. Steps by element ignore the shape. */
typedef enum { SNQ_BY_ELEMENT, SNQ_BY_ROW, SNQ_BY_SLAB, SNQ_BY_IMAGE, SNQ_WHOLE } snq_unit;

/* `operands` has a letter per array, in capitals if it is written, followed by '?' if it may be NULL:
 *   x  an element per pixel          r  a real per pixel          i  an int64 per pixel
 *   g  ndim elements per pixel       c  wavelet coefficients      s  `extra` elements
 *   t  a real per row                d  two doubles per slab      k  two doubles per line of 's'
 *   m  a table with rows as long as the lines of 's' */
typedef struct {
    const char *name;
    const char *operands;
    snq_unit unit;
    snq_status (*run)(const snq_job *job, int64_t begin, int64_t end, void *scratch, double *sums);
    int64_t (*scratch)(const snq_job *job); /* reals of scratch per caller, or NULL for none */
} snq_step;

/* The step of that name, built for `type`; NULL if there is none. */
const snq_step *snq_find_step(const char *name, snq_type type);

/* Fills in the geometry from the last `ndim` sizes of an array. */
void snq_set_geometry(snq_job *job, snq_type type, int64_t batch, int ndim, const int64_t *shape);

int64_t snq_count_units(const snq_job *job, snq_unit unit);
size_t snq_scratch_bytes(const snq_step *step, const snq_job *job, snq_type type);

/* Adds to sums[0 .. SNQ_MAX_SUMS). `scratch` needs no alignment. */
snq_status snq_run(const snq_step *step, const snq_job *job, int64_t begin, int64_t end, void *scratch,
                   double *sums);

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
