/* The steps of steps.def, in this precision and instruction set. */
#include "simd.h"

int64_t EXPORTED(no_scratch)(__attribute__((unused)) const snq_job *job) { return 0; }

#define REGISTER(name, unit, scratch, arguments) STEP_FUNCTION(EXPORTED(name)); SCRATCH(scratch);
#include "steps.def"
#undef REGISTER

#define READS(name, form) {#name, SNQ_##form, 0, 0},
#define WRITES(name, form) {#name, SNQ_##form, 1, 0},
#define MAY_READ(name, form) {#name, SNQ_##form, 0, 1},
#define MAY_WRITE(name, form) {#name, SNQ_##form, 1, 1},
#define NUMBER(name) {#name, SNQ_NUMBER, 0, 0},
#define SUM(name) {#name, SNQ_SUM, 1, 0},
#define AXES {"ndim", SNQ_AXES, 0, 0},
#define LEVELS(name) {#name, SNQ_LEVELS, 0, 0},
#define DEPTH(name) {#name, SNQ_DEPTH, 0, 0},
#define ORDER(name) {#name, SNQ_ORDER, 0, 0},
#define REGISTER(name, unit, scratch, arguments)                                                           \
    {#name, (const snq_argument[]){arguments{0}}, SNQ_##unit, EXPORTED(name), EXPORTED(scratch)},

const snq_step EXPORTED(steps)[] = {
#include "steps.def"
    {0},
};
