/* subnyq's six kernels, in plain C11.
 *
 * Layout.     Arrays are dense and row-major: `batch` images, one after another, each of `ndim` (1 to 3)
 *             sizes listed in `shape`. Complex numbers are (real, imaginary) pairs. Arrays need only the
 *             alignment of their real type. A "real array" has one real per pixel, whatever the type.
 * Workspace.  Nothing here allocates. Where a function takes `work`, give it at least the bytes that its
 *             _workspace function returns for the same arguments (0 if they are bad), at any alignment.
 *             Its contents mean nothing between calls.
 * Threads.    There is no global state and no function starts a thread or changes the floating-point mode.
 *             Calls may run at once if they write different arrays and use different workspaces.
 * Overlap.    Outputs must not overlap inputs, except where a function says so.
 * Status.     SNQ_BAD_ARGUMENT is returned before anything is written. After SNQ_NOT_FINITE the outputs
 *             are unspecified. NaN in an array of weights or bounds gives SNQ_NOT_FINITE, and a negative weight
 *             SNQ_BAD_ARGUMENT. The values of the codes will not change. */
#ifndef SUBNYQ_H
#define SUBNYQ_H

#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__)
#define SNQ_API __attribute__((visibility("default")))
#else
#define SNQ_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* An element type. Add SNQ_BASELINE (with |) to avoid AVX2 even where the processor has it. */
typedef int snq_type;
enum { SNQ_F32 = 0, SNQ_F64 = 1, SNQ_C64 = 2, SNQ_C128 = 3, SNQ_BASELINE = 4 };

typedef enum {
    SNQ_OK = 0,
    SNQ_BAD_ARGUMENT = 1, /* a null pointer, or a size or parameter out of range */
    SNQ_NOT_FINITE = 2,   /* the data hold NaN or infinity, or overflow */
    SNQ_NOT_CONVERGED = 3 /* the iteration cap came first; the outputs hold the last iterate */
} snq_status;

/* Bounds on real pixels. Each end is the real array if that is not NULL, else the constant, which may be
 * infinite. */
typedef struct {
    double lower, upper;
    const void *lower_array, *upper_array;
} snq_bounds;

SNQ_API const char *snq_status_message(snq_status status);

/* "avx2" or "baseline": the code that calls with this type run on this processor. */
SNQ_API const char *snq_instruction_set(snq_type type);

/* Daubechies transforms: Db `order` (1 to 10), periodic, `levels` (0 to 40) deep.
 * The coefficients of an image form one array in Mallat's layout, with each size rounded up to a multiple
 * of 2^levels; the image is padded with zeros to match. snq_idwt is the adjoint and left inverse of snq_dwt.
 * Values that are not finite spread and are not reported. */
SNQ_API int64_t snq_dwt_size(int64_t size, int levels);
SNQ_API size_t snq_dwt_workspace(snq_type type, int ndim, const int64_t *shape, int levels);
SNQ_API snq_status snq_dwt(snq_type type, int64_t batch, int ndim, const int64_t *shape, int order, int levels,
                           const void *x, void *coefficients, void *work);
SNQ_API snq_status snq_idwt(snq_type type, int64_t batch, int ndim, const int64_t *shape, int order, int levels,
                            const void *coefficients, void *x, void *work);

/* out = argmin 0.5 ||u - x||^2 + weight sum map |grad u|, by accelerated Chambolle projection.
 * `map` is a real array or NULL. `dual` is NULL, or ndim arrays like x, one after another: zeros or the dual
 * left by an earlier call, and it is updated. Stops once the duality gap is at most `tol` times the
 * objective; tol = 0 runs `max_iter` iterations and returns SNQ_OK. */
SNQ_API size_t snq_prox_tv_workspace(snq_type type, int64_t batch, int ndim, const int64_t *shape);
SNQ_API snq_status snq_prox_tv(snq_type type, int64_t batch, int ndim, const int64_t *shape, const void *x,
                               double weight, const void *map, int64_t max_iter, double tol, void *dual,
                               void *out, void *work);

/* The value and gradient of sum huber(|grad x| / sqrt 2), where huber(t) is t^p - (1 - p/2) mu^p from mu
 * on and (p/2) mu^(p-2) t^2 below; 0 < p <= 1. If `anisotropic`, each axis is penalised by itself.
 * With `bounds` (real types only; may be NULL), sum |x - clip(x)|^q is added, for q > 1. */
SNQ_API size_t snq_phuber_workspace(snq_type type, int ndim, const int64_t *shape);
SNQ_API snq_status snq_phuber(snq_type type, int64_t batch, int ndim, const int64_t *shape, const void *x,
                              double p, double mu, int anisotropic, const snq_bounds *bounds, double q,
                              double *value, void *gradient, void *work);

/* `sweeps` sweeps towards the projection of (u, v) on the set where u, v >= 0 and every frame
 * idwt(sum_{i <= j} u_i - v_i) is within the bounds. Real types only. `shape` is that of a frame; u and v
 * hold coefficients, and may be their own outputs. `dual` holds an image per frame: zeros or the multipliers
 * left by an earlier call, and it is updated. Values that are not finite are not reported. */
SNQ_API size_t snq_project_bounds_workspace(snq_type type, int64_t frames, int ndim, const int64_t *shape,
                                            int levels);
SNQ_API snq_status snq_project_bounds(snq_type type, int64_t frames, int ndim, const int64_t *shape, int order,
                                      int levels, const void *u, const void *v, const snq_bounds *bounds,
                                      int64_t sweeps, void *dual, void *u_out, void *v_out, void *work);

/* Shrinks the norm of each row by `threshold` times its entry of `weights` (reals, not negative; or NULL).
 * `out` may be x. */
SNQ_API snq_status snq_prox_l21(snq_type type, int64_t rows, int64_t columns, const void *x, double threshold,
                                const void *weights, void *out);

/* Removes white noise of standard deviation `level` by low-rank shrinkage of groups of similar patches. With ndim = 3,
 * patches are cubes or, if `video`, lie in a frame and are matched across frames. `matches` is NULL, or has room for
 * snq_nonlocal_matches values. It receives the matches found or, if `keep`, holds those of an earlier call with the
 * same sizes, which are used in place of a search. */
SNQ_API int64_t snq_nonlocal_matches(int64_t batch, int ndim, const int64_t *shape, int video);
SNQ_API size_t snq_denoise_nonlocal_workspace(snq_type type, int64_t batch, int ndim, const int64_t *shape,
                                              int video);
SNQ_API snq_status snq_denoise_nonlocal(snq_type type, int64_t batch, int ndim, const int64_t *shape, int video,
                                        const void *x, double level, uint16_t *matches, int keep, void *out,
                                        void *work);

#ifdef __cplusplus
}
#endif

#endif
