/* Where the non-local kernel's patches lie.
 *
 * Reference patches stand on a grid. Each has a window of candidates round it, of which the GROUP nearest are its
 * matches, stored as indices into that window. So any stored value names a patch near the reference, and a band of
 * references writes only to its own rows and those of the two bands beside it. */
#ifndef SNQ_PATCHES_H
#define SNQ_PATCHES_H

#include <math.h>

#include "job.h"

enum { GROUP = 24 /* patches; a multiple of 12, the block of the matrix products */ };

enum { MOST_CANDIDATES = 7 * 13 * 16, MOST_PIXELS = 48, MOST_ROWS = 12, LONGEST_PATCH = 16 }; /* over the KINDS below */

/* Along one axis, in pixels. A patch can start at `places` of them, and the window holds `window` of those. */
typedef struct {
    int64_t size, patch, stride, window, places, references;
} Axis;

/* Frames or slices, rows and columns. Bands are cut along the rows. */
typedef struct {
    Axis axis[3];
    int64_t shift, pixels, candidates, groups, band, bands;
} Layout;

static inline int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t clamp(int64_t k, int64_t last) { return k < 0 ? 0 : least(k, last); }

static inline Layout lay_out_patches(const snq_job *job, double video, double shift)
{
    /* The patch, stride and window along each axis: for signals, images, volumes and video. */
    static const int KINDS[4][3][3] = {
        {{1, 1, 1}, {1, 1, 1}, {16, 4, 256}},
        {{1, 1, 1}, {6, 4, 25}, {6, 4, 24}},
        {{3, 3, 7}, {4, 3, 9}, {4, 3, 8}},
        {{1, 1, 7}, {6, 4, 13}, {6, 4, 16}},
    };
    const int64_t sizes[3] = {job->ndim > 2 ? job->shape[0] : 1, job->shape[job->ndim > 2], job->shape[2]};
    const int kind = job->ndim == 3 && video ? 3 : job->ndim - 1;
    Layout layout = {.shift = shift >= 0 && shift < 1e9 ? (int64_t)shift : 0, .pixels = 1, .candidates = 1, .groups = 1};
    for (int a = 0; a < 3; a++) {
        Axis *axis = layout.axis + a;
        axis->size = sizes[a];
        axis->patch = least(KINDS[kind][a][0], (sizes[a] + 1) / 2);
        axis->stride = least(KINDS[kind][a][1], axis->patch);
        axis->places = sizes[a] - axis->patch + 1;
        axis->window = least(KINDS[kind][a][2], axis->places);
        axis->references = (axis->places + 2 * axis->stride - 3) / axis->stride + 1;
        layout.pixels *= axis->patch;
        layout.candidates *= axis->window;
        layout.groups *= axis->references;
    }
    const Axis *rows = layout.axis + 1; /* a window that is moved in from an edge reaches furthest */
    layout.band = (3 * rows->window / 2 + rows->patch) / rows->stride + 2;
    layout.bands = (rows->references + layout.band - 1) / layout.band;
    return layout;
}

/* Where reference k starts along axis a. Successive shifts move the grid through all its places, far apart first. */
static inline int64_t reference_at(const Layout *layout, int a, int64_t k)
{
    static const int MOVES[3][8] = {{0, 1, 2, 0, 1, 2, 0, 1}, {0, 2, 1, 3, 0, 2, 1, 3}, {0, 2, 3, 1, 2, 0, 1, 3}};
    const Axis *axis = layout->axis + a;
    const int64_t move = MOVES[a][layout->shift % 8] + (a == 2) * (layout->shift / 8);
    return clamp(k * axis->stride - move % axis->stride, axis->places - 1);
}

static inline int64_t window_at(const Axis *axis, int64_t reference)
{
    return clamp(reference - axis->window / 2, axis->places - axis->window);
}

static inline int64_t pixel_at(const Layout *layout, int64_t image, int64_t slab, int64_t row, int64_t column)
{
    return ((image * layout->axis[0].size + slab) * layout->axis[1].size + row) * layout->axis[2].size + column;
}

/* Steps by element share out `tasks` in proportion: the first that belongs to elements from `element` on. */
static inline int64_t first_task(const snq_job *job, int64_t element, int64_t tasks)
{
    const int64_t elements = job->batch * snq_pixels(job);
    return element >= elements ? tasks : (int64_t)((double)element / (double)elements * (double)tasks);
}

/* A power of two that brings values of about this size near 1, where their squares are safe. */
static inline double unit_scale(double size, int reach)
{
    const int exponent = size > 0 && size < INFINITY ? ilogb(size) : 0;
    return ldexp(1, exponent < -reach ? reach : exponent > reach ? -reach : -exponent);
}

#endif
