/* Short vectors, in the one precision (SNQ_BITS) and instruction set (SNQ_ISA) that a step is being
 * built for. GCC's and Clang's vector extensions do most of it; intrinsics fill their gaps. */
#ifndef SNQ_SIMD_H
#define SNQ_SIMD_H

#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "job.h"

#if defined(__AVX2__)
#include <immintrin.h>
#define VECTOR_BYTES 32
#elif defined(__SSE2__)
#include <emmintrin.h>
#define VECTOR_BYTES 16
#else
#if defined(__aarch64__)
#include <arm_neon.h>
#endif
#define VECTOR_BYTES 16
#endif

#define LANES (VECTOR_BYTES * 8 / SNQ_BITS)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")

#define PASTE_(name, bits, isa) snq_##name##_f##bits##_##isa
#define PASTE(name, bits, isa) PASTE_(name, bits, isa)
#define EXPORTED(name) PASTE(name, SNQ_BITS, SNQ_ISA)

#if SNQ_BITS == 32
typedef float real;
typedef int32_t lane;
typedef uint32_t unsigned_lane;
#define BY_PRECISION(single, double_) single
#else
typedef double real;
typedef int64_t lane;
typedef uint64_t unsigned_lane;
#define BY_PRECISION(single, double_) double_
#endif

#include "arguments.h"

/* Squares of numbers between these two neither overflow nor go subnormal, which is very slow. */
#define TINY ((real)BY_PRECISION(1e-18, 1e-150))
#define HUGE_ROOT ((real)BY_PRECISION(1e18, 1e150))

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef lane mask __attribute__((vector_size(VECTOR_BYTES)));
typedef unsigned_lane bits __attribute__((vector_size(VECTOR_BYTES)));

#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (mask){__VA_ARGS__})
#endif

/* EACH_LANE(F) lists F(0), F(1), ...: a shuffle is written as a formula for the source of lane k. */
#if LANES == 2
#define EACH_LANE(F) F(0), F(1)
#elif LANES == 4
#define EACH_LANE(F) F(0), F(1), F(2), F(3)
#else
#define EACH_LANE(F) F(0), F(1), F(2), F(3), F(4), F(5), F(6), F(7)
#endif
#define SAME(k) (k)
#define PARTNER(k) ((k) ^ 1)
#define FIRST_OF_PAIR(k) ((k) & ~1)
#define SECOND_OF_PAIR(k) ((k) | 1)
#define EVEN(k) (2 * (k))
#define ODD(k) (2 * (k) + 1)
#define EVEN_PAIR(k) ((k) / 2 * 4 + (k) % 2)
#define ODD_PAIR(k) (EVEN_PAIR(k) + 2)
#define ZIP_LOW(k) ((k) / 2 + (k) % 2 * LANES)
#define ZIP_HIGH(k) ZIP_LOW((k) + LANES)
#define ZIP_LOW_PAIR(k) ((k) / 4 * 2 + (k) % 2 + (k) / 2 % 2 * LANES)
#define ZIP_HIGH_PAIR(k) ZIP_LOW_PAIR((k) + LANES)
#define MINUS_PLUS(k) ((k) % 2 ? 1 : -1)
#define PERMUTE(a, b, F) SHUFFLE(a, b, EACH_LANE(F))

#define IS_WHOLE(m) (__builtin_constant_p(m) && (m) == LANES)
#define ZERO ((vec){0})
#define LANE_INDEX ((mask){EACH_LANE(SAME)})

INLINE vec splat(double x) { return (real)x - ZERO; }
INLINE vec choose(mask m, vec yes, vec no) { return (vec)((m & (mask)yes) | (~m & (mask)no)); }
INLINE vec keep(mask m, vec v) { return (vec)(m & (mask)v); }
INLINE vec first_lanes(vec v, int m) { return IS_WHOLE(m) ? v : keep(LANE_INDEX < m, v); }
INLINE vec vabs(vec v) { return (vec)((bits)v & ~(bits)splat(-0.0)); }
INLINE vec flush(vec v) { return keep(vabs(v) >= TINY, v); }

#if defined(__AVX2__)
#define NATIVE(op) BY_PRECISION(_mm256_##op##_ps, _mm256_##op##_pd)
#elif defined(__SSE2__)
#define NATIVE(op) BY_PRECISION(_mm_##op##_ps, _mm_##op##_pd)
#elif defined(__aarch64__)
#define NATIVE(op) BY_PRECISION(v##op##q_f32, v##op##q_f64)
#endif

#ifdef NATIVE
INLINE vec vmax(vec a, vec b) { return NATIVE(max)(a, b); }
INLINE vec vmin(vec a, vec b) { return NATIVE(min)(a, b); }
INLINE vec vsqrt(vec a) { return NATIVE(sqrt)(a); }
#else
INLINE vec vmax(vec a, vec b) { return choose(a > b, a, b); }
INLINE vec vmin(vec a, vec b) { return choose(a < b, a, b); }
INLINE vec vsqrt(vec a)
{
    for (int k = 0; k < LANES; k++)
        a[k] = BY_PRECISION(sqrtf, sqrt)(a[k]);
    return a;
}
#endif

INLINE vec vclip(vec v, vec lower, vec upper) { return vmin(upper, vmax(lower, v)); }

/* Bit k is lane k. */
INLINE unsigned lane_bits(mask m)
{
#ifdef __SSE2__
    return (unsigned)NATIVE(movemask)((vec)m);
#else
    unsigned found = 0;
    for (int k = 0; k < LANES; k++)
        found |= (unsigned)(m[k] & 1) << k;
    return found;
#endif
}

INLINE bool any(mask m) { return lane_bits(m) != 0; }

/* Swaps lane j of v[k] with lane k of v[j]. */
INLINE void transpose_lanes(vec *v)
{
    vec w[LANES];
#if defined(__AVX2__) && SNQ_BITS == 32
    UNROLL for (int k = 0; k < 8; k += 2) w[k] = _mm256_unpacklo_ps(v[k], v[k + 1]), w[k + 1] = _mm256_unpackhi_ps(v[k], v[k + 1]);
    UNROLL for (int k = 0; k < 4; k++) {
        const int from = k / 2 * 4 + k % 2;
        v[2 * k] = _mm256_shuffle_ps(w[from], w[from + 2], 0x44);
        v[2 * k + 1] = _mm256_shuffle_ps(w[from], w[from + 2], 0xee);
    }
    UNROLL for (int k = 0; k < 4; k++) w[k] = _mm256_permute2f128_ps(v[k], v[k + 4], 0x20), w[k + 4] = _mm256_permute2f128_ps(v[k], v[k + 4], 0x31);
    UNROLL for (int k = 0; k < 8; k++) v[k] = w[k];
#else
    UNROLL for (int round = 1; round < LANES; round *= 2) {
        UNROLL for (int k = 0; k < LANES / 2; k++) {
            w[2 * k] = PERMUTE(v[k], v[k + LANES / 2], ZIP_LOW);
            w[2 * k + 1] = PERMUTE(v[k], v[k + LANES / 2], ZIP_HIGH);
        }
        UNROLL for (int k = 0; k < LANES; k++) v[k] = w[k];
    }
#endif
}

/* A choice of lanes made at run time, in the form that pick() takes: the 32-bit words to read. */
typedef int32_t word_index __attribute__((vector_size(VECTOR_BYTES)));

INLINE word_index word_indices(mask lanes)
{
#if SNQ_BITS == 64 && defined(__AVX2__)
    lanes = (lanes << 1) | (((lanes << 1) + 1) << 32);
#endif
    return (word_index)lanes;
}

INLINE vec pick(vec v, word_index words)
{
#ifdef __AVX2__
    return (vec)_mm256_permutevar8x32_ps((__m256)v, (__m256i)words);
#else
    vec picked = ZERO;
    for (int k = 0; k < LANES; k++)
        picked[k] = v[((mask)words)[k]];
    return picked;
#endif
}

/* The first m lanes; the others read as zero and are not touched in memory. */
#ifdef __AVX2__
INLINE vec load_part(const real *p, int m) { return NATIVE(maskload)(p, (__m256i)(LANE_INDEX < m)); }
INLINE void store_part(real *p, vec v, int m) { NATIVE(maskstore)(p, (__m256i)(LANE_INDEX < m), v); }
#else
static __attribute__((noinline, unused)) vec load_part(const real *p, int m)
{
    vec v = ZERO;
    for (int k = 0; k < LANES; k++)
        v[k] = k < m ? p[k] : 0;
    return v;
}

static __attribute__((noinline, unused)) void store_part(real *p, vec v, int m)
{
    for (int k = 0; k < LANES; k++)
        if (k < m)
            p[k] = v[k];
}
#endif

typedef vec loose_vec __attribute__((aligned(sizeof(real)))); /* may alias reals, but not pointers or sizes */

INLINE vec load(const real *p, int m) { return IS_WHOLE(m) ? *(const loose_vec *)p : load_part(p, m); }

INLINE void store(real *p, vec v, int m)
{
    if (IS_WHOLE(m))
        *(loose_vec *)p = v;
    else
        store_part(p, v, m);
}

/* Starts to fetch the line that holds p[i] into the second-level cache. It need not be a valid address. */
INLINE void prefetch(const real *p, int64_t i)
{
    __builtin_prefetch((const void *)((uintptr_t)p + (uintptr_t)i * sizeof(real)), 0, 2);
}

enum { LINE = 64 / sizeof(real) };

/* Runs the body for each vector of the reals [begin, end), with `i` its offset and `m` its lanes in use. */
#define EACH_VECTOR(begin, end, ...)                                                                       \
    do {                                                                                                   \
        int64_t i = (begin);                                                                               \
        const int64_t stop_ = (end);                                                                       \
        for (; i + LANES <= stop_; i += LANES) {                                                           \
            enum { m = LANES };                                                                            \
            __VA_ARGS__                                                                                    \
        }                                                                                                  \
        if (i < stop_) {                                                                                   \
            const int m = (int)(stop_ - i);                                                                \
            (void)m;                                                                                       \
            __VA_ARGS__                                                                                    \
        }                                                                                                  \
    } while (0)

/* Complex numbers are interleaved. A quantity per element, such as a modulus, is held in both its lanes. */
INLINE vec both_parts(vec v, int parts) { return parts == 2 ? v + PERMUTE(v, v, PARTNER) : v; }
INLINE vec modulus(vec v, int parts) { return parts == 2 ? vsqrt(both_parts(v * v, 2)) : vabs(v); }

#define OWNER(k) p[i / 2 + (k) / 2]
INLINE vec load_per_element(const real *p, int64_t i, int m, int parts)
{
    if (parts == 1)
        return load(p + i, m);
    if (IS_WHOLE(m) && LANES <= 4)
        return (vec){EACH_LANE(OWNER)};
    const vec v = load_part(p + i / 2, m / 2);
    return PERMUTE(v, v, ZIP_LOW);
}

INLINE void store_per_element(real *p, int64_t i, vec v, int m, int parts)
{
    if (parts == 1)
        store(p + i, v, m);
    else
        store(p + i / 2, PERMUTE(v, v, EVEN), m / 2);
}

/* An operand that is an array where one is given, and a constant otherwise. */
INLINE vec load_or(const real *p, vec constant, int64_t i, int m, int parts)
{
    return p ? load_per_element(p, i, m, parts) : constant;
}

/* The nearest point within the bounds of a step's arguments, for real data at offset i. */
#define LOWER(arg, i, m) load_or((arg).lowers, splat((arg).lower), i, m, 1)
#define UPPER(arg, i, m) load_or((arg).uppers, splat((arg).upper), i, m, 1)
#define CLIP(v, arg, i, m) vclip(v, LOWER(arg, i, m), UPPER(arg, i, m))

/* The nearest point with a modulus of at most `radius`. */
INLINE vec clip_modulus(vec v, vec radius, int parts)
{
    if (parts == 1)
        return vclip(v, -radius, radius);
    return v * vmin(splat(1), radius / vmax(modulus(v, 2), splat(TINY)));
}

static __attribute__((noinline, unused)) double add_lanes(vec v)
{
    double total = 0;
    for (int k = 0; k < LANES; k++)
        total += v[k];
    return total;
}

/* The same, for a rare call in a hot loop. Anything that always follows a cold call is built for size. */
static __attribute__((noinline, cold, unused)) double rarely_add_lanes(vec v) { return add_lanes(v); }

/* A long sum: each lane adds 64 terms in working precision, and these partial sums add up in double. */
typedef struct {
    vec partial;
    double total;
    int terms;
} Sum;

INLINE void add(Sum *sum, vec v)
{
    sum->partial += v;
    if (SNQ_BITS == 32 && __builtin_expect(++sum->terms == 64, 0)) {
        sum->total += rarely_add_lanes(sum->partial);
        sum->partial = ZERO;
        sum->terms = 0;
    }
}

INLINE double total(const Sum *sum) { return sum->total + add_lanes(sum->partial); }

/* Reals in a row of scratch: whole cache lines, a spare one for overruns, and an odd number of them so
 * that rows do not compete for the same cache sets. */
INLINE int64_t row_pitch(int64_t n)
{
    return (((n + LINE - 1) / LINE + 1) | 1) * LINE;
}

#define UNUSED __attribute__((unused))
#define SCRATCH(name) int64_t EXPORTED(name)(const snq_job *job)
#define STEP_FUNCTION(function)                                                                            \
    snq_status function(const snq_job *job, int64_t begin, int64_t end, UNUSED void *scratch, double *sums)

/* The body of a step of steps.def. It finds its arrays and numbers in `arg`, and adds to `sums` in their order. */
#define STEP_BODY(type, name, ...)                                                                         \
    INLINE type name##_body(UNUSED const snq_job *job, UNUSED const name##_args arg, int64_t begin,        \
                            int64_t end, UNUSED double *sums, __VA_ARGS__)

#define STEP(name)                                                                                         \
    STEP_BODY(snq_status, name, real *scratch);                                                            \
    STEP_FUNCTION(EXPORTED(name)) { return name##_body(job, name##_unpack(job), begin, end, sums, scratch); } \
    STEP_BODY(snq_status, name, UNUSED real *scratch)

/* A step by element. Its body is built for real and for complex data, and `begin`, `end` count reals. */
#define ELEMENT_STEP(name)                                                                                 \
    STEP_BODY(void, name, int parts);                                                                      \
    STEP_FUNCTION(EXPORTED(name))                                                                          \
    {                                                                                                      \
        if (job->parts == 2)                                                                               \
            name##_body(job, name##_unpack(job), 2 * begin, 2 * end, sums, 2);                             \
        else                                                                                               \
            name##_body(job, name##_unpack(job), begin, end, sums, 1);                                     \
        return SNQ_OK;                                                                                     \
    }                                                                                                      \
    STEP_BODY(void, name, UNUSED int parts)

#define SHAPED_BUILD(name, ndim, parts)                                                                    \
    static __attribute__((noinline)) STEP_FUNCTION(name##_##ndim##_##parts)                                \
    {                                                                                                      \
        name##_body(job, name##_unpack(job), begin, end, sums, scratch, ndim, parts);                      \
        return SNQ_OK;                                                                                     \
    }

/* A step whose body is built with `ndim` and `parts` as constants, so that its inner loops unroll. Each build
 * is a function of its own, as one large function takes far longer to compile. */
#define SHAPED_STEP(name)                                                                                  \
    STEP_BODY(void, name, real *scratch, int ndim, int parts);                                             \
    SHAPED_BUILD(name, 1, 1) SHAPED_BUILD(name, 2, 1) SHAPED_BUILD(name, 3, 1)                             \
    SHAPED_BUILD(name, 1, 2) SHAPED_BUILD(name, 2, 2) SHAPED_BUILD(name, 3, 2)                             \
    STEP_FUNCTION(EXPORTED(name))                                                                          \
    {                                                                                                      \
        static __typeof__(EXPORTED(name)) *const builds[2][3] = {{name##_1_1, name##_2_1, name##_3_1},     \
                                                                 {name##_1_2, name##_2_2, name##_3_2}};    \
        return builds[job->parts - 1][job->ndim - 1](job, begin, end, scratch, sums);                      \
    }                                                                                                      \
    STEP_BODY(void, name, UNUSED real *scratch, int ndim, int parts)

#endif
