/* Products: packs operands into lanes, and walks the microkernels over the result. */
#include "arith/numbers/encoding.h"
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/counts.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/storage.h"
#include "simd/vector/product/passes.h"

/* An odd number of vectors, so that a column of them spreads over the cache sets. */
static size_t b_stride(size_t columns) { return whole_vectors(columns) | LANES; }

/* With few rows, tiles lie along a row, and `b` streams past once. */
static bool is_thin(lp_block block) { return block.rows < TILE_ROWS / 2; }

static size_t terms_per_pass(const lp_product_job *job, size_t wanted) {
    const size_t step = lp_terms_per_step(job);
    return LP_MIN(job->k, LP_MAX(wanted / step, 1) * step);
}

/* Streaming works best in stretches that stay in the L1 cache. */
static size_t terms_per_block_pass(const lp_product_job *job, lp_block block) {
    /* A power of two, so that the squares of a transposition are whole. */
    size_t terms = LP_BLOCK_TERMS;
    while (is_thin(block) && terms * block.columns > 8192)
        terms /= 2;
    return terms_per_pass(job, terms);
}

static size_t terms_per_batch_pass(const lp_product_job *job) { return terms_per_pass(job, 64); }

/* An odd number of rows, so that a row of sums spreads over the cache sets. */
static size_t rows_of_sums(lp_block block) { return block.rows | 1; }

size_t VARIANT(scratch_bytes)(const lp_product_job *job, lp_block block, bool batched) {
    if (batched)
        return ((job->m + job->n) * terms_per_batch_pass(job) + job->m * job->n) * TILE_LANES *
               sizeof(lane);
    return (block.rows * A_STRIDE +
            (terms_per_block_pass(job, block) + rows_of_sums(block)) * b_stride(block.columns)) *
           sizeof(lane);
}

static void make_term_keys(tile_context *context, size_t first, size_t terms) {
    const lp_product_job *job = context->job;
    for (size_t j = 0; lp_is_stochastic(job->out.format) && j < terms; j++)
        memcpy(context->keys[j], &(uint64_t){lp_leading_key(job->call_key, first + j)},
               sizeof(uint64_t));
}

static lp_run through_batch(const lp_matrices *x, size_t batch, size_t row, size_t column) {
    return (lp_run){x->format, lp_entry(x, batch, row, column), x->batch_stride};
}

/* The sums of a tile lie together: down the rows or, in a thin block, along them. */
static reals *sums_at(reals *sums, lp_block block, size_t row, size_t column) {
    return sums + (is_thin(block) ? (row * whole_vectors(block.columns) + column) / LANES
                                  : column / LANES * rows_of_sums(block) + row);
}

/* Sets a tile to the next whole vectors of a line of `count` lanes, or to its ragged end. */
static size_t take_vectors(tile *at, size_t count) {
    at->rows = LP_MAX(LP_MIN(count / LANES, TILE_ROWS), 1);
    at->lanes = LP_MIN(count, LANES);
    at->numbers_per_row = LANES * at->numbers_per_lane;
    at->b_row_step = LANES;
    return at->rows * LANES;
}

static bool walk_block(const tile_context *context, lp_block block, tile first, reals *sums,
                       lp_worker *worker) {
    const size_t rows_per_tile = is_thin(block) ? 1 : TILE_ROWS;
    for (size_t j = 0, columns = LANES; j < block.columns; j += columns) {
        for (size_t i = 0; i < block.rows; i += rows_per_tile) {
            tile at = first;
            at.a += i * A_STRIDE;
            at.b += j;
            at.sums = sums_at(sums, block, i, j);
            at.first_number =
                lp_entry_number(context->job, block.batch, block.row + i, block.column + j);
            if (is_thin(block)) {
                columns = take_vectors(&at, block.columns - j);
            } else {
                at.rows = LP_MIN(block.rows - i, TILE_ROWS);
                at.lanes = block.columns - j;
                at.a_row_step = A_STRIDE;
                at.numbers_per_row = context->job->numbers_per_row;
            }
            accumulate_tile(context, &at);
            if (!lp_keep_going(worker, at.rows * at.terms * LANES))
                return false;
        }
    }
    return true;
}

static void scale_rows(lane *values, size_t rows, size_t columns, size_t stride, int exponent) {
    for (size_t i = 0; exponent && i < rows; i++)
        for (lane *x = values + i * stride; x < values + i * stride + columns; x += LANES)
            store(x, load(x) * power_of_two(exponent));
}

/* The sums are held times 2**lift, and so the job's format is lifted too. `out` is the true one. */
static bool multiply_lifted(const lp_product_job *job, const lp_matrices *out, int lift,
                            lp_block block, lp_worker *worker) {
    const size_t stride = b_stride(block.columns), pass = terms_per_block_pass(job, block);
    lane *a = lp_scratch(worker, VARIANT(scratch_bytes)(job, block, false));
    if (!a)
        return true;
    lane *b = a + block.rows * A_STRIDE;
    reals *sums = (reals *)(b + pass * stride);
    ALIGNED lane line[LP_BLOCK_COLUMNS];
    tile_context context;
    start_context(&context, job, worker);

    if (!job->c.data)
        memset(sums, 0, rows_of_sums(block) * whole_vectors(block.columns) * sizeof(lane));
    for (size_t i = 0; job->c.data && i < block.rows; i++) {
        widen(lp_row(&job->c, block.batch, block.row + i, block.column), block.columns, line);
        for (size_t j = 0; j < block.columns; j += LANES)
            *sums_at(sums, block, i, j) = load(line + j);
    }
    for (size_t k = 0; k < job->k; k += pass) {
        const size_t terms = LP_MIN(job->k - k, pass);
        widen_rows(lp_row(&job->a, block.batch, block.row, k), job->a.row_stride, block.rows, terms,
                   a, A_STRIDE);
        widen_rows(lp_row(&job->b, block.batch, k, block.column), job->b.row_stride, terms,
                   block.columns, b, stride);
        scale_rows(a, block.rows, terms, A_STRIDE, lift);
        const bounds of_a = bounds_of(a, block.rows, terms, A_STRIDE);
        if (!bound_products(&context, of_a, bounds_of(b, terms, block.columns, stride)) ||
            (lift && isinf(of_a.greatest)))
            return false;
        make_term_keys(&context, k, terms);
        const tile first = {.a = a,
                            .b = b,
                            .b_step = stride,
                            .first_term = k,
                            .terms = terms,
                            .numbers_per_lane = job->numbers_per_column};
        if (!walk_block(&context, block, first, sums, worker))
            return true;
        if (lift && worker->flags & LP_OVERFLOW)
            return false;
    }
    for (size_t i = 0; i < block.rows; i++) {
        for (size_t j = 0; j < block.columns; j += LANES)
            store(line + j, *sums_at(sums, block, i, j));
        scale_rows(line, 1, block.columns, 0, -lift);
        finish_sums(line, block.columns, lp_row(out, block.batch, block.row + i, block.column));
    }
    return true;
}

/* Products that underflow the lane are tried once more, higher up, unless that overflows. */
bool VARIANT(multiply_block)(const lp_product_job *job, lp_block block, lp_worker *worker) {
    if (multiply_lifted(job, &job->out, 0, block, worker))
        return true;
    const int lift = 64;
    lp_format format = *job->out.format;
    if (job->c.data || worker->counts || format.emin + lift >= 0 ||
        format.specials != LP_SPECIALS_IEEE || format.precision > 11)
        return false;
    format.emin += lift;
    lp_format_complete(&format);
    lp_product_job lifted = *job;
    lifted.out.format = &format;
    const unsigned before = worker->flags;
    worker->flags &= ~(unsigned)LP_OVERFLOW;
    const bool is_done = multiply_lifted(&lifted, &job->out, lift, block, worker);
    worker->flags = before | (is_done ? worker->flags : 0);
    return is_done;
}

/* Packs `lines` rows of a, or columns of b, as one row of TILE_LANES for each line and term. */
static bounds pack_batch(lp_run first, size_t batches, ptrdiff_t line_stride, size_t lines,
                         ptrdiff_t term_stride, size_t terms, lane *to) {
    if (terms == 1)
        term_stride = line_stride;
    if (line_stride == (ptrdiff_t)terms * term_stride) {
        terms *= lines;
        lines = 1;
    }
    for (size_t i = 0; i < lines; i++, first.data += line_stride)
        widen_rows(first, term_stride, terms, batches, to + i * terms * TILE_LANES, TILE_LANES);
    return bounds_of(to, lines * terms, batches, TILE_LANES);
}

static bool multiply_few(tile_context *context, size_t batch, size_t batches, lp_worker *worker) {
    const lp_product_job *job = context->job;
    const size_t m = job->m, n = job->n, pass = terms_per_batch_pass(job);
    lane *a = worker->scratch, *b = a + m * pass * TILE_LANES, *sums = b + n * pass * TILE_LANES;
    for (size_t entry = 0; entry < m * n; entry++)
        start_sums(job,
                   job->c.data ? through_batch(&job->c, batch, entry / n, entry % n) : (lp_run){0},
                   batches, sums + entry * TILE_LANES);

    for (size_t k = 0; k < job->k; k += pass) {
        const size_t terms = LP_MIN(job->k - k, pass);
        const bounds of_a = pack_batch(through_batch(&job->a, batch, 0, k), batches,
                                       job->a.row_stride, m, job->a.column_stride, terms, a);
        const bounds of_b = pack_batch(through_batch(&job->b, batch, k, 0), batches,
                                       job->b.row_stride, terms, job->b.column_stride, n, b);
        if (!bound_products(context, of_a, of_b))
            return false;
        make_term_keys(context, k, terms);

        for (size_t i = 0; i < m; i++) {
            for (size_t j = 0; j < n; j++) {
                for (size_t first = 0, taken; first < batches; first += taken) {
                    tile at = {
                        .a = a + i * terms * TILE_LANES + first,
                        .b = b + j * TILE_LANES + first,
                        .a_step = TILE_LANES,
                        .b_step = n * TILE_LANES,
                        .a_row_step = LANES,
                        .sums = (reals *)(sums + (i * n + j) * TILE_LANES + first),
                        .first_term = k,
                        .terms = terms,
                        .first_number = lp_entry_number(job, batch + first, i, j),
                        .numbers_per_lane = job->numbers_per_batch,
                    };
                    taken = take_vectors(&at, batches - first);
                    accumulate_tile(context, &at);
                }
            }
        }
        if (!lp_keep_going(worker, m * n * terms * batches))
            return true;
    }
    for (size_t entry = 0; entry < m * n; entry++)
        finish_sums(sums + entry * TILE_LANES, batches,
                    through_batch(&job->out, batch, entry / n, entry % n));
    return true;
}

bool VARIANT(multiply_batch)(const lp_product_job *job, lp_block block, lp_worker *worker) {
    if (!lp_scratch(worker, VARIANT(scratch_bytes)(job, block, true)))
        return true;
    tile_context context;
    start_context(&context, job, worker);
    for (size_t done = 0; done < block.batches; done += TILE_LANES)
        if (!multiply_few(&context, block.batch + done, LP_MIN(block.batches - done, TILE_LANES),
                          worker))
            return false;
    return true;
}

/* The products of one entry are independent, so they fill the lanes; only the sum is a chain. */
bool VARIANT(multiply_entry)(const lp_product_job *job, lp_block block, lp_worker *worker) {
    ALIGNED lane a[CHUNK], b[CHUNK], products[CHUNK];
    ALIGNED uint32_t product_draws[CHUNK], sum_draws[CHUNK];
    const bool stochastic = lp_is_stochastic(job->out.format);
    const uint32_t entry_key =
        lp_entry_key((uint32_t)lp_entry_number(job, block.batch, block.row, block.column));
    const lp_run row = lp_row(&job->a, block.batch, block.row, 0);
    const lp_run column = {job->b.format, lp_entry(&job->b, block.batch, 0, block.column),
                           job->b.row_stride};
    lane_rules rules;
    make_rules(&rules, job->out.format, job->wide);
    rules.takes_magic &= job->a.format == job->out.format;

    lane total = 0;
    if (job->c.data)
        total = (lane)lp_to_double(
            lp_read(job->c.format, lp_entry(&job->c, block.batch, block.row, block.column)));
    for (size_t first = 0; first < job->k && lp_keep_going(worker, LP_MIN(job->k, CHUNK));
         first += CHUNK) {
        const size_t count = LP_MIN(job->k - first, CHUNK);
        widen(lp_run_from(row, first), count, a);
        widen(lp_run_from(column, first), count, b);
        for (size_t k = 0; stochastic && k < whole_vectors(count); k++) {
            const lp_term_draws draws = lp_draws_for_term(job->call_key, first + k, entry_key);
            product_draws[k] = draws.product;
            sum_draws[k] = draws.sum;
        }
        const lane *const factors[] = {a, b};
        const uint32_t *drawn = stochastic ? product_draws : NULL;
        unsigned raised = worker->counts ? 0 : worker->flags;
        const size_t doubts =
            round_chunk(LP_MULTIPLY, &rules, factors, drawn, count, products, &raised);
        worker->flags |= raised;
        if (LP_LANE_BITS == 32 && doubts > CHUNK / 16)
            return false;
        if (worker->counts)
            count_chunk(LP_MULTIPLY, &rules, factors, drawn, count, products, raised,
                        worker->counts);
        total = fold_and_count(LP_ADD, &rules, total, products, stochastic ? sum_draws : NULL,
                               count, &worker->flags, worker->counts);
    }
    store(products, all(total));
    finish_sums(products, 1, lp_row(&job->out, block.batch, block.row, block.column));
    return true;
}
