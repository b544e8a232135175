/* Projection on the noise ball in a diagonal metric: the residual r shrinks to r / (1 + multiplier gram). */
#include "simd.h"

/* Sums: the squared norm of the shrunk residual, and minus half its derivative. */
ELEMENT_STEP(ball_norm)
{
    const vec multiplier = splat(arg.multiplier);
    Sum norm = {0}, slope = {0};
    EACH_VECTOR(begin, end, {
        const vec g = load_per_element(arg.gram, i, m, parts), shrink = 1 / (1 + multiplier * g);
        const vec e = load(arg.residual + i, m) * shrink;
        add(&norm, e * e);
        add(&slope, e * e * g * shrink);
    });
    sums[0] += total(&norm);
    sums[1] += total(&slope);
}

/* dual = r / (gram + slack), the slack being 1 / multiplier. Sum: its squared norm. */
ELEMENT_STEP(ball_dual)
{
    const vec slack = splat(arg.slack);
    Sum norm = {0};
    EACH_VECTOR(begin, end, {
        const vec v = first_lanes(load(arg.residual + i, m) / (load_per_element(arg.gram, i, m, parts) + slack), m);
        store(arg.dual + i, v, m);
        add(&norm, v * v);
    });
    sums[0] += total(&norm);
}
