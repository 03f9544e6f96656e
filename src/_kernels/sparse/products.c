#include "sparse/products.h"

#include <stdlib.h>

#include "arith/numbers/round.h"
#include "arith/operations/term.h"
#include "simd/common/dispatch.h"
#include "simd/product/product.h"

#define ENTRIES_PER_TASK 8192

/* The definition of an entry. */
static void multiply_exactly(const lp_sparse_job *job, size_t entry, lp_worker *worker) {
    const lp_product_job *dense = &job->dense;
    const size_t row = entry / dense->n, column = entry % dense->n;
    const size_t parts = 1u + dense->is_complex, bytes = (size_t)dense->a.format->bytes;
    const lp_format *format = dense->out.format;
    lp_number sum = dense->c.data ? lp_read(format, lp_entry(&dense->c, 0, row, column))
                                  : lp_special(LP_ZERO, false);
    const size_t stop = lp_index_at(job->starts, row + 1, job->has_long_indices);
    for (size_t p = lp_index_at(job->starts, row, job->has_long_indices); p < stop; p++) {
        const size_t k = lp_index_at(job->columns, p, job->has_long_indices);
        lp_number a[2], b[2];
        lp_term_draws draws[2];
        for (size_t i = 0; i < parts; i++) {
            a[i] = lp_read(dense->a.format, dense->a.data + (p * parts + i) * bytes);
            b[i] = lp_read(dense->a.format,
                           lp_entry(&dense->b, 0, k, column) + (i ^ job->part) * bytes);
            draws[i] =
                lp_draws_for_term(dense->call_key, k * parts + i, lp_entry_key((uint32_t)entry));
        }
        if (dense->pairing)
            sum = lp_add_pair(dense->pairing, format, a, b, sum, draws, &worker->flags,
                              worker->counts);
        for (size_t i = 0; !dense->pairing && i < parts; i++)
            sum = lp_add_term(dense->model->unit, format, a[i],
                              i > job->part ? lp_negated(b[i]) : b[i], sum, draws[i],
                              &worker->flags, worker->counts);
        if (!lp_keep_going(worker, 64))
            return;
    }
    sum.negative &= sum.kind != LP_ZERO && sum.kind != LP_NAN;
    lp_store(format->bytes, lp_entry(&dense->out, 0, row, column),
             lp_round(format, &sum, 0, &worker->flags));
}

typedef struct {
    const lp_sparse_job *job;
    const lp_kernels *kernels; /* NULL for the scalar path */
} plan;

static void multiply_some(const void *shared, size_t index, lp_worker *worker) {
    const plan *how = shared;
    const lp_product_job *dense = &how->job->dense;
    const size_t start = index * ENTRIES_PER_TASK;
    const size_t stop = LP_MIN(start + ENTRIES_PER_TASK, dense->m * dense->n);
    lp_counts counts = {0};
    worker->counts = dense->counts ? &counts : NULL;
    if (!how->kernels) {
        for (size_t entry = start; entry < stop; entry++)
            multiply_exactly(how->job, entry, worker);
    } else if (!how->kernels->multiply_sparse(how->job, start, stop, worker)) {
        counts = (lp_counts){0};
        lp_active_level->dual->multiply_sparse(how->job, start, stop, worker);
    }
    if (worker->counts)
        lp_merge_counts(dense->counts, &counts);
    worker->counts = NULL;
}

lp_outcome lp_multiply_sparse(lp_sparse_job job, bool is_fused, unsigned *flags) {
    static const lp_model models[] = {{.unit = LP_ROUND_EACH}, {.unit = LP_FUSED}};
    lp_product_job *dense = &job.dense;
    const size_t entries = dense->m * dense->n, parts = 1u + dense->is_complex;
    const size_t terms = lp_index_at(job.starts, dense->m, job.has_long_indices) * dense->n * parts;
    dense->model = &models[is_fused];
    const plan how = {&job, lp_kernels_for_product(dense)};
    const int threads = lp_threads_for((double)(terms + entries));
    lp_outcome outcome = LP_DONE;
    for (; entries && job.part < parts && outcome == LP_DONE; job.part++) {
        if (dense->is_complex && !is_fused)
            dense->pairing = job.part ? LP_ADD : LP_SUBTRACT;
        dense->call_key = lp_call_key_for(dense->out.format);
        outcome = lp_run_tasks(multiply_some, &how, (entries - 1) / ENTRIES_PER_TASK + 1, threads,
                               true, flags);
        if (dense->counts)
            lp_merge_counts(dense->counts, &(lp_counts){.operations = terms * (2u - is_fused)});
        dense->out.data += dense->out.format->bytes;
        if (dense->c.data)
            dense->c.data += dense->c.format->bytes;
    }
    return outcome;
}

/* One part of sum + a * b, where b's parts are in the order in which they meet a's. */
LP_INLINE double with_term(lp_stepper *in, double sum, lp_value a, lp_value b, lp_operation pairing,
                           const lp_term_draws draws[2], bool is_fused, lp_style style,
                           bool is_complex) {
    if (is_fused) {
        sum = lp_step_exactly(in, LP_FMA, (double[]){a.real, b.real, sum}, draws[0].sum);
        const double last[] = {a.imag, pairing == LP_ADD ? b.imag : -b.imag, sum};
        return is_complex ? lp_step_exactly(in, LP_FMA, last, draws[1].sum) : sum;
    }
    double term = lp_step(in, style, LP_MULTIPLY, a.real, b.real, draws[0].product);
    if (is_complex)
        term = lp_step(in, style, pairing, term,
                       lp_step(in, style, LP_MULTIPLY, a.imag, b.imag, draws[1].product),
                       draws[0].sum);
    return lp_step(in, style, LP_ADD, sum, term, draws[is_complex].sum);
}

LP_INLINE void multiply_rows(lp_solver *in, const lp_both_sparse_job *job, int64_t *places,
                             lp_style style, bool is_complex) {
    const lp_lines a = job->a, b = job->b, out = job->out;
    const size_t parts = 1u + is_complex;
    const bool is_stochastic = style == LP_ANY_STYLE && lp_is_stochastic(in->stepper.format);
    const uint64_t keys[] = {in->call_key, is_complex ? lp_call_key_for(in->stepper.format) : 0};
    for (size_t i = 0; i < a.count; i++) {
        for (int64_t p = out.starts[i]; p < out.starts[i + 1]; p++)
            places[out.indices[p]] = p;
        for (int64_t p = a.starts[i]; p < a.starts[i + 1]; p++) {
            const size_t k = (size_t)a.indices[p];
            for (int64_t q = b.starts[k]; q < b.starts[k + 1]; q++) {
                const size_t j = (size_t)b.indices[q];
                const lp_value y = value_at(b.values, q, is_complex);
                double *sums = out.values + (size_t)places[j] * parts;
                for (size_t part = 0; part < parts; part++) {
                    lp_term_draws draws[2] = {0};
                    for (size_t t = 0; is_stochastic && t < parts; t++)
                        draws[t] =
                            lp_draws_for_term(keys[part], k * parts + t,
                                              lp_entry_key((uint32_t)(i * job->columns + j)));
                    sums[part] = with_term(
                        &in->stepper, sums[part], value_at(a.values, p, is_complex),
                        part ? (lp_value){y.imag, y.real} : y, part ? LP_ADD : LP_SUBTRACT, draws,
                        job->is_fused, style, is_complex);
                }
            }
            if (!lp_keep_going(in->worker, (size_t)(b.starts[k + 1] - b.starts[k])))
                return;
        }
    }
}

bool lp_multiply_both_sparse(lp_solver *in, void *shared, bool is_complex) {
    const lp_both_sparse_job *job = shared;
    int64_t *places = malloc((job->columns + 1) * sizeof *places);
    if (!places)
        return false;
    SPECIALISED(multiply_rows, in, is_complex, job, places);
    free(places);
    return true;
}
