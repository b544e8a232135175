/* Every step on random shapes, with arrays and scratch of exactly their declared sizes. The baseline build in
 * one piece must agree with the fastest build in two. */
#include <string.h>

#include "check.h"
#include "job.h"

typedef struct {
    const char *name;
    int parts, ndim; /* 0: any */
    double param[SNQ_MAX_PARAMS];
} Case;

static const Case CASES[] = {
    {"combine", 0, 0, {1, -2, 3, 4, 5, 6, 7, 8}},
    {"dot", 0, 0, {0}},
    {"moments", 0, 0, {0}},
    {"peak", 0, 0, {0}},
    {"clip", 1, 0, {0.3, 0.8, 0.5}},
    {"multiply", 0, 0, {1}},
    {"weigh", 0, 0, {2, 3}},
    {"magnitude", 0, 0, {0}},
    {"gather", 0, 0, {0}},
    {"scatter", 0, 0, {1}},
    {"finish_dft", 2, 0, {0}},
    {"start_idft", 2, 0, {0}},
    {"transpose", 2, 2, {0}},
    {"ball_norm", 0, 0, {2}},
    {"ball_dual", 0, 0, {0.5}},
    {"split_box", 1, 0, {1.8, 0.9, 0.3, 0.8}},
    {"split_shrink", 0, 0, {1.8, 0.9, 0.3, -0.2, 0.01}},
    {"split_settle", 0, 0, {0}},
    {"advance", 0, 0, {1.8, 0.2, 0, 1, 0.1, 0.2}},
    {"clip_dual", 0, 0, {0.5, 1.8, 1}},
    {"reweight", 0, 0, {0.3, 0.8}},
    {"dwt", 0, 0, {0.5}},
    {"idwt", 0, 0, {0.5, 1}},
    {"chambolle", 0, 0, {0.2, 1, 3}},
    {"phuber", 0, 0, {0.6, 0.2, 1, 0, 0.3, 0.8, 1.5, 1}},
    {"phuber", 0, 0, {0.6, 0.2, 1, 1}},
    {"curvature", 0, 0, {0.3, 0.8}},
    {"pshrink", 0, 0, {0.4, 1e-3, 0.9, 0, 1, 0}},
    {"pshrink", 0, 0, {0.4, 9, 0.9, 1, 0, 1}},
    {"gradient_adjoint", 0, 0, {0, 1, 2, 3}},
    {"gradient_adjoint", 0, 0, {1, 1, 2, 3}},
    {"gradient_size", 0, 0, {0}},
    {"hadamard", 0, 1, {0}},
    {"project_bounds", 1, 0, {0, 1, 2}},
    {"prox_l21", 0, 0, {1.5}},
    {"project", 1, 2, {3.3}},
    {"back_project", 1, 2, {3.3}},
};

/* The operand's values; sets its length, and its type as reals. */
static void *make_operand(char letter, const snq_job *job, snq_type *type, int64_t *n)
{
    const int64_t pixels = snq_count_units(job, SNQ_BY_ELEMENT);
    switch (letter | 32) {
    case 'x': *n = pixels * job->parts; break;
    case 'r': *n = pixels; break;
    case 'g': *n = pixels * job->parts * job->ndim; break;
    case 'c': *n = job->batch * snq_coefficients(job) * job->parts; break;
    case 's': *n = job->extra * job->parts; break;
    case 'm': *n = job->table_rows * job->width * job->parts; break;
    case 't': *n = snq_count_units(job, SNQ_BY_ROW); break;
    case 'i': {
        int64_t *index = malloc((size_t)(*n = pixels) * sizeof *index);
        for (int64_t k = 0; k < pixels; k++)
            index[k] = from_1_to(job->table_rows) - 1;
        *type = SNQ_F64;
        return index;
    }
    default: {
        *n = 2 * (letter == 'k' ? job->extra / job->width : snq_count_units(job, SNQ_BY_SLAB));
        double *direction = malloc((size_t)*n * sizeof *direction);
        for (int64_t k = 0; k < *n; k += 2) {
            const double angle = 7 * uniform();
            direction[k] = cos(angle);
            direction[k + 1] = sin(angle);
        }
        *type = SNQ_F64;
        return direction;
    }
    }
    return random_array(*type, *n);
}

static void trial(const Case *c, snq_type type)
{
    const snq_step *steps[2] = {snq_find_step(c->name, type | SNQ_BASELINE), snq_find_step(c->name, type)};
    const int ndim = c->ndim ? c->ndim : (int)from_1_to(3);
    int64_t shape[3] = {from_1_to(ndim == 1 ? 150 : 37), from_1_to(ndim == 2 ? 70 : 6), from_1_to(19)};
    if (c->ndim == 1)
        shape[0] = (int64_t)1 << (from_1_to(14) - 1);
    snq_job jobs[2] = {{.depth = (int)from_1_to(3), .order = (int)from_1_to(10), .width = from_1_to(40)}};
    jobs[0].table_rows = from_1_to(20);
    jobs[0].extra = jobs[0].width * jobs[0].table_rows;
    snq_set_geometry(jobs, type, from_1_to(2), ndim, shape);
    if (strcmp(c->name, "transpose") == 0) {
        jobs[0].width = shape[0] + from_1_to(3) - 1;
        jobs[0].extra = jobs[0].batch * from_1_to(shape[1]) * jobs[0].width;
    }
    memcpy(jobs[0].param, c->param, sizeof c->param);
    jobs[1] = jobs[0];

    int64_t lengths[SNQ_MAX_ARRAYS] = {0};
    snq_type types[SNQ_MAX_ARRAYS];
    int count = 0;
    for (const char *letter = steps[0]->operands; *letter; letter += letter[1] == '?' ? 2 : 1, count++) {
        types[count] = type;
        if (letter[1] == '?' && uniform() < 0.3)
            continue;
        jobs[0].array[count] = make_operand(*letter, jobs, types + count, lengths + count);
        const size_t bytes = (size_t)lengths[count] * real_size(types[count]);
        jobs[1].array[count] = memcpy(malloc(bytes), jobs[0].array[count], bytes);
    }

    double sums[2][SNQ_MAX_SUMS] = {{0}};
    const int64_t units = snq_count_units(jobs, steps[0]->unit), cut = from_1_to(units);
    const int64_t ranges[3][2] = {{0, units}, {0, cut}, {cut, units}};
    for (int k = 0; k < 3 && ranges[k][0] < units; k++) {
        const size_t bytes = snq_scratch_bytes(steps[k > 0], jobs, type);
        void *scratch = bytes ? memset(malloc(bytes), 0xff, bytes) : NULL; /* NaN, were it read before written */
        CHECK(snq_run(steps[k > 0], jobs + (k > 0), ranges[k][0], ranges[k][1], scratch, sums[k > 0]) == SNQ_OK);
        free(scratch);
    }
    int agree = 1;
    for (int k = 0; k < SNQ_MAX_SUMS; k++)
        agree &= near(type, sums[0][k], sums[1][k]);
    for (int k = 0; k < count; k++) {
        for (int64_t j = 0; j < lengths[k]; j++)
            agree &= near(type, get(types[k], jobs[0].array[k], j), get(types[k], jobs[1].array[k], j));
        free(jobs[0].array[k]), free(jobs[1].array[k]);
    }
    if (!agree)
        printf("%s, type %d, %d axes:\n", c->name, type, ndim);
    CHECK(agree);
}

int main(void)
{
    for (size_t k = 0; k < sizeof CASES / sizeof *CASES; k++)
        for (snq_type type = SNQ_F32; type <= SNQ_C128; type++)
            for (int repeat = 0; repeat < 40 && CASES[k].parts != (type & SNQ_C64 ? 1 : 2); repeat++)
                trial(CASES + k, type);
    return summary();
}
