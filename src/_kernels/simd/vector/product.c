/* Products: packs operands into lanes, and walks the microkernels over the result. */
#include "arith/encoding.h"
#include "simd/vector/kernels.h"
#include "simd/vector/spans.h"
#include "simd/vector/storage.h"
#include "simd/vector/tiles.h"

static size_t whole_tiles(size_t rows) { return (rows + TILE_ROWS - 1) / TILE_ROWS * TILE_ROWS; }

/* An odd number of vectors, so that a column of them spreads over the cache sets. */
static size_t b_stride(size_t columns) { return whole_vectors(columns) | LANES; }

/* A matrix times a vector streams the matrix, in stretches that stay in the L1 cache. */
static size_t terms_per_pass(const lp_product_job *job) {
    return LP_MIN(job->k,
                  job->m == 1 && job->b.column_stride == job->b.format->bytes ? 8 : LP_BLOCK_TERMS);
}

/* How many matrices the batch kernel takes at once. */
#define BATCH_LANES (4 * LANES)

size_t VARIANT(scratch_bytes)(const lp_product_job *job, bool batched) {
    const size_t terms = LP_MIN(job->k, LP_BLOCK_TERMS);
    if (batched)
        return ((job->m + job->n) * terms + job->m * job->n) * BATCH_LANES * sizeof(lane);
    const size_t rows = whole_tiles(LP_MIN(job->m, LP_BLOCK_ROWS));
    const size_t columns = b_stride(LP_MIN(job->n, LP_BLOCK_COLUMNS));
    return (rows * A_STRIDE + (terms + rows) * columns) * sizeof(lane);
}

/* The least nonzero magnitude in padded rows; infinite if there is none. */
static double least_magnitude(const lane *values, size_t rows, size_t columns, size_t stride) {
    /* Taking one from the bits turns a zero into a NaN, which `smaller` passes over. */
    reals least = all(INFINITY);
    for (size_t i = 0; i < rows; i++) {
        reals row_least = all(INFINITY);
        for (size_t j = 0; j < columns; j += LANES)
            row_least =
                smaller((reals)((words)magnitude_of(load(values + i * stride + j)) - 1), row_least);
        least = smaller(row_least, least);
    }
    lane result = INFINITY;
    for (size_t i = 0; i < LANES; i++)
        result = LP_MIN(least[i], result);
    return result;
}

/* Whether the products stay clear of the lane's own underflow, where all would be doubtful. */
static bool suits_lanes(double least_product) {
    return LP_LANE_BITS == 64 || least_product > power_of_two(LANE_EMIN);
}

static void start_context(tile_context *context, const lp_product_job *job, lp_worker *worker) {
    context->job = job;
    context->flags = &worker->flags;
    make_rules(&context->rules, job->out.format, job->wide);
}

static lp_run row_of(const lp_matrices *x, size_t batch, size_t row, size_t column) {
    return (lp_run){x->format, lp_entry(x, batch, row, column), x->column_stride};
}

static lp_run through_batch(const lp_matrices *x, size_t batch, size_t row, size_t column) {
    return (lp_run){x->format, lp_entry(x, batch, row, column), x->batch_stride};
}

/* A block's sums lie tile by tile: the vector at `column` of each row, then the next. */
static reals *sums_at(reals *sums, lp_block block, size_t row, size_t column) {
    return sums + column / LANES * whole_tiles(block.rows) + row;
}

static void store_block(const lp_product_job *job, lp_block block, reals *sums) {
    ALIGNED lane row[LP_BLOCK_COLUMNS];
    for (size_t i = 0; i < block.rows; i++) {
        for (size_t j = 0; j < block.columns; j += LANES)
            store(row + j, *sums_at(sums, block, i, j));
        narrow(row, block.columns, row_of(&job->out, block.batch, block.row + i, block.column));
    }
}

bool VARIANT(multiply_block)(const lp_product_job *job, lp_block block, lp_worker *worker) {
    const size_t padded_rows = whole_tiles(block.rows), stride = b_stride(block.columns);
    const size_t pass = terms_per_pass(job);
    lane *a = worker->scratch, *b = a + padded_rows * A_STRIDE;
    reals *sums = (reals *)(b + pass * stride);
    tile_context context;
    start_context(&context, job, worker);
    memset(sums, 0, padded_rows * whole_vectors(block.columns) * sizeof(lane));
    for (size_t i = block.rows; i < padded_rows; i++)
        memset(a + i * A_STRIDE, 0, pass * sizeof(lane));

    for (size_t k = 0; k < job->k; k += pass) {
        const size_t terms = LP_MIN(job->k - k, pass);
        widen_rows(row_of(&job->a, block.batch, block.row, k), job->a.row_stride, block.rows, terms,
                   a, A_STRIDE);
        widen_rows(row_of(&job->b, block.batch, k, block.column), job->b.row_stride, terms,
                   block.columns, b, stride);
        context.least_product = least_magnitude(a, block.rows, terms, A_STRIDE) *
                                least_magnitude(b, terms, block.columns, stride);
        if (!suits_lanes(context.least_product))
            return false;

        for (size_t j = 0; j < block.columns; j += LANES) {
            for (size_t i = 0; i < block.rows; i += TILE_ROWS) {
                const tile at = {
                    .a = a + i * A_STRIDE,
                    .b = b + j,
                    .b_step = stride,
                    .sums = sums_at(sums, block, i, j),
                    .rows = LP_MIN(block.rows - i, TILE_ROWS),
                    .lanes = block.columns - j,
                    .first_term = k,
                    .terms = terms,
                    .first_number =
                        lp_entry_number(job, block.batch, block.row + i, block.column + j),
                    .numbers_per_row = job->numbers_per_row,
                    .numbers_per_lane = job->numbers_per_column,
                };
                accumulate_tile(&context, &at);
            }
        }
    }
    store_block(job, block, sums);
    return true;
}

/* Packs `lines` rows of a, or columns of b, as one row of BATCH_LANES for each line and term. */
static double pack_batch(lp_run first, size_t batches, ptrdiff_t line_stride, size_t lines,
                         ptrdiff_t term_stride, size_t terms, lane *to) {
    if (line_stride == (ptrdiff_t)terms * term_stride) {
        terms *= lines;
        lines = 1;
    }
    for (size_t i = 0; i < lines; i++, first.data += line_stride)
        widen_rows(first, term_stride, terms, batches, to + i * terms * BATCH_LANES, BATCH_LANES);
    return least_magnitude(to, lines * terms, batches, BATCH_LANES);
}

static bool multiply_few(const tile_context *shared, size_t batch, size_t batches, lane *scratch) {
    tile_context context = *shared;
    const lp_product_job *job = context.job;
    const size_t m = job->m, n = job->n, pass = LP_MIN(job->k, LP_BLOCK_TERMS);
    lane *a = scratch, *b = a + m * pass * BATCH_LANES, *sums = b + n * pass * BATCH_LANES;
    memset(sums, 0, m * n * BATCH_LANES * sizeof(lane));

    for (size_t k = 0; k < job->k; k += pass) {
        const size_t terms = LP_MIN(job->k - k, pass);
        context.least_product = pack_batch(through_batch(&job->a, batch, 0, k), batches,
                                           job->a.row_stride, m, job->a.column_stride, terms, a) *
                                pack_batch(through_batch(&job->b, batch, k, 0), batches,
                                           job->b.column_stride, n, job->b.row_stride, terms, b);
        if (!suits_lanes(context.least_product))
            return false;

        for (size_t entry = 0; entry < m * n; entry++) {
            const size_t i = entry / n, j = entry % n;
            for (size_t first = 0; first < batches; first += LANES) {
                const tile at = {
                    .a = a + i * terms * BATCH_LANES + first,
                    .b = b + j * terms * BATCH_LANES + first,
                    .a_step = BATCH_LANES,
                    .b_step = BATCH_LANES,
                    .sums = (reals *)(sums + entry * BATCH_LANES + first),
                    .rows = 1,
                    .lanes = batches - first,
                    .first_term = k,
                    .terms = terms,
                    .first_number = lp_entry_number(job, batch + first, i, j),
                    .numbers_per_lane = job->numbers_per_batch,
                };
                accumulate_tile(&context, &at);
            }
        }
    }
    for (size_t entry = 0; entry < m * n; entry++)
        narrow(sums + entry * BATCH_LANES, batches,
               through_batch(&job->out, batch, entry / n, entry % n));
    return true;
}

bool VARIANT(multiply_batch)(const lp_product_job *job, lp_block block, lp_worker *worker) {
    tile_context context;
    start_context(&context, job, worker);
    for (size_t done = 0; done < block.batches; done += BATCH_LANES)
        if (!multiply_few(&context, block.batch + done, LP_MIN(block.batches - done, BATCH_LANES),
                          worker->scratch))
            return false;
    return true;
}

/* The products of one entry are independent, so they fill the lanes; only the sum is a chain. */
bool VARIANT(multiply_entry)(const lp_product_job *job, lp_block block, lp_worker *worker) {
    ALIGNED lane a[SPAN], b[SPAN], products[SPAN];
    ALIGNED uint32_t product_draws[SPAN], sum_draws[SPAN];
    const bool stochastic = lp_is_stochastic(job->out.format);
    const uint32_t entry_key =
        lp_entry_key((uint32_t)lp_entry_number(job, block.batch, block.row, block.column));
    const lp_run row = row_of(&job->a, block.batch, block.row, 0);
    const lp_run column = {job->b.format, lp_entry(&job->b, block.batch, 0, block.column),
                           job->b.row_stride};
    lane_rules rules;
    make_rules(&rules, job->out.format, job->wide);

    lane total = 0;
    for (size_t first = 0; first < job->k; first += SPAN) {
        const size_t count = LP_MIN(job->k - first, SPAN);
        widen(lp_run_from(row, first), count, a);
        widen(lp_run_from(column, first), count, b);
        for (size_t k = 0; stochastic && k < whole_vectors(count); k++) {
            const lp_term_draws draws = lp_draws_for_term(job->ticket, first + k, entry_key);
            product_draws[k] = draws.product;
            sum_draws[k] = draws.sum;
        }
        const size_t doubts =
            round_span(LP_MULTIPLY, &rules, (const lane *[]){a, b},
                       stochastic ? product_draws : NULL, count, products, &worker->flags);
        if (LP_LANE_BITS == 32 && doubts > SPAN / 16)
            return false;
        total = fold_span(LP_ADD, &rules, total, products, stochastic ? sum_draws : NULL, count,
                          &worker->flags);
    }
    store(products, all(total));
    narrow(products, 1, row_of(&job->out, block.batch, block.row, block.column));
    return true;
}
