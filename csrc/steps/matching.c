/* For each reference patch, the patches of its window that are nearest in the Euclidean norm. See patches.h. */
#include "patches.h"
#include "simd.h"

enum { AT_ONCE = 6 /* vectors of candidates, whose sums hide each other's latency */ };
enum { SLOTS = (GROUP + 15) / 8 * 8 /* minima kept while looking for a bound: whole vectors, and more than GROUP */ };

/* A window, with its patches' far edges, is copied to `copy` in rows of `pitch` reals. `distance` has rows of `line`. */
typedef struct {
    int64_t pitch, line, lines, rows, slabs, vectors;
} Window;

static Window window_of(const Layout *layout, int parts)
{
    const Axis *axis = layout->axis;
    Window window = {.line = snq_round_up(axis[2].window * parts, LANES),
                     .lines = axis[0].window * axis[1].window,
                     .rows = axis[1].window + axis[1].patch - 1,
                     .slabs = axis[0].window + axis[0].patch - 1};
    window.pitch = window.line + snq_round_up((axis[2].patch - 1) * parts, LANES);
    window.vectors = snq_round_up(window.lines * window.line / LANES, AT_ONCE);
    return window;
}

static int64_t distances_size(const Window *window) { return snq_round_up(window->vectors * LANES, SLOTS); }

SCRATCH(matching_scratch)
{
    const Layout layout = lay_out_patches(job, match_patches_unpack(job).video, 0);
    const Window window = window_of(&layout, job->parts);
    return window.slabs * window.rows * window.pitch + 2 * distances_size(&window) + 2 * LANES;
}

enum { MOST_VECTORS = 2 * MOST_CANDIDATES / LANES + AT_ONCE };

INLINE void measure(real *distance, const real *copy, const real *reference, const int32_t *starts,
                    const int32_t *offsets, int64_t vectors, int64_t pixels, int parts)
{
    for (int64_t v = 0; v < vectors; v += AT_ONCE) {
        const real *from[AT_ONCE];
        vec sum[AT_ONCE];
        UNROLL for (int k = 0; k < AT_ONCE; k++) from[k] = copy + starts[v + k], sum[k] = ZERO;
        for (int64_t p = 0; p < pixels; p++) {
            const real *own = reference + offsets[p];
            const vec value = parts == 1 ? own[0] - ZERO : choose((LANE_INDEX & 1) == 0, own[0] - ZERO, own[1] - ZERO);
            UNROLL for (int k = 0; k < AT_ONCE; k++) {
                const vec difference = load(from[k] + offsets[p], LANES) - value;
                sum[k] += difference * difference;
            }
        }
        UNROLL for (int k = 0; k < AT_ONCE; k++) store(distance + (v + k) * LANES, both_parts(sum[k], parts), LANES);
    }
}

/* The value with GROUP - 1 others at or below it, of at least GROUP that are followed by a vector of infinity. */
INLINE real last_of_group(const real *values, int64_t count)
{
    vec found = splat(-1);
    for (int64_t i = 0; i < count; i += LANES) {
        const vec v = load(values + i, LANES);
        mask below = {0};
        for (int64_t k = 0; k < count; k++)
            below -= values[k] < v;
        found = vmax(found, choose(below < GROUP, v, found));
    }
    real most = found[0];
    for (int k = 1; k < LANES; k++)
        most = found[k] > most ? found[k] : most;
    return most;
}

/* The places of the GROUP least distances, or of all that are finite; returns how many. Ties go to the first. */
static int choose_group(int32_t *chosen, const real *distance, int64_t size, real *near)
{
    /* Each slot's minimum is a different candidate, so the GROUP-th of those bounds the group from above. Few others
     * come under it. */
    real minima[SLOTS];
    UNROLL for (int s = 0; s < SLOTS; s += LANES) {
        vec low = load(distance + s, LANES);
        for (int64_t i = SLOTS + s; i < size; i += SLOTS)
            low = vmin(low, load(distance + i, LANES));
        store(minima + s, low, LANES);
    }
    real bound = last_of_group(minima, SLOTS);
    int32_t places[MOST_VECTORS * LANES];
    int count = 0, taken = 0;
    for (int64_t i = 0; i < size; i += LANES)
        for (unsigned hits = lane_bits(load(distance + i, LANES) < bound); hits; hits &= hits - 1) {
            places[count] = (int32_t)i + __builtin_ctz(hits);
            near[count] = distance[places[count]];
            count++;
        }
    store(near + count, splat(INFINITY), LANES);
    if (count >= GROUP)
        bound = last_of_group(near, count);
    for (int k = 0; k < count; k++) {
        chosen[taken] = places[k];
        taken += near[k] < bound;
    }
    for (int k = 0; k < count && taken < GROUP; k++)
        if (near[k] == bound)
            chosen[taken++] = places[k];
    for (int64_t i = 0; i < size && taken < GROUP && bound < INFINITY; i++)
        if (distance[i] == bound)
            chosen[taken++] = (int32_t)i;
    return taken;
}

STEP(count_matches)
{
    if (begin < end)
        sums[0] += (double)(job->batch * lay_out_patches(job, arg.video, 0).groups * GROUP);
    return SNQ_OK;
}

/* `size` is the rough size of x. The reference is always one of its own matches. If the window has too few
 * candidates, they are repeated. */
STEP(match_patches)
{
    const Layout layout = lay_out_patches(job, arg.video, arg.shift);
    const Axis *axis = layout.axis;
    const int parts = job->parts;
    const Window window = window_of(&layout, parts);
    const int64_t size = distances_size(&window), groups = job->batch * layout.groups;
    const int64_t width = (axis[2].window + axis[2].patch - 1) * parts;
    const vec scale = splat(unit_scale(arg.size, BY_PRECISION(125, 1021)));
    real *copy = scratch, *distance = copy + window.slabs * window.rows * window.pitch, *near = distance + size;
    if (job->extra != groups * GROUP)
        return SNQ_BAD_ARGUMENT;

    int32_t starts[MOST_VECTORS] = {0}, offsets[MOST_PIXELS];
    for (int64_t v = 0, across = window.line / LANES; v < window.lines * across; v++) {
        const int64_t slab = v / across / axis[1].window, row = v / across % axis[1].window;
        starts[v] = (int32_t)((slab * window.rows + row) * window.pitch + v % across * LANES);
    }
    for (int64_t p = 0; p < layout.pixels; p++) {
        const int64_t slab = p / axis[2].patch / axis[1].patch, row = p / axis[2].patch % axis[1].patch;
        offsets[p] = (int32_t)((slab * window.rows + row) * window.pitch + p % axis[2].patch * parts);
    }
    memset(copy, 0, (size_t)(distance - copy) * sizeof(real));

    const int64_t last = first_task(job, end, groups);
    for (int64_t g = first_task(job, begin, groups); g < last && !snq_stopped(job, size); g++) {
        int64_t at[3], first[3], rest = g;
        for (int a = 2; a >= 0; rest /= axis[a--].references) {
            at[a] = reference_at(&layout, a, rest % axis[a].references);
            first[a] = window_at(axis + a, at[a]);
            at[a] -= first[a];
        }
        for (int64_t slab = 0; slab < window.slabs; slab++)
            for (int64_t row = 0; row < window.rows; row++) {
                const real *from = arg.x + pixel_at(&layout, rest, first[0] + slab, first[1] + row, first[2]) * parts;
                real *to = copy + (slab * window.rows + row) * window.pitch;
                EACH_VECTOR(0, width, store(to + i, scale * load(from + i, m), LANES););
            }
        const real *reference = copy + (at[0] * window.rows + at[1]) * window.pitch + at[2] * parts;
        if (parts == 1)
            measure(distance, copy, reference, starts, offsets, window.vectors, layout.pixels, 1);
        else
            measure(distance, copy, reference, starts, offsets, window.vectors, layout.pixels, 2);

        const int64_t used = axis[2].window * parts;
        for (int64_t i = 0; (parts == 2 || used < window.line) && i < window.line; i += LANES) {
            const mask real_candidate = (LANE_INDEX < (lane)(used - i)) & ((LANE_INDEX & (parts - 1)) == 0);
            for (real *p = distance + i; p < distance + window.lines * window.line; p += window.line)
                store(p, choose(real_candidate, load(p, LANES), splat(INFINITY)), LANES);
        }
        for (int64_t i = window.lines * window.line; i < size; i += LANES)
            store(distance + i, splat(INFINITY), LANES);
        distance[(at[0] * axis[1].window + at[1]) * window.line + at[2] * parts] = -1;

        int32_t chosen[GROUP + 1];
        const int count = choose_group(chosen, distance, size, near), line = (int)window.line;
        for (int k = 0; k < GROUP && count; k++) {
            const int32_t place = chosen[k < count ? k : k % count];
            arg.matches[g * GROUP + k] = (uint16_t)(place / line * axis[2].window + (place % line >> (parts - 1)));
        }
    }
    return SNQ_OK;
}
