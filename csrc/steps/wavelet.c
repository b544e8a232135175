/* Periodic Daubechies transforms in one to three dimensions, in Mallat's layout.
 *
 * Along any axis and in either direction, a level is two weighted sums of the same 2k streams. Across
 * rows or planes the streams are the rows or planes themselves; along a row they are shifted views of its
 * even and odd samples. So one inner loop does all the arithmetic, and a row passes through every axis
 * while it is in the first-level cache. */
#include "wavelet.h"

#include "daubechies.h"

enum { MAX_TAPS = 20, MARGIN = 32 /* reals around a row, for its periodic extension */ };

typedef struct {
    int taps;
    real weight[MAX_TAPS][2];
} Filter;

typedef struct {
    int parts;
    bool accumulate;
    Filter across, along; /* `along` carries the scale at the finest level */
    real *row[6], *plane[2], *coarse[2], *padded;
    const real *stream[2][MAX_TAPS]; /* along a row: views of the scratch rows, the same for every row */
    const snq_job *job;
} Work;

/* A view of a volume; strides count reals. */
typedef struct {
    real *data;
    int64_t slab, row;
} View;

/* Analysis: the sums are the low and high band. Synthesis: the streams alternate between the low and the
 * high band, and the sums are the even and odd samples. */
static Filter make_filter(int order, bool synthesis, double scale)
{
    const double *h = DAUBECHIES[order - 1];
    Filter filter = {.taps = 2 * order};
    for (int t = 0; t < filter.taps; t++) {
        const double band[2] = {h[t], (t % 2 ? -1 : 1) * h[filter.taps - 1 - t]};
        for (int b = 0; b < 2; b++)
            *(synthesis ? &filter.weight[t / 2 * 2 + b][t % 2] : &filter.weight[t][b]) = (real)(scale * band[b]);
    }
    return filter;
}

INLINE void filter_block(const Filter *filter, int taps, const real *const *stream, real *first, real *second,
                         int64_t i, int vectors, int m)
{
    vec a[4], b[4];
    UNROLL for (int v = 0; v < vectors; v++) {
        const vec x = load(stream[0] + i + v * LANES, m);
        a[v] = filter->weight[0][0] * x;
        b[v] = filter->weight[0][1] * x;
    }
    _Pragma("GCC unroll 20") for (int t = 1; t < taps; t++) {
        const vec wa = splat(filter->weight[t][0]), wb = splat(filter->weight[t][1]);
        UNROLL for (int v = 0; v < vectors; v++) {
            vec x = load(stream[t] + i + v * LANES, m);
#ifdef __AVX2__
            __asm__("" : "+x"(x)); /* or the load is folded into both products, and so made twice */
#endif
            a[v] += wa * x;
            b[v] += wb * x;
        }
    }
    UNROLL for (int v = 0; v < vectors; v++) store(first + i + v * LANES, a[v], m);
    UNROLL for (int v = 0; v < vectors; v++) store(second + i + v * LANES, b[v], m);
}

/* Two runs of n reals that will be used next, to be fetched meanwhile. */
typedef struct {
    const real *run[2];
} Next;

static void apply(const Filter *filter, const real *const *stream, real *first, real *second, int64_t n, Next next)
{
    int64_t done = 0;
#define CASE(taps)                                                                                         \
    case taps:                                                                                             \
        for (; done + 4 * LANES <= n; done += 4 * LANES) {                                                 \
            UNROLL for (int k = 0; k < 8 * LANES / LINE; k++) prefetch(next.run[k % 2], done + k / 2 * LINE); \
            filter_block(filter, taps, stream, first, second, done, 4, LANES);                             \
        }                                                                                                  \
        break;
    switch (filter->taps) { CASE(2) CASE(4) CASE(6) CASE(8) CASE(10) CASE(12) CASE(14) CASE(16) CASE(18) CASE(20) }
    EACH_VECTOR(done, n, filter_block(filter, filter->taps, stream, first, second, i, 1, m););
}

INLINE int64_t wrap(int64_t i, int64_t n)
{
    while (i < 0)
        i += n;
    while (i >= n)
        i -= n;
    return i;
}

/* Continues n reals periodically by at least `reach` on both sides. */
INLINE void extend(real *row, int64_t n, int reach)
{
    if (n >= reach + LANES) {
        for (int k = 0; k < reach; k += LANES) {
            store(row + n + k, load(row + k, LANES), LANES);
            store(row - k - LANES, load(row + n - k - LANES, LANES), LANES);
        }
    } else {
        for (int k = 0; k < reach; k++) {
            row[n + k] = row[k];
            row[-1 - k] = row[n - 1 - k];
        }
    }
}

/* 2 n reals into their even and odd elements; may write a vector past n. */
INLINE void unzip(real *even, real *odd, const real *x, int64_t n, int parts)
{
    EACH_VECTOR(0, n, {
        const vec a = load(x + 2 * i, 2 * m < LANES ? 2 * m : LANES);
        const vec b = 2 * m > LANES ? load(x + 2 * i + LANES, 2 * m - LANES) : ZERO;
        store(even + i, parts == 1 ? PERMUTE(a, b, EVEN) : PERMUTE(a, b, EVEN_PAIR), LANES);
        store(odd + i, parts == 1 ? PERMUTE(a, b, ODD) : PERMUTE(a, b, ODD_PAIR), LANES);
    });
}

INLINE void put(real *p, vec v, int m, bool accumulate) { store(p, accumulate ? load(p, m) + v : v, m); }

INLINE void zip(real *x, const real *even, const real *odd, int64_t n, int parts, bool accumulate)
{
    EACH_VECTOR(0, n, {
        const vec a = load(even + i, m), b = load(odd + i, m);
        put(x + 2 * i, parts == 1 ? PERMUTE(a, b, ZIP_LOW) : PERMUTE(a, b, ZIP_LOW_PAIR),
            2 * m < LANES ? 2 * m : LANES, accumulate);
        if (2 * m > LANES)
            put(x + 2 * i + LANES, parts == 1 ? PERMUTE(a, b, ZIP_HIGH) : PERMUTE(a, b, ZIP_HIGH_PAIR),
                2 * m - LANES, accumulate);
    });
}

/* Output o reads the samples 2 o + t - (k - 1), t < 2 k: the alignment of PyWavelets' periodization.
 * Below, n is the reals in half a row and h the rows in half a plane. */
static void analyse_row(const Work *work, real *low, real *high, const real *x, int64_t n, const real *next)
{
    const int taps = work->along.taps, parts = work->parts;
    if (parts == 1)
        unzip(work->row[2], work->row[3], x, n, 1);
    else
        unzip(work->row[2], work->row[3], x, n, 2);
    for (int k = 2; k < 4 && taps > 2; k++)
        extend(work->row[k], n, taps / 4 * parts);
    apply(&work->along, work->stream[0], low, high, n, (Next){{next, next + n}});
}

/* From the low band in scratch row k and the high band in row k + 2, both extended. */
static void synthesise_row(const Work *work, real *x, int k, int64_t n, Next next)
{
    const int taps = work->along.taps, parts = work->parts, shift = taps / 2 - 1;
    real *even = work->row[4], *odd = work->row[5];
    apply(&work->along, work->stream[k], even, odd, n, next);
    if (shift % 2) { /* the sums come one sample early */
        even[n] = even[0];
        even[n + parts - 1] = even[parts - 1];
        even = odd;
        odd = work->row[4] + parts;
    }
    if (parts == 1 && work->accumulate)
        zip(x, even, odd, n, 1, true);
    else if (parts == 1)
        zip(x, even, odd, n, 1, false);
    else
        zip(x, even, odd, n, 2, work->accumulate);
}

static void analysis_streams(const real **stream, int taps, const real *x, int64_t stride, int64_t o, int64_t h)
{
    int64_t place = wrap(2 * o - (taps / 2 - 1), 2 * h);
    for (int t = 0; t < taps; t++) {
        stream[t] = x + place * stride;
        place = place + 1 < 2 * h ? place + 1 : 0;
    }
}

/* The coarse quarter goes to `coarse`, and the other three to their places in `out`. */
static void analyse_plane(const Work *work, View coarse, View out, const real *x, int64_t h, int64_t n)
{
    const real *stream[MAX_TAPS];
    for (int64_t o = 0; o < h && !snq_stopped(work->job, 4 * n); o++) {
        real *top = out.data + o * out.row, *bottom = top + h * out.row;
        analysis_streams(stream, work->across.taps, x, 2 * n, o, h);
        apply(&work->across, stream, work->row[0], work->row[1], 2 * n, (Next){{top, bottom}});
        const real *next = x + wrap(2 * o + work->across.taps / 2 + 1, 2 * h) * 2 * n;
        analyse_row(work, coarse.data + o * coarse.row, top + n, work->row[0], n, next);
        analyse_row(work, bottom, bottom + n, work->row[1], n, next + 2 * n < x + 4 * h * n ? next + 2 * n : x);
    }
}

static void synthesise_plane(const Work *work, real *x, View coarse, View in, int64_t h, int64_t n)
{
    const int taps = work->across.taps;
    const real *left[MAX_TAPS], *right[MAX_TAPS];
    for (int64_t o = 0; o < h && !snq_stopped(work->job, 4 * n); o++) {
        for (int64_t t = 0, row = o; t < taps; t += 2, row = (row ? row : h) - 1) {
            left[t] = coarse.data + row * coarse.row;
            left[t + 1] = in.data + (h + row) * in.row;
            right[t] = in.data + row * in.row + n;
            right[t + 1] = left[t + 1] + n;
        }
        real *even = x + wrap(2 * o - (taps / 2 - 1), 2 * h) * 2 * n;
        real *odd = x + wrap(2 * o + 1 - (taps / 2 - 1), 2 * h) * 2 * n;
        const int64_t next = wrap(o + 1, h);
        const real *top = in.data + next * in.row, *bottom = top + h * in.row;
        apply(&work->across, left, work->row[0], work->row[1], n, (Next){{even, even + n}});
        apply(&work->across, right, work->row[2], work->row[3], n, (Next){{odd, odd + n}});
        for (int k = 0; k < 4; k++)
            extend(work->row[k], n, taps / 4 * work->parts);
        synthesise_row(work, even, 0, n, (Next){{coarse.data + next * coarse.row, bottom}});
        synthesise_row(work, odd, 1, n, (Next){{top + n, bottom + n}});
    }
}

INLINE View slab_of(View view, int64_t slab) { return (View){view.data + slab * view.slab, 0, view.row}; }
INLINE View as_plane(View view) { return (View){view.data, 0, view.slab}; }

static void analyse_volume(const Work *work, View coarse, View out, const real *x, const int64_t *half)
{
    const int64_t plane = 4 * half[1] * half[2];
    const real *stream[MAX_TAPS];
    for (int64_t o = 0; o < half[0] && !snq_stopped(work->job, plane); o++) {
        const View back = slab_of(out, half[0] + o);
        analysis_streams(stream, work->across.taps, x, plane, o, half[0]);
        apply(&work->across, stream, work->plane[0], work->plane[1], plane, (Next){{x, x}});
        analyse_plane(work, slab_of(coarse, o), slab_of(out, o), work->plane[0], half[1], half[2]);
        analyse_plane(work, back, back, work->plane[1], half[1], half[2]);
    }
}

/* The transpose of the above, step by step: each pair of planes is spread over 2k planes of x. */
static void synthesise_volume(const Work *work, real *x, View coarse, View in, const int64_t *half)
{
    const int64_t plane = 4 * half[1] * half[2];
    const int taps = work->across.taps;
    Work planar = *work;
    planar.accumulate = false;
    memset(x, 0, 2 * half[0] * plane * sizeof(real));
    for (int64_t o = 0; o < half[0] && !snq_stopped(work->job, plane); o++) {
        const View back = slab_of(in, half[0] + o);
        const real *low = work->plane[0], *high = work->plane[1];
        synthesise_plane(&planar, work->plane[0], slab_of(coarse, o), slab_of(in, o), half[1], half[2]);
        synthesise_plane(&planar, work->plane[1], back, back, half[1], half[2]);
        for (int t = 0; t < taps; t++) {
            real *target = x + wrap(2 * o + t - (taps / 2 - 1), 2 * half[0]) * plane;
            const vec a = splat(work->across.weight[t / 2 * 2][t % 2]);
            const vec b = splat(work->across.weight[t / 2 * 2 + 1][t % 2]);
            EACH_VECTOR(0, plane, put(target + i, a * load(low + i, m) + b * load(high + i, m), m, true););
        }
    }
}

/* Whether the image goes through a padded copy. Volumes always do, as their synthesis cannot add to x. */
static bool needs_copy(const snq_job *job) { return snq_coefficients(job) != snq_pixels(job) || job->ndim == 3; }

/* Lays out the scratch, if given, and returns its size. */
static int64_t lay_out(const snq_job *job, Work *work, real *scratch)
{
    const int64_t n = snq_padded(job, 2) * job->parts, all = snq_coefficients(job) * job->parts;
    const int64_t row = n + 2 * MARGIN, plane = job->ndim == 3 ? n * snq_padded(job, 1) : 0;
    const int64_t size[] = {row,   row,   row, row, row, row,
                            plane, plane, all >> job->ndim, all >> 2 * job->ndim, needs_copy(job) ? all : 0};
    real **part[] = {&work->row[0],   &work->row[1],    &work->row[2],    &work->row[3],
                     &work->row[4],   &work->row[5],    &work->plane[0],  &work->plane[1],
                     &work->coarse[0], &work->coarse[1], &work->padded};
    int64_t used = MARGIN;
    for (size_t k = 0; k < sizeof size / sizeof *size; k++) {
        *part[k] = scratch ? scratch + used : NULL;
        used += row_pitch(size[k]);
    }
    return used;
}

SCRATCH(wavelet_scratch) { return lay_out(job, &(Work){0}, NULL); }

static View whole(const snq_job *job, const real *data)
{
    const int64_t row = snq_padded(job, 2) * job->parts;
    return (View){(real *)data, row * snq_padded(job, 1), row};
}

/* The sizes of one band at a level, the last in reals, and where its coarse band is kept. */
static View coarse_band(const snq_job *job, const Work *work, View coefficients, int level, int64_t *half)
{
    for (int axis = 0; axis < 3; axis++)
        half[axis] = snq_has_axis(job, axis) ? snq_padded(job, axis) >> (level + 1) : 1;
    half[2] *= job->parts;
    return level == job->depth - 1 ? coefficients : (View){work->coarse[level % 2], half[1] * half[2], half[2]};
}

/* Scales the pixels of the image from one view into another. */
static void copy_image(const snq_job *job, View to, View from, double scale, bool accumulate)
{
    const vec factor = splat(scale);
    for (int64_t slab = 0; slab < job->shape[0]; slab++)
        for (int64_t row = 0; row < job->shape[1] && !snq_stopped(job, job->shape[2]); row++) {
            real *target = to.data + slab * to.slab + row * to.row;
            const real *source = from.data + slab * from.slab + row * from.row;
            EACH_VECTOR(0, job->shape[2] * job->parts,
                        put(target + i, factor * load(source + i, m), m, accumulate););
        }
}

static View unpadded(const snq_job *job, const real *data)
{
    const int64_t row = job->shape[2] * job->parts;
    return (View){(real *)data, row * job->shape[1], row};
}

void EXPORTED(analyse)(const snq_job *job, real *coefficients, const real *x, double scale, real *scratch)
{
    const View out = whole(job, coefficients);
    if (job->depth == 0) {
        copy_image(job, out, unpadded(job, x), scale, false);
        return;
    }
    Work work = {.job = job, .parts = job->parts, .across = make_filter(job->order, false, 1)};
    lay_out(job, &work, scratch);
    for (int t = 0; t < 2 * job->order; t++) {
        const int place = t - (job->order - 1) + MAX_TAPS;
        work.stream[0][t] = work.row[2 + place % 2] + (place / 2 - MAX_TAPS / 2) * job->parts;
    }
    if (snq_coefficients(job) != snq_pixels(job)) {
        memset(work.padded, 0, snq_coefficients(job) * job->parts * sizeof(real));
        copy_image(job, whole(job, work.padded), unpadded(job, x), 1, false);
        x = work.padded;
    }
    for (int level = 0; level < job->depth && !snq_stopped(job, 0); level++) {
        int64_t half[3];
        const View coarse = coarse_band(job, &work, out, level, half);
        work.along = level ? work.across : make_filter(job->order, false, scale);
        if (job->ndim == 1)
            analyse_row(&work, coarse.data, out.data + half[2], x, half[2], x);
        else if (job->ndim == 2)
            analyse_plane(&work, as_plane(coarse), as_plane(out), x, half[0], half[2]);
        else
            analyse_volume(&work, coarse, out, x, half);
        x = coarse.data;
    }
}

void EXPORTED(synthesise)(const snq_job *job, real *x, const real *coefficients, double scale, bool accumulate,
                          real *scratch)
{
    const View in = whole(job, coefficients);
    if (job->depth == 0) {
        copy_image(job, unpadded(job, x), in, scale, accumulate);
        return;
    }
    Work work = {.job = job, .parts = job->parts, .across = make_filter(job->order, true, 1)};
    lay_out(job, &work, scratch);
    for (int k = 0; k < 2; k++)
        for (int t = 0; t < 2 * job->order; t++)
            work.stream[k][t] = work.row[k + t % 2 * 2] + ((job->order - 1) / 2 - t / 2) * job->parts;
    for (int level = job->depth - 1; level >= 0 && !snq_stopped(job, 0); level--) {
        int64_t half[3];
        const View coarse = coarse_band(job, &work, in, level, half);
        real *out = level ? work.coarse[(level - 1) % 2] : needs_copy(job) ? work.padded : x;
        work.along = level ? work.across : make_filter(job->order, true, scale);
        work.accumulate = accumulate && out == x;
        if (job->ndim == 1) {
            memcpy(work.row[0], coarse.data, half[2] * sizeof(real));
            memcpy(work.row[2], in.data + half[2], half[2] * sizeof(real));
            for (int k = 0; k < 4; k += 2)
                extend(work.row[k], half[2], job->order / 2 * job->parts);
            synthesise_row(&work, out, 0, half[2], (Next){{out, out + half[2]}});
        } else if (job->ndim == 2) {
            synthesise_plane(&work, out, as_plane(coarse), as_plane(in), half[0], half[2]);
        } else {
            synthesise_volume(&work, out, coarse, in, half);
        }
    }
    if (needs_copy(job))
        copy_image(job, unpadded(job, x), whole(job, work.padded), 1, accumulate);
}

STEP(dwt)
{
    const int64_t pixels = snq_pixels(job) * job->parts, size = snq_coefficients(job) * job->parts;
    for (int64_t k = begin; k < end && !snq_stopped(job, size); k++)
        EXPORTED(analyse)(job, arg.coefficients + k * size, arg.x + k * pixels,
                          arg.scale, scratch);
    return SNQ_OK;
}

/* Adds to the image if `add`. */
STEP(idwt)
{
    const int64_t pixels = snq_pixels(job) * job->parts, size = snq_coefficients(job) * job->parts;
    for (int64_t k = begin; k < end && !snq_stopped(job, size); k++)
        EXPORTED(synthesise)(job, arg.x + k * pixels, arg.coefficients + k * size,
                             arg.scale, arg.add != 0, scratch);
    return SNQ_OK;
}
