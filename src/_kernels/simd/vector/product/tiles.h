/* The microkernels of a product. Each adds a stretch of terms to a tile of running sums. */
#pragma once

#include "arith/numbers/random.h"
#include "simd/common/jobs.h"
#include "simd/vector/common/rounding.h"

/* Enough independent sums to hide the latency of one step. */
#define TILE_ROWS 8

/* The distance between packed rows of `a`. The excess keeps them in different cache sets. */
#define A_STRIDE (LP_BLOCK_TERMS + 16)

/* Bounds on magnitudes. Zeros do not count toward the least, nor NaN toward either. */
typedef struct {
    double least, greatest;
} bounds;

typedef struct {
    const lp_product_job *job;
    lane_rules rules;
    bounds products; /* of the packed operands */
    unsigned *flags;
    lp_counts *counts;                /* NULL unless lowprec.watch wants them */
    uint32_t keys[LP_BLOCK_TERMS][2]; /* the halves of each term's leading key, in this pass */
} tile_context;

/* In a sparse product, each lane has its own entry and terms. Those and their keys lie as `b`. */
typedef struct {
    const uint32_t *entries;
    const uint64_t *terms;
    const uint32_t *keys[2];
} scattered_terms;

/*
 * A tile is up to TILE_ROWS vectors of sums. Term k of sum r is a factor from `a` times the vector
 * at b[k * b_step + r * b_row_step]. The factor is a[k + r * a_row_step] in every lane or, if
 * `a_step` is set, the vector at a[k * a_step + r * a_row_step].
 */
typedef struct {
    const lane *a, *b;
    size_t a_step, b_step, a_row_step, b_row_step;
    reals *sums;
    size_t rows, lanes, first_term, terms;
    size_t first_number, numbers_per_row, numbers_per_lane;
    const scattered_terms *scattered; /* if set, it takes the place of those numbers */
} tile;

/* The layouts that get a kernel of their own. */
typedef enum {
    ANY_SHAPE,
    OUTER,        /* TILE_ROWS rows of `a` times one vector of `b` */
    ALONG_ONE_ROW /* one row of `a` times TILE_ROWS vectors of `b` */
} tile_shape;

LP_INLINE tile_shape shape_of(const tile *at) {
    if (at->a_step || at->rows < TILE_ROWS)
        return ANY_SHAPE;
    return at->b_row_step ? ALONG_ONE_ROW : OUTER;
}

LP_INLINE size_t rows_of(const tile *at, tile_shape shape) {
    return shape == ANY_SHAPE ? at->rows : TILE_ROWS;
}

LP_INLINE reals factor_of_a(const tile *at, tile_shape shape, size_t row, size_t k) {
    if (shape != ANY_SHAPE)
        return all(at->a[k + (shape == OUTER ? row * A_STRIDE : 0)]);
    const lane *line = at->a + row * at->a_row_step;
    return at->a_step ? load(line + k * at->a_step) : all(line[k]);
}

LP_INLINE reals factor_of_b(const tile *at, tile_shape shape, size_t row, size_t k) {
    const size_t row_step = shape == OUTER ? 0 : shape == ALONG_ONE_ROW ? LANES : at->b_row_step;
    return load(at->b + k * at->b_step + row * row_step);
}

LP_INLINE void make_entry_keys(const tile *at, random_words keys[]) {
    random_words numbers;
    for (size_t i = 0; i < LANES; i++)
        numbers[i] = (uint32_t)(at->first_number + i * at->numbers_per_lane);
    for (size_t r = 0; r < at->rows; r++) {
        keys[r] = at->scattered ? load_words32(at->scattered->entries + r * LANES)
                                : numbers + (uint32_t)(r * at->numbers_per_row);
        LP_SCRAMBLE(keys[r], LP_GOLDEN_GAMMA);
    }
}

/* The product's leading draw bits, then the sum's. */
LP_INLINE words leading_draws(random_words entry_keys, uint64_t step_key) {
    LP_SCRAMBLE(entry_keys, step_key);
    return top_aligned(entry_keys);
}

/* Whether each product is exact in a lane, has at most 2t bits, and is rounded before it is added.
 */
LP_INLINE bool has_plain_terms(const tile_context *context) {
    return context->job->model->unit == LP_ROUND_EACH && !context->rules.wide &&
           !context->rules.native &&
           context->job->a.format->precision <= context->rules.format->precision &&
           context->products.least >= power_of_two(LANE_EMIN);
}

#define accumulate_tile VARIANT(accumulate_tile)
void accumulate_tile(const tile_context *context, const tile *at);

/* The sign bit if the second product of a pair is subtracted. */
LP_INLINE words sign_of_pairing(const tile_context *context) {
    return all_bits(context->job->pairing == LP_SUBTRACT ? SIGN_BIT : 0);
}

/* Redoes term or pair k on the scalar path, in one row's doubtful lanes, from the sums `before`. */
#define mend_term VARIANT(mend_term)
LP_COLD void mend_term(const tile_context *context, const tile *at, size_t row, size_t k,
                       unsigned lanes, const reals *before, unsigned *flags);

/* The fast kernels return false, with nothing changed, where they cannot prove their result. */
#define try_nearest VARIANT(try_nearest)
bool try_nearest(const tile_context *context, const tile *at);

#define try_stochastic VARIANT(try_stochastic)
bool try_stochastic(const tile_context *context, const tile *at);

#define try_bounded VARIANT(try_bounded)
bool try_bounded(const tile_context *context, const tile *at);

#define accumulate_hardware VARIANT(accumulate_hardware)
void accumulate_hardware(const tile_context *context, const tile *at);
