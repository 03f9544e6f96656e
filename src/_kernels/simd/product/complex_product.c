/*
 * Each part of a complex product is a real product with twice the terms. A row of `a` already reads
 * real, imaginary, real and so on, and the rows of `b` are interleaved to match.
 */
#include <stdlib.h>

#include "arith/numbers/encoding.h"
#include "simd/elementwise/map.h"
#include "simd/product/product.h"

/* Shorter rows than this are copied by columns. */
#define SHORT_ROW 8

typedef struct {
    size_t batch, rows, columns;
} shape;

static shape shape_of(const lp_matrices *x, size_t batch, size_t rows, size_t columns) {
    return (shape){x->batch_stride ? batch : 1, rows, columns};
}

/* Contiguous, with one matrix if all are the same. The data is NULL if memory has run out. */
static lp_matrices allocate(const lp_format *format, shape of) {
    const size_t row_bytes = of.columns * (size_t)format->bytes;
    size_t bytes;
    const bool too_large = __builtin_mul_overflow(of.batch * of.rows, row_bytes, &bytes);
    return (lp_matrices){format, too_large ? NULL : malloc(LP_MAX(bytes, 1)),
                         of.batch > 1 ? (ptrdiff_t)(of.rows * row_bytes) : 0, (ptrdiff_t)row_bytes,
                         format->bytes};
}

static lp_matrices imaginary_parts(lp_matrices x) {
    if (x.data)
        x.data += x.format->bytes;
    return x;
}

static lp_matrices every_other_row(lp_matrices x, int first) {
    x.data += first * x.row_stride;
    x.row_stride *= 2;
    return x;
}

static void copy(lp_matrices from, lp_matrices to, shape of, bool negates) {
    if (of.columns < SHORT_ROW && of.rows > of.columns) {
        copy(lp_transposed(from), lp_transposed(to), (shape){of.batch, of.columns, of.rows},
             negates);
        return;
    }
    for (size_t batch = 0; batch < of.batch; batch++) {
        for (size_t row = 0; row < of.rows; row++) {
            const lp_run source = lp_row(&from, batch, row, 0), target = lp_row(&to, batch, row, 0);
            if (negates)
                lp_map(&(lp_map_job){LP_NEGATIVE, {source}, target, .count = of.columns});
            else
                lp_copy_items(to.format->bytes, target.data, target.stride, source.data,
                              source.stride, of.columns);
        }
    }
}

static void interleave_columns(lp_matrices from, lp_matrices to, shape of, bool conjugates) {
    if (!conjugates && from.column_stride == 2 * to.column_stride) {
        from.column_stride = to.column_stride;
        copy(from, to, (shape){of.batch, of.rows, 2 * of.columns}, false);
        return;
    }
    to.column_stride *= 2;
    copy(from, to, of, false);
    copy(imaginary_parts(from), imaginary_parts(to), of, conjugates);
}

lp_outcome lp_multiply_complex(const lp_product_job *job, const lp_accumulation *accumulation,
                               unsigned *flags) {
    const shape of_a = shape_of(&job->a, job->batch, job->m, job->k);
    const shape of_b = shape_of(&job->b, job->batch, job->k, job->n);
    const shape doubled = {of_b.batch, 2 * job->k, job->n};
    /* All is copied before anything is written, since the output may be an operand. */
    const lp_matrices a = allocate(job->a.format, (shape){of_a.batch, job->m, 2 * job->k});
    const lp_matrices b[] = {allocate(job->b.format, doubled), allocate(job->b.format, doubled)};
    lp_accumulation how =
        accumulation ? *accumulation : (lp_accumulation){.format = job->out.format};
    how.run_length *= 2;
    /* A fused or hardware unit takes each real product into the running sum. */
    const bool pairs = !how.model || how.model->unit == LP_ROUND_EACH;

    lp_outcome outcome = a.data && b[0].data && b[1].data ? LP_DONE : LP_OUT_OF_MEMORY;
    if (outcome == LP_DONE && job->k > 0) {
        interleave_columns(job->a, a, of_a, job->conjugates);
        for (int part = 0; part < 2; part++) {
            copy(job->b, every_other_row(b[part], part), of_b, false);
            copy(imaginary_parts(job->b), every_other_row(b[part], !part), of_b, !part && !pairs);
        }
    }
    lp_product_job real = *job;
    real.is_complex = false;
    real.k = 2 * job->k;
    real.a = a;
    for (int part = 0; part < 2 && outcome == LP_DONE; part++) {
        real.b = b[part];
        real.pairing = !pairs ? LP_NO_OPERATION : part ? LP_ADD : LP_SUBTRACT;
        real.c = part ? imaginary_parts(job->c) : job->c;
        real.out = part ? imaginary_parts(job->out) : job->out;
        outcome = lp_multiply_matrices(&real, &how, flags);
    }
    free(a.data);
    free(b[0].data);
    free(b[1].data);
    return outcome;
}
