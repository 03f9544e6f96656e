/*
 * Sparse products. Each lane takes one entry of the result, and its terms are gathered into panels
 * for the usual tiles. Shorter rows are filled with zeros, which change no sum.
 */
#include "simd/vector/common/kernels.h"
#include "simd/vector/product/passes.h"

#define PANEL_ITEMS 4096

typedef struct {
    /* For each lane that has terms left: the places of those, its column of `b`, and its entry. */
    size_t count, next[TILE_LANES], stop[TILE_LANES];
    ptrdiff_t offsets[TILE_LANES];
    uint32_t entries[TILE_LANES];
    ALIGNED lane sums[TILE_LANES], results[TILE_LANES];
    ALIGNED lane a[PANEL_ITEMS], b[PANEL_ITEMS];
    ALIGNED char a_codes[8 * PANEL_ITEMS], b_codes[8 * PANEL_ITEMS];
    ALIGNED uint64_t terms[PANEL_ITEMS];
    ALIGNED uint32_t keys[2][PANEL_ITEMS];
} group;

/* Up to `depth` nonzeros of each lane. The last four arguments are constants. */
LP_INLINE void gather(const lp_sparse_job *job, group *restrict in, size_t depth, size_t width,
                      size_t bytes, size_t parts, bool is_long, bool draws) {
    const char *a = job->dense.a.data, *b = job->dense.b.data;
    const void *columns = job->columns;
    const ptrdiff_t row_stride = job->dense.b.row_stride;
    const size_t part = parts > 1 ? job->part : 0;
    for (size_t i = 0, count = in->count; i < count; i++) {
        const char *column = b + in->offsets[i];
        const size_t stop = LP_MIN(in->stop[i], in->next[i] + depth);
        for (size_t p = in->next[i], to = i; p < stop; p++) {
            const size_t k = lp_index_at(columns, p, is_long);
            for (size_t j = 0; j < parts; j++, to += width) {
                memcpy(in->a_codes + to * bytes, a + (p * parts + j) * bytes, bytes);
                memcpy(in->b_codes + to * bytes,
                       column + (ptrdiff_t)k * row_stride + (j ^ part) * bytes, bytes);
                if (draws)
                    in->terms[to] = k * parts + j;
            }
        }
    }
}

LP_INLINE void gather_of_size(const lp_sparse_job *job, group *in, size_t depth, size_t width,
                              size_t bytes) {
    const bool draws = lp_is_stochastic(job->dense.out.format);
    if (job->dense.is_complex)
        gather(job, in, depth, width, bytes, 2, job->has_long_indices, draws);
    else if (job->has_long_indices)
        gather(job, in, depth, width, bytes, 1, true, draws);
    else if (draws)
        gather(job, in, depth, width, bytes, 1, false, true);
    else
        gather(job, in, depth, width, bytes, 1, false, false);
}

static void fill_panels(const lp_sparse_job *job, group *in, size_t depth, size_t width) {
    const lp_product_job *dense = &job->dense;
    const lp_format *format = dense->a.format;
    const size_t items = depth * width * (1u + dense->is_complex);
    const bool draws = lp_is_stochastic(dense->out.format);
    memset(in->a_codes, 0, items * (size_t)format->bytes);
    memset(in->b_codes, 0, items * (size_t)format->bytes);
    memset(in->terms, 0, draws * items * sizeof in->terms[0]);
    if (format->bytes == 1)
        gather_of_size(job, in, depth, width, 1);
    else if (format->bytes == 2)
        gather_of_size(job, in, depth, width, 2);
    else if (format->bytes == 4)
        gather_of_size(job, in, depth, width, 4);
    else
        gather_of_size(job, in, depth, width, 8);
    widen((lp_run){format, in->a_codes, format->bytes}, items, in->a);
    widen((lp_run){format, in->b_codes, format->bytes}, items, in->b);

    /* With no pairing to subtract it, the product of the imaginary parts is negated. */
    for (size_t k = 1; dense->is_complex && !dense->pairing && !job->part && k < 2 * depth; k += 2)
        for (lane *x = in->b + k * width; x < in->b + (k + 1) * width; x += LANES)
            store(x, -load(x));
    const uint64_t call_key = dense->call_key;
    for (size_t i = 0; draws && i < items; i++) {
        const uint64_t key = lp_leading_key(call_key, in->terms[i]);
        in->keys[0][i] = (uint32_t)key;
        in->keys[1][i] = (uint32_t)(key >> 32);
    }
}

/* Keeps the result of each lane that is done, and moves the others together. */
static void retire(group *in, size_t depth, uint32_t first_entry) {
    size_t kept = 0;
    for (size_t i = 0; i < in->count; i++) {
        in->results[in->entries[i] - first_entry] = in->sums[i];
        in->next[kept] = in->next[i] + depth;
        in->stop[kept] = in->stop[i];
        in->offsets[kept] = in->offsets[i];
        in->entries[kept] = in->entries[i];
        in->sums[kept] = in->sums[i];
        kept += in->next[kept] < in->stop[kept];
    }
    in->count = kept;
}

/* Returns where the results lie, or NULL if the lanes are too narrow. */
static lane *add_all_terms(const lp_sparse_job *job, tile_context *context, group *in,
                           lp_worker *worker) {
    const size_t parts = 1u + job->dense.is_complex, count = in->count;
    const uint32_t first_entry = in->entries[0];
    while (in->count) {
        size_t longest = 0, total = 0;
        for (size_t i = 0; i < in->count; i++) {
            longest = LP_MAX(longest, in->stop[i] - in->next[i]);
            total += in->stop[i] - in->next[i];
        }
        const size_t width = whole_vectors(in->count), room = PANEL_ITEMS / parts;
        /* A few long rows must not make all the others wait. */
        size_t depth = longest * in->count > 2 * total ? 2 * total / in->count + 1 : longest;
        if (depth * width > room)
            depth = room / width;
        fill_panels(job, in, depth, width);
        if (!bound_products(context, bounds_of(in->a, 1, depth * parts * width, 0),
                            bounds_of(in->b, 1, depth * parts * width, 0)))
            return NULL;
        for (size_t i = in->count; i < width; i++)
            in->sums[i] = 0, in->entries[i] = 0;
        const scattered_terms numbers = {in->entries, in->terms, {in->keys[0], in->keys[1]}};
        accumulate_tile(context, &(tile){.a = in->a,
                                         .b = in->b,
                                         .a_step = width,
                                         .b_step = width,
                                         .a_row_step = LANES,
                                         .b_row_step = LANES,
                                         .sums = (reals *)in->sums,
                                         .rows = width / LANES,
                                         .lanes = LANES,
                                         .terms = depth * parts,
                                         .scattered = &numbers});
        if (!lp_keep_going(worker, depth * width) || (depth == longest && in->count == count))
            return in->sums;
        retire(in, depth, first_entry);
    }
    return in->results;
}

static void start_lanes(const lp_sparse_job *job, group *restrict in, size_t first, size_t count) {
    const size_t n = job->dense.n;
    const void *starts = job->starts;
    const bool is_long = job->has_long_indices;
    in->count = count;
    for (size_t i = 0; i < count; i++)
        in->entries[i] = (uint32_t)(first + i);
    for (size_t i = 0; n == 1 && i < count; i++) {
        in->next[i] = lp_index_at(starts, first + i, is_long);
        in->stop[i] = lp_index_at(starts, first + i + 1, is_long);
        in->offsets[i] = 0;
    }
    for (size_t i = 0, row = first / n, column = first % n; n > 1 && i < count; i++) {
        in->next[i] = lp_index_at(starts, row, is_long);
        in->stop[i] = lp_index_at(starts, row + 1, is_long);
        in->offsets[i] = (ptrdiff_t)column * job->dense.b.column_stride;
        if (++column == n)
            row++, column = 0;
    }
}

bool VARIANT(multiply_sparse)(const lp_sparse_job *job, size_t start, size_t stop,
                              lp_worker *worker) {
    const lp_product_job *dense = &job->dense;
    group *in = lp_scratch(worker, sizeof *in);
    tile_context context;
    start_context(&context, dense, worker);
    /* With long rows, fewer lanes let each pass read the matrix in order. */
    const size_t typical = lp_index_at(job->starts, dense->m, job->has_long_indices) / dense->m + 1;
    const size_t lanes = LP_MAX(LP_MIN(PANEL_ITEMS / typical / LANES, TILE_ROWS), 2) * LANES;
    for (size_t first = start; in && first < stop; first += lanes) {
        const size_t count = LP_MIN(stop - first, lanes);
        start_lanes(job, in, first, count);
        start_sums(dense, dense->c.data ? lp_row(&dense->c, 0, 0, first) : (lp_run){0}, count,
                   in->sums);
        lane *results = add_all_terms(job, &context, in, worker);
        if (!results)
            return false;
        /* The filling may have changed the sign of a zero, and this settles it. */
        for (size_t i = 0; i < count; i += LANES)
            store(results + i, load(results + i) + 0);
        finish_sums(results, count, lp_row(&dense->out, 0, 0, first));
    }
    return true;
}
