/* Projection on the noise ball in a diagonal metric: the residual r shrinks to r / (1 + K gram). */
#include "simd.h"

/* Sums at K = param[0]: the squared norm of the shrunk residual, and minus half its derivative. */
ELEMENT_STEP(ball_norm)
{
    const real *residual = job->array[0], *gram = job->array[1];
    const vec multiplier = splat(job->param[0]);
    Sum norm = {0}, slope = {0};
    EACH_VECTOR(begin, end, {
        const vec g = load_per_element(gram, i, m, parts), shrink = 1 / (1 + multiplier * g);
        const vec e = load(residual + i, m) * shrink;
        add(&norm, e * e);
        add(&slope, e * e * g * shrink);
    });
    sums[0] += total(&norm);
    sums[1] += total(&slope);
}

/* dual = r / (gram + param[0]), where param[0] is 1 / K. Sum: its squared norm. */
ELEMENT_STEP(ball_dual)
{
    real *dual = job->array[0];
    const real *residual = job->array[1], *gram = job->array[2];
    const vec slack = splat(job->param[0]);
    Sum norm = {0};
    EACH_VECTOR(begin, end, {
        const vec v = first_lanes(load(residual + i, m) / (load_per_element(gram, i, m, parts) + slack), m);
        store(dual + i, v, m);
        add(&norm, v * v);
    });
    sums[0] += total(&norm);
}

const snq_step EXPORTED(ball)[] = {
    {"ball_norm", "xr", SNQ_BY_ELEMENT, ball_norm, NULL},
    {"ball_dual", "Xxr", SNQ_BY_ELEMENT, ball_dual, NULL},
    {0},
};
