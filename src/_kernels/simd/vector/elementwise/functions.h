/* Formulas in lanes for the operations that are not rounded as arithmetic is. */
#pragma once

#include "simd/common/jobs.h"
#include "simd/vector/common/rounding.h"

/* Selections, roundings to integers and predicates, unrounded. `out` may be an operand. */
#define select_chunk VARIANT(select_chunk)
void select_chunk(lp_operation operation, const lane *const in[], size_t count, lane *out);

/*
 * Estimates of the job's results, with NaN where there is none. `tail` is what an operand lost on
 * its way into a lane. Returns how many units in the last place they may be off by.
 */
#define estimate_chunk VARIANT(estimate_chunk)
lane_bits estimate_chunk(const lp_map_job *job, const lane *const in[], lane tail, size_t count,
                         lane *out);

/* Where the first of the values is that beats `best` and all the others, or else `count`. */
#define find_better VARIANT(find_better)
size_t find_better(lp_operation operation, lane best, const lane *values, size_t count);

/* For the four maxima and minima. The first of equals wins, and so does the first of two NaN. */
LP_INLINE reals extreme_of(lp_operation operation, reals a, reals b) {
    const mask holds = lp_seeks_largest(operation) ? at_most(b, a) : at_most(a, b);
    return choose(holds | is_nan(lp_ignores_nan(operation) ? b : a), a, b);
}
