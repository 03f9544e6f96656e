#include "simd/product.h"

#include <stdlib.h>

#include "arith/environment.h"
#include "arith/random.h"
#include "arith/round.h"
#include "simd/dispatch.h"
#include "simd/overlap.h"

/* The widest vector, in bytes and in float32 lanes. */
#define ALIGNMENT 64
#define MOST_LANES 16

#define BATCHES_PER_BLOCK 256

/* The definition of an entry. */
static void multiply_exactly(const lp_product_job *job, lp_block at, unsigned *flags) {
    const lp_format *format = job->out.format;
    const uint32_t key = lp_entry_key((uint32_t)lp_entry_number(job, at.batch, at.row, at.column));
    lp_context context = {format, 0};
    uint64_t sum = 0;
    for (size_t k = 0; k < job->k; k++) {
        const lp_term_draws draws =
            lp_is_stochastic(format) ? lp_draws_for_term(job->ticket, k, key) : (lp_term_draws){0};
        const lp_number factors[] = {
            lp_read(job->a.format, lp_entry(&job->a, at.batch, at.row, k)),
            lp_read(job->b.format, lp_entry(&job->b, at.batch, k, at.column)),
        };
        const uint64_t product = lp_evaluate(LP_MULTIPLY, factors, draws.product, &context);
        const lp_number terms[] = {lp_decode(format, sum), lp_decode(format, product)};
        sum = lp_evaluate(LP_ADD, terms, draws.sum, &context);
    }
    lp_store(format->bytes, lp_entry(&job->out, at.batch, at.row, at.column), sum);
    *flags |= context.flags;
}

static lp_matrices transposed(lp_matrices x) {
    return (lp_matrices){x.format, x.data, x.batch_stride, x.column_stride, x.row_stride};
}

/* (a @ b).T is b.T @ a.T, term for term. */
static void transpose_job(lp_product_job *job) {
    const lp_product_job old = *job;
    job->m = old.n;
    job->n = old.m;
    job->a = transposed(old.b);
    job->b = transposed(old.a);
    job->out = transposed(old.out);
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
} plan;

static size_t pieces(size_t length, size_t piece) { return (length + piece - 1) / piece; }

static direction choose_direction(lp_product_job *job) {
    if (job->n < MOST_LANES && job->m > job->n)
        transpose_job(job);
    if (job->n < MOST_LANES && job->batch > job->n)
        return job->batch < 3 ? ALONG_TERMS : ALONG_BATCH;
    return job->m * job->n < 3 ? ALONG_TERMS : ALONG_ROWS;
}

static plan make_plan(lp_product_job *job) {
    const lp_format *format = job->out.format;
    plan how = {.job = job, .shape = {.batches = 1, .rows = 1, .columns = 1}};
    if (job->k > 0 && lp_fits_dual(format))
        how.kernels =
            lp_fits_single(format, true) ? lp_active_level->single : lp_active_level->dual;
    how.lanes = how.kernels ? choose_direction(job) : ALONG_TERMS;
    if (how.lanes == ALONG_BATCH)
        how.shape = (lp_block){.batches = BATCHES_PER_BLOCK, .rows = job->m, .columns = job->n};
    else if (how.lanes == ALONG_ROWS)
        how.shape = (lp_block){.batches = 1, .rows = LP_BLOCK_ROWS, .columns = LP_BLOCK_COLUMNS};
    how.across = pieces(job->n, how.shape.columns);
    how.down = pieces(job->m, how.shape.rows);
    how.count = how.across * how.down * pieces(job->batch, how.shape.batches);
    return how;
}

static lp_block block_at(const plan *how, size_t index) {
    const lp_product_job *job = how->job;
    lp_block at = {
        .batch = index / how->across / how->down * how->shape.batches,
        .row = index / how->across % how->down * how->shape.rows,
        .column = index % how->across * how->shape.columns,
    };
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

static size_t scratch_bytes(const plan *how) {
    if (how->lanes == ALONG_TERMS)
        return 0;
    const bool batched = how->lanes == ALONG_BATCH;
    return LP_MAX(how->kernels->scratch_bytes(how->job, batched),
                  lp_active_level->dual->scratch_bytes(how->job, batched));
}

static lp_outcome multiply(lp_product_job *job, unsigned *flags) {
    job->wide = job->out.format->precision > LP_NARROW_PRECISION;
    job->ticket = lp_ticket_for(job->out.format);
    job->numbers_per_column = 1;
    job->numbers_per_row = job->n;
    job->numbers_per_batch = job->m * job->n;
    const plan how = make_plan(job);

    lp_worker worker = {0};
    const size_t bytes = scratch_bytes(&how);
    if (bytes && !(worker.scratch = aligned_alloc(ALIGNMENT, pieces(bytes, ALIGNMENT) * ALIGNMENT)))
        return LP_OUT_OF_MEMORY;

    const lp_environment saved = lp_enter_environment();
    for (size_t index = 0; index < how.count; index++) {
        const lp_block at = block_at(&how, index);
        if (!how.kernels)
            multiply_exactly(job, at, &worker.flags);
        else if (!multiply_with(how.kernels, &how, at, &worker))
            multiply_with(lp_active_level->dual, &how, at, &worker);
    }
    lp_leave_environment(saved);
    free(worker.scratch);
    *flags |= worker.flags;
    return LP_DONE;
}

static lp_extent extent_of(const lp_matrices *x, size_t batch, size_t rows, size_t columns) {
    lp_extent extent = lp_extent_of((lp_run){x->format, x->data, x->batch_stride}, batch);
    return lp_repeated(lp_repeated(extent, x->row_stride, rows), x->column_stride, columns);
}

/* NumPy passes on an output that is an operand, as in np.matvec(a, x, out=x). */
static bool overwrites_operand(const lp_product_job *job) {
    const lp_extent out = extent_of(&job->out, job->batch, job->m, job->n);
    return job->k > 0 && job->batch * job->m * job->n > 1 &&
           (lp_overlap(out, extent_of(&job->a, job->batch, job->m, job->k)) ||
            lp_overlap(out, extent_of(&job->b, job->batch, job->k, job->n)));
}

static lp_outcome multiply_through_copy(const lp_product_job *job, unsigned *flags) {
    const lp_matrices *out = &job->out;
    const ptrdiff_t bytes = out->format->bytes, row_bytes = (ptrdiff_t)job->n * bytes;
    const lp_matrices copy = {out->format, malloc(job->batch * job->m * (size_t)row_bytes),
                              (ptrdiff_t)job->m * row_bytes, row_bytes, bytes};
    if (!copy.data)
        return LP_OUT_OF_MEMORY;
    lp_product_job redirected = *job;
    redirected.out = copy;
    const lp_outcome outcome = multiply(&redirected, flags);
    for (size_t batch = 0; outcome == LP_DONE && batch < job->batch; batch++)
        for (size_t row = 0; row < job->m; row++)
            lp_copy_items((int)bytes, lp_entry(out, batch, row, 0), out->column_stride,
                          lp_entry(&copy, batch, row, 0), bytes, job->n);
    free(copy.data);
    return outcome;
}

lp_outcome lp_multiply_matrices(lp_product_job *job, unsigned *flags) {
    if (job->batch == 0 || job->m == 0 || job->n == 0)
        return LP_DONE;
    return overwrites_operand(job) ? multiply_through_copy(job, flags) : multiply(job, flags);
}
