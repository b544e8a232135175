# Cython declarations of subnyq.h, which documents them: `from subnyq cimport capi`.
from libc.stdint cimport int64_t, uint16_t

cdef extern from "subnyq.h" nogil:
    ctypedef int snq_type
    enum:
        SNQ_F32, SNQ_F64, SNQ_C64, SNQ_C128, SNQ_BASELINE
    ctypedef enum snq_status:
        SNQ_OK, SNQ_BAD_ARGUMENT, SNQ_NOT_FINITE, SNQ_NOT_CONVERGED
    ctypedef struct snq_bounds:
        double lower, upper
        const void *lower_array
        const void *upper_array

    const char *snq_status_message(snq_status status)
    const char *snq_instruction_set(snq_type type)

    int64_t snq_dwt_size(int64_t size, int levels)
    size_t snq_dwt_workspace(snq_type type, int ndim, const int64_t *shape, int levels)
    snq_status snq_dwt(snq_type type, int64_t batch, int ndim, const int64_t *shape, int order, int levels,
                       const void *x, void *coefficients, void *work)
    snq_status snq_idwt(snq_type type, int64_t batch, int ndim, const int64_t *shape, int order, int levels,
                        const void *coefficients, void *x, void *work)

    size_t snq_prox_tv_workspace(snq_type type, int64_t batch, int ndim, const int64_t *shape)
    snq_status snq_prox_tv(snq_type type, int64_t batch, int ndim, const int64_t *shape, const void *x,
                           double weight, const void *map, int64_t max_iter, double tol, void *dual,
                           void *out, void *work)

    size_t snq_phuber_workspace(snq_type type, int ndim, const int64_t *shape)
    snq_status snq_phuber(snq_type type, int64_t batch, int ndim, const int64_t *shape, const void *x,
                          double p, double mu, int anisotropic, const snq_bounds *bounds, double q,
                          double *value, void *gradient, void *work)

    size_t snq_project_bounds_workspace(snq_type type, int64_t frames, int ndim, const int64_t *shape,
                                        int levels)
    snq_status snq_project_bounds(snq_type type, int64_t frames, int ndim, const int64_t *shape, int order,
                                  int levels, const void *u, const void *v, const snq_bounds *bounds,
                                  int64_t sweeps, void *dual, void *u_out, void *v_out, void *work)

    snq_status snq_prox_l21(snq_type type, int64_t rows, int64_t columns, const void *x, double threshold,
                            const void *weights, void *out)

    int64_t snq_nonlocal_matches(int64_t batch, int ndim, const int64_t *shape, int video)
    size_t snq_denoise_nonlocal_workspace(snq_type type, int64_t batch, int ndim, const int64_t *shape, int video)
    snq_status snq_denoise_nonlocal(snq_type type, int64_t batch, int ndim, const int64_t *shape, int video,
                                    const void *x, double level, uint16_t *matches, int keep, void *out, void *work)
