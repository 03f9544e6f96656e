/* Operations on chunks: short arrays of lanes, padded to whole vectors, that stay in the L1 cache.
 */
#pragma once

#include "arith/numbers/random.h"
#include "simd/vector/common/rounding.h"

#define CHUNK LP_ENTRIES_PER_STEP

/* Fills and returns the draws for the elements from `start`. A deterministic format gets NULL. */
LP_INLINE const uint32_t *draw_chunk(const lp_format *format, uint64_t call_key, size_t start,
                                     size_t count, uint32_t *draws) {
    if (!lp_is_stochastic(format))
        return NULL;
    const uint64_t key = lp_step_key(call_key, start / CHUNK);
    for (size_t i = 0; i < count; i += VECTOR_BYTES / 4) {
        packed_words word;
        memcpy(&word, lp_entry_keys + start % CHUNK + i, sizeof word);
        LP_SCRAMBLE(word, key);
        memcpy(draws + i, &word, sizeof word);
    }
    return draws;
}

/* Subtraction is the addition of a negated operand. */
LP_INLINE reals apply(lp_operation operation, const lane_rules *rules, bool stochastic, reals x[],
                      words draws, lane_events *events) {
    if (operation == LP_SUBTRACT)
        x[1] = -x[1];
    events->doubtful = no_lanes();
    return evaluate(operation == LP_SUBTRACT ? LP_ADD : operation, rules, stochastic, x, draws,
                    events);
}

/* One step of a chain, in which every lane does the same work. */
LP_INLINE reals chain_step(lp_operation operation, bool stochastic, const lane_rules *rules,
                           reals a, reals b, uint32_t draw, lane_events *events) {
    const reals result = apply(operation, rules, stochastic, (reals[]){a, b},
                               all_bits((lane_bits)draw << (LP_LANE_BITS - 32)), events);
    if (LP_LIKELY(!any(events->doubtful)))
        return result;
    unsigned flags = 0;
    const lane exact = evaluate_exactly(operation, rules->format, a[0], b[0], 0, draw, &flags);
    events->flags |= flags;
    return all(exact);
}

/*
 * out = operation(in...), for arithmetic and copies. `draws` is NULL if rounding is deterministic.
 * Returns how many lanes needed the scalar path. `out` is not one of the operands.
 */
#define round_chunk VARIANT(round_chunk)
size_t round_chunk(lp_operation operation, const lane_rules *rules, const lane *const in[],
                   const uint32_t *draws, size_t count, lane *out, unsigned *flags);

/* Applies the operation to `total` and each term in turn, leaving each result in its place. */
#define fold_chunk VARIANT(fold_chunk)
lane fold_chunk(lp_operation operation, const lane_rules *rules, lane total, lane *terms,
                const uint32_t *draws, size_t count, unsigned *flags);
