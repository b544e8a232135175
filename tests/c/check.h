/* Counting checks, and seeded arrays of exactly the size asked for, so that a sanitizer sees any overrun. */
#ifndef CHECK_H
#define CHECK_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "subnyq.h"

static long passed, failed;

#define CHECK(condition)                                                                                   \
    ((condition) ? (void)passed++ : (void)(failed++, printf("%s:%d: %s\n", __FILE__, __LINE__, #condition)))

static inline int summary(void)
{
    printf("%ld passed, %ld failed\n", passed, failed);
    return failed != 0;
}

static inline double uniform(void)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (double)(state >> 11) / 9007199254740992.0;
}

static inline int64_t from_1_to(int64_t n) { return 1 + (int64_t)(uniform() * (double)n); }
static inline size_t real_size(snq_type type) { return type & SNQ_F64 ? sizeof(double) : sizeof(float); }

static inline double get(snq_type type, const void *array, int64_t k)
{
    return type & SNQ_F64 ? ((const double *)array)[k] : ((const float *)array)[k];
}

/* Reals between 0.1 and 1.1. */
static inline void *random_array(snq_type type, int64_t n)
{
    void *array = malloc((size_t)n * real_size(type));
    for (int64_t k = 0; k < n; k++)
        if (type & SNQ_F64)
            ((double *)array)[k] = 0.1 + uniform();
        else
            ((float *)array)[k] = (float)(0.1 + uniform());
    return array;
}

static inline int near(snq_type type, double a, double b)
{
    return fabs(a - b) <= (type & SNQ_F64 ? 1e-10 : 3e-4) * (1 + fabs(a));
}

static inline int all_near(snq_type type, const void *a, const void *b, int64_t n)
{
    for (int64_t k = 0; k < n; k++)
        if (!near(type, get(type, a, k), get(type, b, k)))
            return 0;
    return 1;
}

#endif
