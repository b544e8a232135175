/* Every family of steps in this precision and instruction set. */
#include "simd.h"

#define FAMILIES(F) F(algebra) F(ball) F(splitting) F(wavelet) F(reweighting) F(chambolle) F(gradient)     \
    F(hadamard) F(bounds) F(rows) F(radon) F(sampling)

#define DECLARE(family) extern const snq_step EXPORTED(family)[];
#define LIST(family) EXPORTED(family),

FAMILIES(DECLARE)
const snq_step *const EXPORTED(steps)[] = {FAMILIES(LIST) NULL};
