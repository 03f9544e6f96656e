/* What dense and sparse products do before and after their tiles. */
#pragma once

#include "simd/vector/common/storage.h"
#include "simd/vector/product/tiles.h"

/* A tile's worth of columns, or of matrices. */
#define TILE_LANES (TILE_ROWS * LANES)

/* Over padded rows. With no nonzero value, the least is infinite. */
static inline bounds bounds_of(const lane *values, size_t rows, size_t columns, size_t stride) {
    reals least = all(INFINITY), greatest = all(0);
    for (size_t i = 0; i < rows; i++) {
        reals row_least = all(INFINITY), row_greatest = all(0);
#pragma GCC unroll 4
        for (size_t j = 0; j < columns; j += LANES) {
            const reals x = load(values + i * stride + j);
            row_least = smaller(just_under(x), row_least);
            row_greatest = larger(magnitude_of(x), row_greatest);
        }
        least = smaller(row_least, least);
        greatest = larger(row_greatest, greatest);
    }
    return (bounds){-largest_lane(-least), largest_lane(greatest)};
}

/* Returns false if products could reach the lane's own underflow, where all would be doubtful. */
static inline bool bound_products(tile_context *context, bounds a, bounds b) {
    context->products = (bounds){a.least * b.least, a.greatest * b.greatest};
    return LP_LANE_BITS == 64 || context->products.least > power_of_two(LANE_EMIN);
}

static inline void start_context(tile_context *context, const lp_product_job *job,
                                 lp_worker *worker) {
    context->job = job;
    context->flags = &worker->flags;
    context->counts = worker->counts;
    make_rules(&context->rules, lp_is_hardware(job->model) ? &job->model->result : job->out.format,
               job->wide);
}

/* Fills whole vectors with the entries of `c`, or with zeros. */
static inline void start_sums(const lp_product_job *job, lp_run c, size_t count, lane *sums) {
    if (job->c.data)
        widen(c, count, sums);
    else
        memset(sums, 0, whole_vectors(count) * sizeof(lane));
}

/* The fast kernels leave the sign of a NaN to the hardware. */
static inline void finish_sums(lane *sums, size_t count, lp_run out) {
    for (size_t j = 0; j < count; j += LANES)
        store(sums + j, choose(is_nan(load(sums + j)), all(NAN), load(sums + j)));
    narrow(sums, count, out);
}
