/* Periodic Daubechies transforms of one image, for the steps that are built on them. */
#ifndef SNQ_WAVELET_H
#define SNQ_WAVELET_H

#include "simd.h"

/* Reals of scratch that either transform needs. */
int64_t EXPORTED(wavelet_scratch)(const snq_job *job);

/* coefficients = scale W^T x */
void EXPORTED(analyse)(const snq_job *job, real *coefficients, const real *x, double scale, real *scratch);

/* x = scale W coefficients, or += if `accumulate` */
void EXPORTED(synthesise)(const snq_job *job, real *x, const real *coefficients, double scale, bool accumulate,
                          real *scratch);

#endif
