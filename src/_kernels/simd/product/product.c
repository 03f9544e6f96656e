/* Products that need a matrix of their own on the way to the output. */
#include "simd/product/product.h"

#include <stdlib.h>

#include "arith/numbers/encoding.h"
#include "simd/common/overlap.h"
#include "simd/elementwise/map.h"

static size_t entries_of(const lp_product_job *job) { return job->batch * job->m * job->n; }

static lp_extent extent_of(const lp_matrices *x, size_t batch, size_t rows, size_t columns) {
    lp_extent extent = lp_extent_of((lp_run){x->format, x->data, x->batch_stride}, batch);
    return lp_repeated(lp_repeated(extent, x->row_stride, rows), x->column_stride, columns);
}

/* NumPy passes on an output that is an operand, as in np.matvec(a, x, out=x). */
static bool overwrites_operand(const lp_product_job *job) {
    if (entries_of(job) == 1)
        return false;
    const lp_extent out = extent_of(&job->out, job->batch, job->m, job->n);
    if (job->c.data && lp_overlap(out, extent_of(&job->c, job->batch, job->m, job->n)))
        return true;
    return job->k > 0 && (lp_overlap(out, extent_of(&job->a, job->batch, job->m, job->k)) ||
                          lp_overlap(out, extent_of(&job->b, job->batch, job->k, job->n)));
}

/* Contiguous zeros in the shape of the result. The data is NULL if memory has run out. */
static lp_matrices allocate(const lp_product_job *job, const lp_format *format) {
    const ptrdiff_t row_bytes = (ptrdiff_t)job->n * format->bytes;
    return (lp_matrices){format, calloc(entries_of(job), (size_t)format->bytes),
                         (ptrdiff_t)job->m * row_bytes, row_bytes, format->bytes};
}

static lp_run whole(const lp_matrices *contiguous) {
    return (lp_run){contiguous->format, contiguous->data, contiguous->format->bytes};
}

static unsigned convert(const lp_product_job *job, const lp_matrices *from, const lp_matrices *to) {
    unsigned flags = 0;
    for (size_t batch = 0; batch < job->batch; batch++)
        for (size_t row = 0; row < job->m; row++)
            flags |= lp_convert(lp_row(from, batch, row, 0), lp_row(to, batch, row, 0), job->n,
                                job->counts);
    return flags;
}

/* The output is contiguous zeros. */
static lp_outcome multiply_in_runs(const lp_product_job *job, size_t length, unsigned *flags) {
    lp_product_job run = *job;
    run.c.data = NULL;
    run.out = allocate(job, lp_is_hardware(job->model) ? job->out.format : job->a.format);
    if (!run.out.data)
        return LP_OUT_OF_MEMORY;
    if (job->c.data)
        *flags |= convert(job, &job->c, &job->out);

    lp_outcome outcome = LP_DONE;
    for (size_t k = 0; k < job->k && outcome == LP_DONE; k += length) {
        run.k = LP_MIN(job->k - k, length);
        run.a.data = lp_entry(&job->a, 0, 0, k);
        run.b.data = lp_entry(&job->b, 0, k, 0);
        outcome = lp_multiply_directly(run, flags);
        *flags |= lp_map(&(lp_map_job){.operation = LP_ADD,
                                       .in = {whole(&job->out), whole(&run.out)},
                                       .out = whole(&job->out),
                                       .count = entries_of(job),
                                       .counts = job->counts});
        if (job->counts)
            job->counts->operations += entries_of(job);
    }
    free(run.out.data);
    return outcome;
}

lp_outcome lp_multiply_matrices(const lp_product_job *given, const lp_accumulation *accumulation,
                                unsigned *flags) {
    static const lp_model round_each = {.unit = LP_ROUND_EACH};
    if (entries_of(given) == 0)
        return LP_DONE;
    if (given->is_complex)
        return lp_multiply_complex(given, accumulation, flags);
    const lp_accumulation how =
        accumulation ? *accumulation : (lp_accumulation){.format = given->out.format};
    lp_product_job job = *given;
    job.model = how.model ? how.model : &round_each;
    if (how.format == job.out.format && !how.run_length && !overwrites_operand(&job))
        return lp_multiply_directly(job, flags);

    job.out = allocate(&job, how.format);
    if (!job.out.data)
        return LP_OUT_OF_MEMORY;
    const lp_outcome outcome = how.run_length ? multiply_in_runs(&job, how.run_length, flags)
                                              : lp_multiply_directly(job, flags);
    if (outcome == LP_DONE)
        *flags |= convert(&job, &job.out, &given->out);
    free(job.out.data);
    return outcome;
}
