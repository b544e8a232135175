/* Chooses among the builds of each step, and sizes its work. */
#include "job.h"

#include <string.h>

enum { ALIGNMENT = 64 };

extern const snq_step snq_steps_f32_baseline[], snq_steps_f64_baseline[];
#ifdef SNQ_HAVE_AVX2
extern const snq_step snq_steps_f32_avx2[], snq_steps_f64_avx2[];
#endif

static int uses_avx2(snq_type type)
{
#ifdef SNQ_HAVE_AVX2
    return !(type & SNQ_BASELINE) && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    (void)type;
    return 0;
#endif
}

const char *snq_instruction_set(snq_type type) { return uses_avx2(type) ? "avx2" : "baseline"; }

const snq_step *snq_steps(snq_type type)
{
#ifdef SNQ_HAVE_AVX2
    if (uses_avx2(type))
        return type & SNQ_F64 ? snq_steps_f64_avx2 : snq_steps_f32_avx2;
#endif
    return type & SNQ_F64 ? snq_steps_f64_baseline : snq_steps_f32_baseline;
}

const snq_step *snq_find_step(const char *name, snq_type type)
{
    for (const snq_step *step = snq_steps(type); step->name; step++)
        if (strcmp(step->name, name) == 0)
            return step;
    return NULL;
}

void snq_set_geometry(snq_job *job, snq_type type, int64_t batch, int ndim, const int64_t *shape)
{
    job->batch = batch;
    job->ndim = ndim;
    job->parts = type & SNQ_C64 ? 2 : 1;
    job->shape[0] = ndim > 1 ? shape[0] : 1;
    job->shape[1] = ndim > 2 ? shape[1] : 1;
    job->shape[2] = shape[ndim - 1];
}

int64_t snq_count_units(const snq_job *job, snq_unit unit)
{
    switch (unit) {
    case SNQ_BY_ELEMENT: return job->batch * snq_pixels(job);
    case SNQ_BY_ROW: return job->batch * job->shape[0] * job->shape[1];
    case SNQ_BY_SLAB: return job->batch * job->shape[0];
    case SNQ_BY_IMAGE: return job->batch;
    default: return 1;
    }
}

size_t snq_scratch_bytes(const snq_step *step, const snq_job *job, snq_type type)
{
    const size_t size = type & SNQ_F64 ? sizeof(double) : sizeof(float);
    const int64_t reals = step->scratch(job);
    return reals ? (size_t)reals * size + ALIGNMENT : 0;
}

snq_status snq_run(const snq_step *step, const snq_job *job, int64_t begin, int64_t end, void *scratch,
                   double *sums)
{
    char *aligned = scratch ? (char *)scratch + (ALIGNMENT - (uintptr_t)scratch % ALIGNMENT) % ALIGNMENT : NULL;
    return step->run(job, begin, end, aligned, sums);
}
