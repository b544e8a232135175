/* The six kernels against the limits of this processor, with no Python. Prints a Markdown table.
 *
 * The limits are measured here too: the rate of independent multiply-adds for each precision and instruction
 * set, and the bandwidth of memcpy on arrays of the same size. A kernel's arithmetic counts a square root or a
 * division as one operation, and its traffic counts each input and output once. */
#define _POSIX_C_SOURCE 199309L
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "subnyq.h"

typedef struct {
    snq_type type;
    int64_t shape[2], n;
    size_t size;
    char *array[5], *work;
} Setup;

static double now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

static double best_time(snq_status (*run)(const Setup *), const Setup *setup)
{
    double best = 1e9;
    int count = 0;
    for (const double start = now(); count < 3 || now() - start < 0.4; count++) {
        const double before = now();
        const snq_status status = run(setup);
        const double taken = now() - before;
        if (status != SNQ_OK) {
            fprintf(stderr, "%s\n", snq_status_message(status));
            exit(1);
        }
        best = taken < best ? taken : best;
    }
    return best;
}

enum { CHAINS = 12, ROUNDS = 200000 };

#define PEAK(name, real, bytes, attributes)                                                                \
    attributes static snq_status name(const Setup *setup)                                                  \
    {                                                                                                      \
        typedef real vec __attribute__((vector_size(bytes)));                                              \
        static volatile real source = (real)0.5, sink;                                                     \
        vec chain[CHAINS], factor = (vec){0} + source;                                                     \
        for (int k = 0; k < CHAINS; k++)                                                                   \
            chain[k] = (vec){0} + source;                                                                  \
        for (int round = 0; round < ROUNDS; round++)                                                       \
            _Pragma("GCC unroll 12") for (int k = 0; k < CHAINS; k++) chain[k] = chain[k] * factor + factor; \
        for (int k = 0; k < CHAINS; k++)                                                                   \
            for (size_t lane = 0; lane < bytes / sizeof(real); lane++)                                     \
                sink = sink + chain[k][lane];                                                              \
        return setup ? SNQ_OK : SNQ_BAD_ARGUMENT;                                                          \
    }

#ifdef __x86_64__
#define WIDE __attribute__((target("avx2,fma")))
#else
#define WIDE
#endif
PEAK(peak_f32, float, 16, )
PEAK(peak_f64, double, 16, )
PEAK(peak_f32_wide, float, 32, WIDE)
PEAK(peak_f64_wide, double, 32, WIDE)

static snq_status copy(const Setup *s)
{
    memcpy(s->array[1], s->array[0], (size_t)s->n * s->size);
    return SNQ_OK;
}

static snq_status dwt(const Setup *s) { return snq_dwt(s->type, 1, 2, s->shape, 4, 4, s->array[0], s->array[1], s->work); }
static snq_status idwt(const Setup *s) { return snq_idwt(s->type, 1, 2, s->shape, 4, 4, s->array[0], s->array[1], s->work); }

static snq_status prox_tv(const Setup *s)
{
    return snq_prox_tv(s->type, 1, 2, s->shape, s->array[0], 0.1, NULL, 20, 0, NULL, s->array[1], s->work);
}

static snq_status phuber(const Setup *s)
{
    double value;
    return snq_phuber(s->type, 1, 2, s->shape, s->array[0], 0.7, 0.01, 0, NULL, 2, &value, s->array[1], s->work);
}

static snq_status project_bounds(const Setup *s)
{
    const snq_bounds bounds = {0, 1, NULL, NULL};
    const int64_t frame[2] = {s->shape[0] / 2, s->shape[1]};
    return snq_project_bounds(s->type, 2, 2, frame, 1, 4, s->array[0], s->array[2], &bounds, 3, s->array[3],
                              s->array[1], s->array[4], s->work);
}

static snq_status prox_l21(const Setup *s) { return snq_prox_l21(s->type, s->n / 8, 8, s->array[0], 0.5, NULL, s->array[1]); }

static snq_status nonlocal(const Setup *s)
{
    return snq_denoise_nonlocal(s->type, 1, 2, s->shape, 0, s->array[0], 0.1, NULL, 0, s->array[1], s->work);
}

static const struct {
    const char *name;
    snq_status (*run)(const Setup *);
    double operations[2], arrays; /* per element, in single and double precision; and arrays moved */
} KERNELS[] = {
    {"`snq_dwt`, Db4, 4 levels", dwt, {39.8, 39.8}, 2},
    {"`snq_idwt`, Db4, 4 levels", idwt, {39.8, 39.8}, 2},
    {"`snq_prox_tv`, 20 iterations", prox_tv, {480, 480}, 2},
    {"`snq_phuber`", phuber, {48, 68}, 2},
    {"`snq_project_bounds`, 3 sweeps", project_bounds, {116, 116}, 6},
    {"`snq_prox_l21`, 8 columns", prox_l21, {3.5, 3.5}, 2},
    /* Four passes of a group per 16 pixels: 64800 operations to match it, and 106000 to shrink it. */
    {"`snq_denoise_nonlocal`", nonlocal, {42700, 42700}, 2},
};

static void measure(Setup *setup, double peak)
{
    setup->n = setup->shape[0] * setup->shape[1];
    setup->work = malloc(snq_prox_tv_workspace(setup->type, 1, 2, setup->shape) +
                         snq_denoise_nonlocal_workspace(setup->type, 1, 2, setup->shape, 0) +
                         snq_project_bounds_workspace(setup->type, 2, 2, setup->shape, 4));
    for (int k = 0; k < 5; k++) {
        if (!setup->work || !(setup->array[k] = aligned_alloc(64, (size_t)setup->n * setup->size)))
            exit(1);
        for (int64_t i = 0; i < setup->n; i++)
            if (setup->type & SNQ_F64)
                ((double *)setup->array[k])[i] = (double)rand() / RAND_MAX;
            else
                ((float *)setup->array[k])[i] = (float)((double)rand() / RAND_MAX);
    }
    const double per_array = best_time(copy, setup) / 2;
    for (size_t k = 0; k < sizeof KERNELS / sizeof *KERNELS; k++) {
        if (KERNELS[k].run == nonlocal && setup->shape[0] > 512) /* it works in cache at any size, and takes long */
            continue;
        const double seconds = best_time(KERNELS[k].run, setup), n = (double)setup->n;
        printf("| %s | %dx%d | float%d | %s | %.2f | %.0f%% of %.1f GFLOP/s | %.0f%% of %.1f GB/s |\n", KERNELS[k].name,
               (int)setup->shape[0], (int)setup->shape[1], 8 * (int)setup->size, snq_instruction_set(setup->type),
               1e9 * seconds / n, 100 * KERNELS[k].operations[setup->type & SNQ_F64] * n / seconds / peak, peak / 1e9,
               100 * KERNELS[k].arrays * per_array / seconds, n * (double)setup->size / per_array / 1e9);
    }
    for (int k = 0; k < 5; k++)
        free(setup->array[k]);
    free(setup->work);
}

int main(void)
{
    snq_status (*const peaks[2][2])(const Setup *) = {{peak_f32, peak_f64}, {peak_f32_wide, peak_f64_wide}};
    puts("| Kernel | Size | Precision | Code | ns per element | Arithmetic | Bandwidth |\n|---|---|---|---|---|---|---|");
    for (int wide = strcmp(snq_instruction_set(SNQ_F32), "avx2") == 0; wide >= 0; wide--)
        for (int precision = SNQ_F32; precision <= SNQ_F64; precision++) {
            Setup setup = {.type = precision | (wide ? 0 : SNQ_BASELINE), .size = precision ? 8 : 4};
            const double lanes = (wide ? 32.0 : 16.0) / (double)setup.size;
            const double peak = 2 * lanes * CHAINS * ROUNDS / best_time(peaks[wide][precision], &setup);
            for (int side = 128; side <= 2048; side *= 4) {
                setup.shape[0] = setup.shape[1] = side;
                measure(&setup, peak);
            }
        }
    return 0;
}
