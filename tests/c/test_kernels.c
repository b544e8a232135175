/* The public functions: known values, identities on odd shapes, and bad arguments. */
#include <string.h>

#include "check.h"

static double inner(snq_type type, const void *a, const void *b, int64_t n)
{
    double sum = 0;
    for (int64_t k = 0; k < n; k++)
        sum += get(type, a, k) * get(type, b, k);
    return sum;
}

static void wavelets_are_parseval(snq_type type)
{
    const int ndim = (int)from_1_to(3), order = (int)from_1_to(10), levels = (int)from_1_to(4) - 1;
    const int64_t shape[3] = {from_1_to(40), from_1_to(40), from_1_to(9)}, batch = from_1_to(2);
    int64_t n = batch * (type & SNQ_C64 ? 2 : 1), padded = n;
    for (int axis = 0; axis < ndim; axis++) {
        n *= shape[axis];
        padded *= snq_dwt_size(shape[axis], levels);
    }
    void *x = random_array(type, n), *back = random_array(type, n), *c = random_array(type, padded);
    char *work = malloc(snq_dwt_workspace(type, ndim, shape, levels) + 1);
    CHECK(snq_dwt(type, batch, ndim, shape, order, levels, x, c, work + 1) == SNQ_OK);
    CHECK(snq_idwt(type, batch, ndim, shape, order, levels, c, back, work + 1) == SNQ_OK);
    CHECK(near(type, inner(type, x, x, n), inner(type, c, c, padded)));
    CHECK(all_near(type, x, back, n));
    free(x), free(back), free(c), free(work);
}

static void denoising_keeps_the_sum_and_warm_starts(snq_type type)
{
    const int ndim = (int)from_1_to(3);
    const int64_t shape[3] = {from_1_to(30), from_1_to(12), from_1_to(5)};
    int64_t n = type & SNQ_C64 ? 2 : 1;
    for (int axis = 0; axis < ndim; axis++)
        n *= shape[axis];
    void *x = random_array(type, n), *u = random_array(type, n), *dual = calloc((size_t)(ndim * n), real_size(type));
    void *work = malloc(snq_prox_tv_workspace(type, 1, ndim, shape));
    CHECK(snq_prox_tv(type, 1, ndim, shape, x, 0.03, NULL, 5000, 1e-5, dual, u, work) == SNQ_OK);
    CHECK(snq_prox_tv(type, 1, ndim, shape, x, 0.03, NULL, 1, 1e-3, dual, u, work) == SNQ_OK);
    double moved = 0;
    for (int64_t k = 0; k < n; k++)
        moved += get(type, u, k) - get(type, x, k);
    CHECK(near(type, moved, 0));
    free(x), free(u), free(dual), free(work);
}

static void known_values(snq_type isa)
{
    static char work[1 << 16];
    const snq_type type = SNQ_F64 | isa;
    const int64_t two = 2, four = 4;
    double out[4], value, dual[2] = {0}, v[2] = {0};

    CHECK(snq_dwt(type, 1, 1, &two, 1, 1, (double[]){3, 1}, out, work) == SNQ_OK);
    CHECK(all_near(type, out, (double[]){sqrt(8), sqrt(2)}, 2));
    CHECK(snq_prox_tv(type, 1, 1, &four, (double[]){0, 0, 200, 200}, 10, NULL, 500, 0, NULL, out, work) == SNQ_OK);
    CHECK(all_near(type, out, (double[]){5, 5, 195, 195}, 4));
    CHECK(snq_prox_tv(SNQ_C128 | isa, 1, 1, &two, (double[]){0, 0, 3, 4}, 1, NULL, 99, 0, NULL, out, work) == SNQ_OK);
    CHECK(all_near(type, out, (double[]){0.6, 0.8, 2.4, 3.2}, 4));
    CHECK(snq_prox_tv(type, 1, 1, &four, (double[]){0, 0, 1, 1}, 0.5, NULL, 1, 1e-9, NULL, out, work) ==
          SNQ_NOT_CONVERGED);

    /* t = 4, so huber = sqrt(4) - 3/4, and the second pixel is 2 above its bound. */
    const snq_bounds range = {0, sqrt(32) - 2, NULL, NULL}, unit = {0, 1, NULL, NULL};
    CHECK(snq_phuber(type, 1, 1, &two, (double[]){0, sqrt(32)}, 0.5, 1, 0, &range, 2, &value, out, work) == SNQ_OK);
    CHECK(near(type, value, 1.25 + 4));
    CHECK(all_near(type, out, (double[]){-1 / sqrt(32), 1 / sqrt(32) + 4}, 2));

    /* With no levels W is the identity: u - v = 3 must fall to 1, by moving u and v equally. */
    CHECK(snq_project_bounds(type, 1, 1, &two, 1, 0, (double[]){3, 0.5}, v, &unit, 5, dual, out, v, work) == SNQ_OK);
    CHECK(all_near(type, out, (double[]){2, 0.5}, 2) && all_near(type, v, (double[]){1, 0}, 2));

    CHECK(snq_prox_l21(SNQ_C128 | isa, 1, 2, (double[]){3, 0, 0, 4}, 1, NULL, out) == SNQ_OK);
    CHECK(all_near(type, out, (double[]){2.4, 0, 0, 3.2}, 4));
}

/* Any size, with kept matches of any value. The baseline build agrees when it is given the same matches. */
static void nonlocal_denoising_smooths(snq_type type)
{
    const int ndim = (int)from_1_to(3), video = from_1_to(2) == 1;
    const int64_t shape[3] = {from_1_to(ndim == 1 ? 300 : ndim == 2 ? 45 : 8), from_1_to(ndim == 2 ? 35 : 9), from_1_to(14)};
    const int64_t batch = ndim == 1 ? 2 : 1, count = snq_nonlocal_matches(batch, ndim, shape, video);
    int64_t n = batch * (type & SNQ_C64 ? 2 : 1);
    for (int axis = 0; axis < ndim; axis++)
        n *= shape[axis];
    void *x = random_array(type, n), *out = random_array(type, n), *again = random_array(type, n);
    uint16_t *matches = malloc((size_t)count * sizeof *matches);
    for (int build = 0; build < 3; build++) {
        const snq_type each = build == 2 ? type | SNQ_BASELINE : type;
        const size_t bytes = snq_denoise_nonlocal_workspace(each, batch, ndim, shape, video);
        void *work = memset(malloc(bytes), 0xff, bytes);
        CHECK(snq_denoise_nonlocal(each, batch, ndim, shape, video, x, 1, matches, build > 0, build == 2 ? again : out, work) == SNQ_OK);
        if (build == 2) {
            CHECK(all_near(type, out, again, n));
            double before = 0, after = 0;
            for (int64_t k = 0; k < n; k++)
                before += pow(get(type, x, k) - 0.6, 2), after += pow(get(type, out, k) - 0.6, 2);
            CHECK(after <= (n > 400 ? 0.6 : 1.1) * before);
            memset(matches, 0xff, (size_t)count * sizeof *matches);
            CHECK(snq_denoise_nonlocal(each, batch, ndim, shape, video, x, 1, matches, 1, out, work) == SNQ_OK);
        }
        free(work);
    }
    free(x), free(out), free(again), free(matches);
}

static void bad_arguments(void)
{
    static char work[1 << 16];
    const int64_t four = 4, none = 0, huge[2] = {INT64_MAX, INT64_MAX};
    const snq_bounds crossed = {1, 0, NULL, NULL};
    double x[4] = {0, 1, NAN, 3}, out[4] = {7}, value;
    CHECK(snq_dwt(SNQ_F64, 1, 1, &four, 11, 1, x, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(snq_dwt(SNQ_F64, 1, 1, &none, 1, 1, x, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(snq_dwt(SNQ_F64, 1, 2, huge, 1, 1, x, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(snq_idwt(SNQ_F64, 1, 1, &four, 1, 64, x, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(snq_idwt(99, 1, 1, &four, 1, 1, x, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(snq_dwt_workspace(SNQ_F32, 2, huge, 1) == 0 && snq_prox_tv_workspace(SNQ_F32, 1, 4, huge) == 0);
    CHECK(snq_prox_tv(SNQ_F64, 1, 1, &four, x, -1, NULL, 1, 0, NULL, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(snq_phuber(SNQ_F64, 1, 1, &four, x, 0.5, 1, 0, &crossed, 2, &value, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(snq_project_bounds(SNQ_F64, 1, 1, &four, 1, 1, x, x, NULL, 1, out, out, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(snq_prox_l21(SNQ_F64, 2, 2, NULL, 1, NULL, out) == SNQ_BAD_ARGUMENT);
    const double good[4] = {0, 1, 2, 3}, negative[4] = {1, -1, 1, 1};
    double dual[4] = {0}, v[4];
    const snq_bounds unknown = {0, 9, x, NULL};
    CHECK(snq_prox_l21(SNQ_F64, 4, 1, good, 0.1, x, out) == SNQ_NOT_FINITE);
    CHECK(snq_prox_l21(SNQ_F32, 1, 2, (float[]){1, 2}, 0, (float[]){INFINITY}, out) == SNQ_NOT_FINITE);
    CHECK(snq_prox_l21(SNQ_F64, 4, 1, good, 0.1, negative, out) == SNQ_BAD_ARGUMENT);
    CHECK(snq_prox_tv(SNQ_F64, 1, 1, &four, good, 1, x, 1, 0, NULL, out, work) == SNQ_NOT_FINITE);
    CHECK(snq_prox_tv(SNQ_F64, 1, 1, &four, good, 1, negative, 1, 0, NULL, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(snq_prox_tv(SNQ_F64, 1, 1, &four, good, 1, NULL, 1, 0, x, out, work) == SNQ_NOT_FINITE);
    CHECK(snq_phuber(SNQ_F64, 1, 1, &four, good, 0.5, 1, 0, &unknown, 2, &value, out, work) == SNQ_NOT_FINITE);
    CHECK(snq_project_bounds(SNQ_F64, 1, 1, &four, 1, 1, good, good, &unknown, 1, dual, out, v, work) == SNQ_NOT_FINITE);
    CHECK(snq_denoise_nonlocal(SNQ_F64, 1, 1, &four, 0, x, 1, NULL, 0, out, work) == SNQ_NOT_FINITE);
    CHECK(snq_denoise_nonlocal(SNQ_F64, 1, 1, &four, 0, good, NAN, NULL, 0, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(snq_denoise_nonlocal(SNQ_F64, 1, 1, &four, 0, good, 1, NULL, 1, out, work) == SNQ_BAD_ARGUMENT);
    CHECK(out[0] == 7);
    CHECK(snq_prox_tv(SNQ_F64, 1, 1, &four, x, 1, NULL, 1, 0, NULL, out, work) == SNQ_NOT_FINITE);
    CHECK(snq_phuber(SNQ_F64, 1, 1, &four, x, 0.5, 1, 0, NULL, 2, &value, out, work) == SNQ_NOT_FINITE);
    CHECK(snq_prox_l21(SNQ_F64, 2, 2, x, 1, NULL, out) == SNQ_NOT_FINITE);
    CHECK(strcmp(snq_instruction_set(SNQ_BASELINE), "baseline") == 0);
    CHECK(strstr(snq_status_message(SNQ_NOT_FINITE), "NaN") != NULL);
}

int main(void)
{
    known_values(0);
    known_values(SNQ_BASELINE);
    bad_arguments();
    for (snq_type type = 0; type < 2 * SNQ_BASELINE; type++)
        for (int trial = 0; trial < 25; trial++) {
            if (type < SNQ_BASELINE && trial < 8)
                nonlocal_denoising_smooths(type);
            wavelets_are_parseval(type);
            denoising_keeps_the_sum_and_warm_starts(type);
        }
    return summary();
}
