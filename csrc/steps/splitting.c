/* The element-wise parts of ADMM and primal-dual iterations.
 *
 * An ADMM split z = x keeps its scaled multiplier `dual` and `target` = z - dual, which is what the next
 * x-update is drawn to. One update is
 *     u = relax x + (1 - relax) z + rescale dual;   z = prox(u);   dual = u - z
 * Its first sum is ||x - z||^2. */
#include "power.h"

#define SPLIT(...)                                                                                         \
    real *target = arg.target, *dual = arg.dual;                                                           \
    const real *x = arg.x;                                                                                 \
    const vec relax = splat(arg.relax), rescale = splat(arg.rescale);                                      \
    const bool relaxed = arg.relax != 1;                                                                   \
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
    real *clipped = arg.clipped;
    Sum change = {0};
    SPLIT({
        z = CLIP(u, arg, i, m);
        if (clipped) {
            const vec difference = first_lanes(z - load(clipped + i, m), m);
            add(&change, difference * difference);
            store(clipped + i, z, m);
        }
    });
    sums[1] += total(&change);
    return SNQ_OK;
}

/* prox = soft threshold by threshold weight p (|u| + beta)^(p - 1): one reweighting for an lp prior. */
ELEMENT_STEP(split_shrink)
{
    const real *weight = arg.weight;
    const vec threshold = splat(arg.threshold * arg.p), exponent = splat(arg.p - 1), beta = splat(arg.beta);
    const bool convex = arg.p == 1;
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
    real *target = arg.target, *dual = arg.dual;
    const real *x = arg.x, *size = arg.size;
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
 *     image -= correction;   ahead = 2 image - x;   x += relax (image - x)
 *     a = box + box_step ahead;   box += relax (a - box_step clip(a / box_step) - box)
 * Sums: ||image - x||^2, ||image - centre||^2, and the real and imaginary sums of image - centre. */
ELEMENT_STEP(advance)
{
    real *x = arg.x, *image = arg.image, *ahead = arg.ahead, *box = arg.box;
    const real *correction = arg.correction;
    const vec relax = splat(arg.relax), step = splat(arg.box_step);
    const mask imaginary = (LANE_INDEX & (parts - 1)) != 0;
    const vec centre = choose(imaginary, splat(arg.centre_imaginary), splat(arg.centre_real));
    Sum change = {0}, spread = {0}, re = {0}, im = {0};
    EACH_VECTOR(begin, end, {
        const vec old = load(x + i, m), v = load(image + i, m) - load(correction + i, m), move = v - old;
        const vec offset = first_lanes(v - centre, m);
        store(image + i, v, m);
        store(ahead + i, v + move, m);
        store(x + i, old + relax * move, m);
        if (parts == 1 && box) {
            const vec b = load(box + i, m), a = b + step * (v + move);
            const vec inside = vclip(a, step * LOWER(arg, i, m), step * UPPER(arg, i, m));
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
