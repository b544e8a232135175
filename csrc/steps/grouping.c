/* Low-rank shrinkage of groups of similar patches, and their average. See patches.h.
 *
 * A group's patches, less their mean, are the rows of X; the parts of a complex pixel count as two pixels. Its noise
 * is taken to be h(S) X, where S = T (X X^T + T)^-1, T is the largest eigenvalue that noise alone would give, and
 * h(s) = s^2 (6 - 8 s + 3 s^2) is near 1 from s = 1/2 on and falls to 0 below. That shrinks the singular values without
 * finding them: it needs one inverse and a few products, the same for every group, so each vector lane takes one. */
#include "patches.h"
#include "simd.h"

/* T stays above this share of the trace, below which it would be lost in the rounding of X X^T. */
#define LEAST_KNEE BY_PRECISION(4e-6, 1e-12)

typedef vec Matrix[GROUP][GROUP];

enum { TALL = 4, WIDE = 3 }; /* the block of a product that fills the registers */

/* Reals in a patch, with room for whole blocks and for a vector from the start of its last row. */
static int64_t patch_pitch(const Layout *layout, int parts) { return snq_round_up(layout->pixels * parts, WIDE) + LANES; }

SCRATCH(grouping_scratch)
{
    const Layout layout = lay_out_patches(job, shrink_groups_unpack(job).video, 0);
    return ((GROUP + TALL) * patch_pitch(&layout, job->parts) + 3 * GROUP * GROUP) * LANES;
}

/* sum[i][j] = the sum over k < n of a[i pitch + k] b[j across + k along]. */
INLINE void block_product(vec sum[TALL][WIDE], const vec *a, int64_t pitch, const vec *b, int64_t across, int64_t along,
                          int64_t n)
{
    UNROLL for (int i = 0; i < TALL; i++)
        UNROLL for (int j = 0; j < WIDE; j++) sum[i][j] = ZERO;
    for (int64_t k = 0; k < n; k++) {
        vec column[WIDE];
        UNROLL for (int j = 0; j < WIDE; j++) column[j] = b[j * across + k * along];
        UNROLL for (int i = 0; i < TALL; i++) {
            const vec row = a[i * pitch + k];
            UNROLL for (int j = 0; j < WIDE; j++) sum[i][j] += row * column[j];
        }
    }
}

/* out = A B^T for rows of n, where that is known to be symmetric. */
static __attribute__((noinline)) void symmetric_product(Matrix out, const vec *a, const vec *b, int64_t pitch, int64_t n)
{
    for (int top = 0; top < GROUP; top += TALL)
        for (int left = 0; left < top + TALL; left += WIDE) {
            vec sum[TALL][WIDE];
            block_product(sum, a + top * pitch, pitch, b + left * pitch, pitch, 1, n);
            UNROLL for (int i = 0; i < TALL; i++)
                UNROLL for (int j = 0; j < WIDE; j++) out[top + i][left + j] = out[left + j][top + i] = sum[i][j];
        }
}

/* m = -m^-1 in the lower triangle, for a positive definite m, by sweeping on each pivot in turn. */
static __attribute__((noinline)) void sweep(Matrix m)
{
    for (int k = 0; k < GROUP; k++) {
        vec column[GROUP];
        const vec inverse = 1 / m[k][k];
        for (int i = 0; i < GROUP; i++)
            column[i] = i < k ? m[k][i] : m[i][k];
        for (int i = 0; i < GROUP; i += TALL) {
            vec factor[TALL];
            UNROLL for (int r = 0; r < TALL; r++) factor[r] = column[i + r] * inverse;
            for (int j = 0; j < i + TALL; j++)
                UNROLL for (int r = 0; r < TALL; r++) m[i + r][j] -= factor[r] * column[j];
        }
        for (int i = 0; i < GROUP; i++)
            *(i < k ? &m[k][i] : &m[i][k]) = column[i] * inverse;
        m[k][k] = -inverse;
    }
}

/* Centres the patches, and leaves h(S) in m[0]. Returns the weight of each group: one over its rank, plus one. */
static vec find_filter(Matrix *m, vec *patches, int64_t pitch, int64_t n, double knee)
{
    for (int64_t p = 0; p < n; p++) {
        vec mean = ZERO, first = patches[p]; /* summed about one patch, so that equal ones leave exactly zero */
        for (int k = 0; k < GROUP; k++)
            mean += patches[k * pitch + p] - first;
        for (int k = 0; k < GROUP; k++)
            patches[k * pitch + p] = flush(patches[k * pitch + p] - first - mean * (real)(1.0 / GROUP));
    }
    vec(*s)[GROUP] = m[0], (*square)[GROUP] = m[1], (*rest)[GROUP] = m[2], trace = ZERO;
    symmetric_product(s, patches, patches, pitch, n);
    for (int k = 0; k < GROUP; k++)
        trace += s[k][k];
    const vec per_knee = 1 / vmax(splat(fmin(fmax(knee, TINY), HUGE_ROOT)), (real)LEAST_KNEE * trace);
    for (int i = 0; i < GROUP; i++) {
        for (int j = 0; j < (i / TALL + 1) * TALL; j++)
            s[i][j] = s[i][j] * per_knee + TINY * (real)1e9; /* which keeps the products from going subnormal */
        s[i][i] += 1;
    }
    sweep(s);
    for (int i = 0; i < GROUP; i++)
        for (int j = 0; j <= i; j++)
            s[j][i] = s[i][j] = -s[i][j];

    symmetric_product(square, s[0], s[0], GROUP, GROUP);
    for (int i = 0; i < GROUP; i++) {
        for (int j = 0; j < GROUP; j++)
            rest[i][j] = 3 * square[i][j] - 8 * s[i][j];
        rest[i][i] += 6;
    }
    symmetric_product(s, square[0], rest[0], GROUP, GROUP);
    vec rank = splat(GROUP);
    for (int i = 0; i < GROUP; i++)
        rank -= s[i][i];
    return 1 / (1 + vmax(rank, ZERO));
}

/* The groups in the lanes: the first pixel of each of their patches, and where each row of a patch starts. */
typedef struct {
    int64_t corner[GROUP][LANES], row[MOST_ROWS], rows, width, pitch;
    int parts, count;
} Batch;

static void gather_patches(vec *patches, const real *x, const Batch *batch, vec scale)
{
    for (int k = 0; k < GROUP; k++)
        for (int64_t r = 0; r < batch->rows; r++) {
            const real *from = x + batch->row[r];
            vec *to = patches + k * batch->pitch + r * batch->width;
            EACH_VECTOR(0, batch->width, {
                vec v[LANES];
                UNROLL for (int g = 0; g < LANES; g++) v[g] = load(from + batch->corner[k][g] * batch->parts + i, m);
                transpose_lanes(v);
                UNROLL for (int p = 0; p < LANES; p++) to[i + p] = scale * v[p];
            });
        }
}

/* Adds patch k of each group to the image, a group at a time, so that the order of the sums is fixed. */
static void scatter_patch(real *image, const vec *patch, int k, const Batch *batch)
{
    for (int64_t r = 0; r < batch->rows; r++)
        EACH_VECTOR(0, batch->width, {
            vec v[LANES];
            UNROLL for (int p = 0; p < LANES; p++) v[p] = patch[r * batch->width + i + p];
            transpose_lanes(v);
            UNROLL for (int g = 0; g < LANES; g++) {
                real *to = image + batch->row[r] + batch->corner[k][g] * batch->parts + i;
                store(to, load(to, m) + v[g], m);
            }
        });
}

static void shrink_batch(shrink_groups_args arg, Batch *batch, vec *patches, double scale, double knee)
{
    const int64_t pitch = batch->pitch, n = batch->rows * batch->width;
    vec *noise = patches + GROUP * pitch;
    Matrix *m = (Matrix *)(noise + TALL * pitch);
    for (int k = 0; k < GROUP; k++)
        for (int g = batch->count; g < LANES; g++)
            batch->corner[k][g] = batch->corner[k][0];
    gather_patches(patches, arg.x, batch, splat(scale));
    const vec weight = keep(LANE_INDEX < batch->count, find_filter(m, patches, pitch, n, knee));
    for (int top = 0; top < GROUP; top += TALL) {
        for (int64_t left = 0; left < n; left += WIDE) {
            vec sum[TALL][WIDE];
            block_product(sum, m[0][top], GROUP, patches + left, 1, pitch, GROUP);
            UNROLL for (int i = 0; i < TALL; i++)
                UNROLL for (int j = 0; j < WIDE; j++) noise[i * pitch + left + j] = weight * sum[i][j];
        }
        for (int i = 0; i < TALL; i++) {
            scatter_patch(arg.noise, noise + i * pitch, top + i, batch);
            for (int g = 0; g < batch->count; g++)
                arg.weights[batch->corner[top + i][g]] += weight[g];
        }
    }
    batch->count = 0;
}

/* Adds each patch's weighted noise to `noise`, in units of `size`, and its weight to its first pixel in `weights`.
 * It takes the bands of one `parity`, which never write to the same pixel; call it for 0 and then for 1. */
STEP(shrink_groups)
{
    const Layout layout = lay_out_patches(job, arg.video, arg.shift);
    const Axis *axis = layout.axis;
    const int parts = job->parts, parity = arg.parity != 0;
    const double scale = unit_scale(arg.size, BY_PRECISION(125, 1021));
    const double edge = sqrt(GROUP) + sqrt((double)(layout.pixels * parts)), level = arg.level * scale * edge;
    if (job->extra != job->batch * layout.groups * GROUP)
        return SNQ_BAD_ARGUMENT;

    Batch batch = {.rows = axis[0].patch * axis[1].patch, .width = axis[2].patch * parts, .parts = parts};
    batch.pitch = patch_pitch(&layout, parts);
    for (int64_t r = 0; r < batch.rows; r++)
        batch.row[r] = pixel_at(&layout, 0, r / axis[1].patch, r % axis[1].patch, 0) * parts;
    int64_t offset[MOST_CANDIDATES]; /* of each candidate from the first */
    for (int64_t c = 0, k = 0; c < axis[0].window * axis[1].window; c++)
        for (int64_t column = 0; column < axis[2].window; column++)
            offset[k++] = pixel_at(&layout, 0, c / axis[1].window, c % axis[1].window, column);
    memset(scratch, 0, (size_t)((GROUP + TALL) * batch.pitch) * sizeof(vec));

    const int64_t bands = (layout.bands + 1 - parity) / 2, tasks = job->batch * bands;
    for (int64_t task = first_task(job, begin, tasks); task < first_task(job, end, tasks); task++) {
        const int64_t image = task / bands, top = (2 * (task % bands) + parity) * layout.band;
        for (int64_t slab = 0; slab < axis[0].references; slab++)
            for (int64_t row = top; row < least(top + layout.band, axis[1].references); row++)
                for (int64_t column = 0; column < axis[2].references; column++) {
                    const int64_t k[3] = {slab, row, column};
                    int64_t first[3], group = image;
                    for (int a = 0; a < 3; a++) {
                        first[a] = window_at(axis + a, reference_at(&layout, a, k[a]));
                        group = group * axis[a].references + k[a];
                    }
                    const int64_t corner = pixel_at(&layout, image, first[0], first[1], first[2]);
                    for (int j = 0; j < GROUP; j++)
                        batch.corner[j][batch.count] = corner + offset[least(arg.matches[group * GROUP + j], layout.candidates - 1)];
                    if (snq_stopped(job, GROUP * layout.pixels))
                        return SNQ_OK;
                    if (++batch.count == LANES)
                        shrink_batch(arg, &batch, (vec *)scratch, scale, level * level / parts);
                }
        if (batch.count)
            shrink_batch(arg, &batch, (vec *)scratch, scale, level * level / parts);
    }
    return SNQ_OK;
}

SCRATCH(removal_scratch) { return 2 * row_pitch(job->shape[2] + LONGEST_PATCH); }

/* out = x less the weighted mean, over all the patches that cover a pixel, of their noise there. `out` may be either. */
STEP(remove_noise)
{
    const Layout layout = lay_out_patches(job, arg.video, 0);
    const Axis *axis = layout.axis;
    const int64_t n = axis[2].size;
    const int parts = job->parts;
    const vec unscale = splat(1 / unit_scale(arg.size, BY_PRECISION(125, 1021)));
    real *down = scratch + LONGEST_PATCH, *covered = scratch + row_pitch(n + LONGEST_PATCH);
    for (int64_t row = begin; row < end; row++) {
        memset(scratch, 0, (size_t)(n + LONGEST_PATCH) * sizeof(real));
        for (int64_t a = 0; a < least(axis[0].patch, row / axis[1].size % axis[0].size + 1); a++)
            for (int64_t b = 0; b < least(axis[1].patch, row % axis[1].size + 1); b++) {
                const real *above = arg.weights + (row - a * axis[1].size - b) * n;
                EACH_VECTOR(0, n, store(down + i, load(down + i, m) + load(above + i, m), m););
            }
        EACH_VECTOR(0, n, {
            vec sum = splat(TINY);
            for (int64_t c = 0; c < axis[2].patch; c++)
                sum += load(down + i - c, m);
            store(covered + i, 1 / sum, m);
        });
        const int64_t at = row * n * parts;
        EACH_VECTOR(0, n * parts, {
            const vec noise = load(arg.noise + at + i, m) * load_per_element(covered, i, m, parts);
            store(arg.out + at + i, load(arg.x + at + i, m) - unscale * noise, m);
        });
    }
    return SNQ_OK;
}
