/* Chooses a kernel for a product, and cuts its entries into blocks for the threads. */
#include "arith/numbers/random.h"
#include "arith/numbers/round.h"
#include "arith/operations/term.h"
#include "simd/common/dispatch.h"
#include "simd/product/product.h"

/* The widest vector, in float32 lanes. */
#define MOST_LANES 16

#define BATCHES_PER_BLOCK 256
#define SCRATCH_BUDGET (48 << 20)

static lp_number read_entry(const lp_matrices *x, size_t batch, size_t row, size_t column) {
    return lp_read(x->format, lp_entry(x, batch, row, column));
}

static lp_number add_term(const lp_product_job *job, lp_block at, size_t k, lp_number sum,
                          lp_worker *worker) {
    const lp_format *format = job->out.format;
    lp_term_draws draws[2] = {0};
    lp_number a[2], b[2];
    for (size_t i = 0; i < 1u + (job->pairing != 0); i++) {
        a[i] = read_entry(&job->a, at.batch, at.row, k + i);
        b[i] = read_entry(&job->b, at.batch, k + i, at.column);
        if (lp_is_stochastic(format))
            draws[i] = lp_draws_for_term(
                job->call_key, k + i,
                lp_entry_key((uint32_t)lp_entry_number(job, at.batch, at.row, at.column)));
    }
    if (job->pairing)
        return lp_add_pair(job->pairing, format, a, b, sum, draws, &worker->flags, worker->counts);
    return lp_add_term(job->model->unit, format, a[0], b[0], sum, draws[0], &worker->flags,
                       worker->counts);
}

static lp_number add_block(const lp_product_job *job, lp_block at, size_t first, lp_number sum,
                           lp_worker *worker) {
    double a[LP_LONGEST_BLOCK] = {0}, b[LP_LONGEST_BLOCK] = {0};
    for (size_t k = 0; k < job->model->block && first + k < job->k; k++) {
        a[k] = lp_to_double(read_entry(&job->a, at.batch, at.row, first + k));
        b[k] = lp_to_double(read_entry(&job->b, at.batch, first + k, at.column));
    }
    return lp_from_double(
        lp_add_block(job->model, a, b, lp_to_double(sum), &worker->flags, worker->counts));
}

/* The definition of an entry. */
static void multiply_exactly(const lp_product_job *job, lp_block at, lp_worker *worker) {
    const bool hardware = lp_is_hardware(job->model);
    const size_t step = lp_terms_per_step(job);
    lp_number sum =
        job->c.data ? read_entry(&job->c, at.batch, at.row, at.column) : lp_special(LP_ZERO, false);
    for (size_t k = 0; k < job->k && lp_keep_going(worker, step); k += step)
        sum = (hardware ? add_block : add_term)(job, at, k, sum, worker);
    if (sum.kind == LP_NAN)
        sum = lp_nan();
    lp_store(job->out.format->bytes, lp_entry(&job->out, at.batch, at.row, at.column),
             lp_round(job->out.format, &sum, 0, &worker->flags));
}

/* (a @ b).T is b.T @ a.T, term for term. */
static void transpose_job(lp_product_job *job) {
    const lp_product_job old = *job;
    job->m = old.n;
    job->n = old.m;
    job->a = lp_transposed(old.b);
    job->b = lp_transposed(old.a);
    job->c = lp_transposed(old.c);
    job->out = lp_transposed(old.out);
    job->numbers_per_row = old.numbers_per_column;
    job->numbers_per_column = old.numbers_per_row;
}

/* What runs along the lanes of a vector. */
typedef enum { ALONG_TERMS, ALONG_BATCH, ALONG_ROWS } direction;

typedef struct {
    const lp_product_job *job;
    const lp_kernels *kernels; /* NULL for the scalar path */
    direction lanes;
    lp_block shape; /* the size of a full block */
    size_t across, down, count;
    int threads;
} plan;

static size_t pieces(size_t length, size_t piece) { return (length + piece - 1) / piece; }

const lp_kernels *lp_kernels_for_product(lp_product_job *job) {
    const lp_format *terms = job->a.format, *sums = job->out.format;
    job->wide = LP_MAX(terms->precision, sums->precision) > LP_NARROW_PRECISION &&
                !lp_is_native(sums, &lp_float64);
    if (job->k == 0 || !lp_fits_dual(terms) || !lp_fits_dual(sums))
        return NULL;
    const bool single =
        !lp_is_hardware(job->model) && lp_fits_single(sums, true) && lp_fits_single(terms, false) &&
        (terms->precision <= LP_SINGLE_PRECISION || lp_is_native(sums, &lp_float32));
    return single ? lp_active_level->single : lp_active_level->dual;
}

static direction choose_direction(lp_product_job *job) {
    const bool few = job->batch * job->m * job->n < 3 || (job->m * job->n == 1 && job->batch < 4);
    if (few && job->model->unit == LP_ROUND_EACH && !job->pairing)
        return ALONG_TERMS;
    if (job->n < MOST_LANES && job->m > job->n)
        transpose_job(job);
    return job->n < MOST_LANES && job->batch > job->n ? ALONG_BATCH : ALONG_ROWS;
}

static void count_blocks(plan *how) {
    const lp_product_job *job = how->job;
    how->across = pieces(job->n, how->shape.columns);
    how->down = pieces(job->m, how->shape.rows);
    how->count = how->across * how->down * pieces(job->batch, how->shape.batches);
}

static size_t scratch_per_thread(const plan *how) {
    return how->lanes == ALONG_TERMS ? 1
                                     : lp_active_level->dual->scratch_bytes(
                                           how->job, how->shape, how->lanes == ALONG_BATCH);
}

/* Equal pieces of at most `most`, in whole vectors, so that the last is no sliver. */
static size_t even_piece(size_t length, size_t most) {
    return pieces(pieces(length, pieces(length, most)), MOST_LANES) * MOST_LANES;
}

/* Halves blocks until the threads can share them evenly, within the budget of memory. */
static void share_out(plan *how) {
    const size_t threads = (size_t)how->threads, least = 4 * MOST_LANES;
    for (;; count_blocks(how)) {
        const bool even = how->count % threads == 0 || how->count >= 8 * threads;
        if (even && threads * scratch_per_thread(how) <= SCRATCH_BUDGET)
            return;
        size_t *side = how->lanes == ALONG_BATCH              ? &how->shape.batches
                       : how->shape.rows > how->shape.columns ? &how->shape.rows
                                                              : &how->shape.columns;
        if (*side <= least)
            break;
        *side = even_piece(*side, (*side + 1) / 2);
    }
    how->threads = (int)LP_MIN(threads, SCRATCH_BUDGET / scratch_per_thread(how));
}

static plan make_plan(lp_product_job *job) {
    plan how = {job,
                lp_kernels_for_product(job),
                ALONG_TERMS,
                {.batches = 1, .rows = 1, .columns = 1},
                .threads = 1};
    if (how.kernels)
        how.lanes = choose_direction(job);
    if (how.lanes == ALONG_BATCH) {
        how.shape = (lp_block){.batches = BATCHES_PER_BLOCK, .rows = job->m, .columns = job->n};
    } else if (how.lanes == ALONG_ROWS) {
        how.shape.rows = LP_MIN(even_piece(job->m, LP_BLOCK_ROWS), job->m);
        /* In matrix @ vector, each column of `b` is a stream through memory. A tile's worth do. */
        const bool has_streams = job->m < 4 && job->b.column_stride != job->b.format->bytes;
        how.shape.columns = has_streams ? LP_MIN(8 * MOST_LANES, even_piece(job->n, job->n))
                                        : even_piece(job->n, LP_BLOCK_COLUMNS);
    }
    count_blocks(&how);

    /* A low estimate, in nanoseconds: the fastest kernel, and reading the operands. */
    const double m = (double)job->m, n = (double)job->n;
    const double per_term = how.kernels ? 0.1 * m * n + 0.3 * (m + n) : 20 * m * n;
    how.threads = lp_threads_for((double)job->batch * (double)job->k * per_term);
    if (how.threads > 1)
        share_out(&how);
    return how;
}

static lp_block block_at(const plan *how, size_t index) {
    const lp_product_job *job = how->job;
    lp_block at = {0};
    if (index > 0) {
        at.batch = index / how->across / how->down * how->shape.batches;
        at.row = index / how->across % how->down * how->shape.rows;
        at.column = index % how->across * how->shape.columns;
    }
    at.batches = LP_MIN(job->batch - at.batch, how->shape.batches);
    at.rows = LP_MIN(job->m - at.row, how->shape.rows);
    at.columns = LP_MIN(job->n - at.column, how->shape.columns);
    return at;
}

static bool multiply_with(const lp_kernels *kernels, const plan *how, lp_block at,
                          lp_worker *worker) {
    return (how->lanes == ALONG_ROWS    ? kernels->multiply_block
            : how->lanes == ALONG_BATCH ? kernels->multiply_batch
                                        : kernels->multiply_entry)(how->job, at, worker);
}

static void multiply_one_block(const void *shared, size_t index, lp_worker *worker) {
    const plan *how = shared;
    const lp_block at = block_at(how, index);
    lp_counts counts = {0};
    worker->counts = how->job->counts ? &counts : NULL;
    if (!how->kernels) {
        multiply_exactly(how->job, at, worker);
    } else if (!multiply_with(how->kernels, how, at, worker)) {
        counts = (lp_counts){0};
        multiply_with(lp_active_level->dual, how, at, worker);
    }
    if (worker->counts)
        lp_merge_counts(how->job->counts, &counts);
    worker->counts = NULL;
}

lp_outcome lp_multiply_directly(lp_product_job job, unsigned *flags) {
    job.call_key = lp_call_key_for(job.out.format);
    job.numbers_per_column = 1;
    job.numbers_per_row = job.n;
    job.numbers_per_batch = job.m * job.n;
    if (job.counts)
        job.counts->operations +=
            job.batch * job.m * job.n * job.k * (job.model->unit == LP_FUSED ? 1 : 2);
    const plan how = make_plan(&job);
    return lp_run_tasks(multiply_one_block, &how, how.count, how.threads, job.interruptible, flags);
}
