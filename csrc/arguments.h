/* For each step in steps.def, a struct `name_args` of its arrays and numbers, `name_unpack` to take it out of a job,
 * and `name_pack` to put it in. The including file defines `real`; void will do for one that only passes arrays on. */
#ifndef SNQ_ARGUMENTS_H
#define SNQ_ARGUMENTS_H

#include "job.h"

typedef real snq_PIXELS, snq_REALS, snq_FIELD, snq_COEFFICIENTS, snq_SOURCE, snq_TABLE, snq_ROW_REALS;
typedef int64_t snq_INDICES;
typedef uint16_t snq_WORDS;
typedef double snq_SLAB_PAIRS, snq_LINE_PAIRS;

#define MAY_READ READS
#define MAY_WRITE WRITES
#define SUM(name)
#define AXES
#define LEVELS(name)
#define DEPTH(name)
#define ORDER(name)

#define READS(name, form) const snq_##form *name;
#define WRITES(name, form) snq_##form *name;
#define NUMBER(name) double name;
#define REGISTER(name, unit, scratch, arguments) typedef struct { arguments } name##_args;
#include "steps.def"
#undef READS
#undef WRITES
#undef NUMBER
#undef REGISTER

#define WRITES READS
#define READS(name, form) arg.name = job->array[arrays++];
#define NUMBER(name) arg.name = job->param[numbers++];
#define REGISTER(name, unit, scratch, arguments)                                                           \
    static inline __attribute__((always_inline, unused)) name##_args name##_unpack(const snq_job *job)     \
    {                                                                                                      \
        __attribute__((unused)) int arrays = 0, numbers = 0;                                               \
        name##_args arg;                                                                                   \
        arguments return arg;                                                                              \
    }
#include "steps.def"
#undef READS
#undef NUMBER
#undef REGISTER

#define READS(name, form) job->array[arrays++] = (void *)arg.name;
#define NUMBER(name) job->param[numbers++] = arg.name;
#define REGISTER(name, unit, scratch, arguments)                                                           \
    static inline __attribute__((unused)) void name##_pack(snq_job *job, name##_args arg)                  \
    {                                                                                                      \
        __attribute__((unused)) int arrays = 0, numbers = 0;                                               \
        arguments                                                                                          \
    }
#include "steps.def"
#undef READS
#undef WRITES
#undef NUMBER
#undef REGISTER

#undef MAY_READ
#undef MAY_WRITE
#undef SUM
#undef AXES
#undef LEVELS
#undef DEPTH
#undef ORDER

#endif
