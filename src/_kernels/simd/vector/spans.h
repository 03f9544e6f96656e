/* Operations on spans: short arrays of lanes, padded to whole vectors, that stay in the L1 cache.
 */
#pragma once

#include "arith/random.h"
#include "simd/vector/rounding.h"

#define SPAN LP_ENTRIES_PER_STEP

/* Fills and returns the draws for the elements from `start`. A deterministic format gets NULL. */
LP_INLINE const uint32_t *draw_span(const lp_format *format, uint64_t ticket, size_t start,
                                    size_t count, uint32_t *draws) {
    if (!lp_is_stochastic(format))
        return NULL;
    const uint64_t key = lp_step_key(ticket, start / SPAN);
    for (size_t i = 0; i < count; i += LANES) {
        random_words word = load_words32(lp_entry_keys + start % SPAN + i);
        LP_SCRAMBLE(word, key);
        memcpy(draws + i, &word, sizeof word);
    }
    return draws;
}

/*
 * out = operation(in...), for arithmetic and copies. `draws` is NULL if rounding is deterministic.
 * Returns how many lanes needed the scalar path. `out` is not one of the operands.
 */
#define round_span VARIANT(round_span)
size_t round_span(lp_operation operation, const lane_rules *rules, const lane *const in[],
                  const uint32_t *draws, size_t count, lane *out, unsigned *flags);

/* Selections and predicates, unrounded. `out` may be an operand. */
#define select_span VARIANT(select_span)
void select_span(lp_operation operation, const lane *const in[], size_t count, lane *out);

/* Applies the operation to `total` and each term in turn, leaving each result in its place. */
#define fold_span VARIANT(fold_span)
lane fold_span(lp_operation operation, const lane_rules *rules, lane total, lane *terms,
               const uint32_t *draws, size_t count, unsigned *flags);

/* The maximum or minimum of `best` and the values. The first NaN, or the first of equals, wins. */
#define pick_from_span VARIANT(pick_from_span)
lane pick_from_span(lp_operation operation, lane best, const lane *values, size_t count);
