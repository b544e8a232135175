/* The element-wise parts of ADMM and primal-dual iterations.
 *
 * An ADMM split z = x keeps its scaled multiplier `dual` and `target` = z - dual, which is what the next
 * x-update is drawn to. One update is
 *     u = relax x + (1 - relax) z + rescale dual;   z = prox(u);   dual = u - z
 * with relax = param[0] and rescale = param[1]. Its first sum is ||x - z||^2. */
#include "power.h"

#define SPLIT(...)                                                                                         \
    real *target = job->array[0], *dual = job->array[1];                                                   \
    const real *x = job->array[2];                                                                         \
    const vec relax = splat(job->param[0]), rescale = splat(job->param[1]);                                \
    const bool relaxed = job->param[0] != 1;                                                               \
    Sum gap = {0};                                                                                         \
    EACH_VECTOR(begin, end, {                                                                              \
        const vec now = load(x + i, m), d = load(dual + i, m);                                             \
        vec u = now + rescale * d, z;                                                                      \
        if (relaxed)                                                                                       \
            u += (relax - 1) * (now - d - load(target + i, m));                                            \
        __VA_ARGS__                                                                                        \
        store(dual + i, u - z, m);                                                                         \
        store(target + i, z + z - u, m);                                                                   \
        add(&gap, first_lanes((now - z) * (now - z), m));                                                  \
    });                                                                                                    \
    sums[0] += total(&gap)

/* prox = clip to the bounds, for real data; z is stored as well if `clipped` is given.
 * The second sum is then its squared change. */
STEP(split_box)
{
    const real *lower = job->array[3], *upper = job->array[4];
    real *clipped = job->array[5];
    const vec lo = splat(job->param[2]), hi = splat(job->param[3]);
    Sum change = {0};
    SPLIT({
        z = vclip(u, load_or(lower, lo, i, m, 1), load_or(upper, hi, i, m, 1));
        if (clipped) {
            const vec difference = first_lanes(z - load(clipped + i, m), m);
            add(&change, difference * difference);
            store(clipped + i, z, m);
        }
    });
    sums[1] += total(&change);
    return SNQ_OK;
}

/* prox = soft threshold by param[2] weight (|u| + param[4])^param[3]: one reweighting for an lp prior. */
ELEMENT_STEP(split_shrink)
{
    const real *weight = job->array[3];
    const vec threshold = splat(job->param[2]), exponent = splat(job->param[3]), beta = splat(job->param[4]);
    const bool convex = job->param[3] == 0;
    SPLIT({
        vec t = threshold * load_or(weight, splat(1), i, m, parts);
        if (!convex)
            t *= vpow(modulus(u, parts) + beta, exponent);
        z = u - clip_modulus(u, t, parts);
    });
}

/* Finishes an update whose prox ran elsewhere: `dual` holds u, and `target` holds z. If `size` is given,
 * z has the phase of u and that modulus instead. */
ELEMENT_STEP(split_settle)
{
    real *target = job->array[0], *dual = job->array[1];
    const real *x = job->array[2], *size = job->array[3];
    const vec unit = parts == 2 ? keep((LANE_INDEX & 1) == 0, splat(1)) : splat(1);
    Sum gap = {0};
    EACH_VECTOR(begin, end, {
        const vec u = load(dual + i, m);
        vec z;
        if (size) {
            const vec length = modulus(u, parts);
            z = choose(length > TINY, u / vmax(length, splat(TINY)), unit) *
                vmax(load_per_element(size, i, m, parts), ZERO);
        } else {
            z = load(target + i, m);
        }
        const vec difference = load(x + i, m) - z;
        store(dual + i, u - z, m);
        store(target + i, z + z - u, m);
        add(&gap, difference * difference);
    });
    sums[0] += total(&gap);
}

/* The primal half of an over-relaxed primal-dual iteration, with the dual of the bounds if there is one:
 *     new -= correction;   ahead = 2 new - x;   x += relax (new - x)
 *     a = box + step ahead;   box += relax (a - step clip(a / step) - box)
 * Parameters: relax, step, lower, upper, and the real and imaginary part of a centre.
 * Sums: ||new - x||^2, ||new - centre||^2, and the real and imaginary sums of new - centre. */
ELEMENT_STEP(advance)
{
    real *x = job->array[0], *new = job->array[1], *ahead = job->array[2], *box = job->array[4];
    const real *correction = job->array[3], *lower = job->array[5], *upper = job->array[6];
    const vec relax = splat(job->param[0]), step = splat(job->param[1]);
    const vec lo = splat(job->param[2]), hi = splat(job->param[3]);
    const mask imaginary = (LANE_INDEX & (parts - 1)) != 0;
    const vec centre = choose(imaginary, splat(job->param[5]), splat(job->param[4]));
    Sum change = {0}, spread = {0}, re = {0}, im = {0};
    EACH_VECTOR(begin, end, {
        const vec old = load(x + i, m), v = load(new + i, m) - load(correction + i, m), move = v - old;
        const vec offset = first_lanes(v - centre, m);
        store(new + i, v, m);
        store(ahead + i, v + move, m);
        store(x + i, old + relax * move, m);
        if (parts == 1 && box) {
            const vec b = load(box + i, m), a = b + step * (v + move);
            const vec inside = vclip(a, step * load_or(lower, lo, i, m, 1), step * load_or(upper, hi, i, m, 1));
            store(box + i, flush(b + relax * (a - inside - b)), m);
        }
        add(&change, move * move);
        add(&spread, offset * offset);
        add(&re, keep(~imaginary, offset));
        if (parts == 2)
            add(&im, keep(imaginary, offset));
    });
    sums[0] += total(&change);
    sums[1] += total(&spread);
    sums[2] += total(&re);
    sums[3] += total(&im);
}

const snq_step EXPORTED(splitting)[] = {
    {"split_box", "RRxr?r?R?", SNQ_BY_ELEMENT, split_box, NULL},
    {"split_shrink", "XXxr?", SNQ_BY_ELEMENT, split_shrink, NULL},
    {"split_settle", "XXxr?", SNQ_BY_ELEMENT, split_settle, NULL},
    {"advance", "XXXxX?r?r?", SNQ_BY_ELEMENT, advance, NULL},
    {0},
};
