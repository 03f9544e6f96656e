#include "simd/vector/tiles.h"

LP_INLINE reals factor_of_a(const tile *at, bool paired, size_t row, size_t k) {
    return paired ? load(at->a + k * at->a_step) : all(at->a[row * A_STRIDE + k]);
}

/*
 * Rounds to nearest even, dropping s bits, where `shift` is 2**s. The float nearest to
 * x * 2**s - x has just the spacing wanted, and x * 2**s is an even multiple of it at a tie.
 * Taking 2**s - 1, not Veltkamp's 2**s + 1, lets the last step fuse. Normal range only.
 */
LP_INLINE reals round_by_splitting(reals x, reals shift) {
    return multiply_add(x, shift, -(x * (shift - 1)));
}

/*
 * The fast kernel: nearest even, on finite numbers. Everything is scaled so that a result in the
 * format's top binade overflows the lane, and that is the only check. It then returns false.
 */
LP_INLINE bool accumulate_nearest(const tile_context *context, const tile *at, size_t rows,
                                  bool paired, bool underflows, bool watches) {
    const lp_format *format = context->rules.format;
    const int dropped = LANE_PRECISION - format->precision;
    const int headroom = LP_MAX(LANE_EMAX + 1 - dropped - format->emax, 0);
    const lane scale = power_of_two(headroom);
    const reals shift = all(power_of_two(dropped));
    const reals shifted_normal = context->rules.least_normal * scale * shift;
    const reals floor = shifted_normal * (lane)1.5;
    mask lost = no_lanes();

    reals sums[TILE_ROWS];
#pragma GCC unroll 8
    for (size_t r = 0; r < rows; r++)
        sums[r] = at->sums[r] * scale;

    const reals to_scaled = all(scale), to_shifted = shift * scale, to_split = (shift - 1) * scale;
    for (size_t k = 0; k < at->terms; k++) {
        const reals b = load(at->b + k * at->b_step);
        const reals shifted_b = b * to_shifted;
        const reals other_b = b * (underflows ? to_scaled : to_split);
#pragma GCC unroll 8
        for (size_t r = 0; r < rows; r++) {
            const reals a = factor_of_a(at, paired, r, k);
            reals product;
            if (underflows) {
                /* The floor has the spacing of the subnormals, and room on both sides. */
                const reals shifted = a * shifted_b, magic = larger_magnitude(shifted, floor);
                product = multiply_add(a, other_b, magic) - magic;
                if (watches)
                    lost |= less(magnitude_of(shifted), shifted_normal) &
                            differs(product * shift, shifted);
            } else {
                /* As round_by_splitting, with b * (2**s - 1), which is exact, worked out once. */
                product = multiply_add(a, shifted_b, -(a * other_b));
            }
            /* A sum under the least normal number is exact, and splitting leaves it alone. */
            sums[r] = round_by_splitting(sums[r] + product, shift);
        }
    }

    mask finite = ~no_lanes();
#pragma GCC unroll 8
    for (size_t r = 0; r < rows; r++)
        finite &= is_finite(sums[r]);
    if (leading_lane_set(~finite, at->lanes))
        return false;
#pragma GCC unroll 8
    for (size_t r = 0; r < rows; r++)
        at->sums[r] = sums[r] * power_of_two(-headroom);
    if (any(lost))
        *context->flags |= LP_UNDERFLOW;
    return true;
}

LP_INLINE bool accumulate_nearest_shaped(const tile_context *context, const tile *at,
                                         bool underflows, bool watches) {
    if (at->a_step)
        return accumulate_nearest(context, at, 1, true, underflows, watches);
    if (at->rows == 1)
        return accumulate_nearest(context, at, 1, false, underflows, watches);
    return accumulate_nearest(context, at, TILE_ROWS, false, underflows, watches);
}

static bool try_nearest(const tile_context *context, const tile *at) {
    const lp_format *format = context->rules.format;
    /* The scale must fit a lane, and so must the least number once scaled. */
    if (format->rounding != LP_NEAREST_EVEN || context->rules.wide || format->emax < 1 ||
        !format->subnormals)
        return false;
    if (context->least_product >= format->least_normal)
        return accumulate_nearest_shaped(context, at, false, false);
    if (context->least_product < power_of_two(LANE_EMIN))
        return false;
    return *context->flags & LP_UNDERFLOW ? accumulate_nearest_shaped(context, at, true, false)
                                          : accumulate_nearest_shaped(context, at, true, true);
}

LP_INLINE size_t entry_number(const tile *at, size_t row, size_t lane_index) {
    return at->first_number + row * at->numbers_per_row + lane_index * at->numbers_per_lane;
}

/* Redoes one term of the doubtful lanes on the scalar path. */
LP_COLD static void mend_term(const tile_context *context, const tile *at, size_t row, size_t k,
                              unsigned lanes, const reals *before) {
    const lp_product_job *job = context->job;
    for (; lanes; lanes &= lanes - 1) {
        const size_t i = (size_t)__builtin_ctz(lanes);
        const lane a = at->a_step ? at->a[k * at->a_step + i] : at->a[row * A_STRIDE + k];
        const lp_term_draws draws = lp_draws_for_term(
            job->ticket, at->first_term + k, lp_entry_key((uint32_t)entry_number(at, row, i)));
        const lane product =
            evaluate_exactly(LP_MULTIPLY, context->rules.format, a, at->b[k * at->b_step + i], 0,
                             draws.product, context->flags);
        at->sums[row][i] = evaluate_exactly(LP_ADD, context->rules.format, (*before)[i], product, 0,
                                            draws.sum, context->flags);
    }
}

LP_INLINE void make_entry_keys(const tile *at, random_words keys[]) {
    random_words numbers;
    for (size_t i = 0; i < LANES; i++)
        numbers[i] = (uint32_t)entry_number(at, 0, i);
    for (size_t r = 0; r < at->rows; r++) {
        keys[r] = numbers + (uint32_t)(r * at->numbers_per_row);
        LP_SCRAMBLE(keys[r], LP_GOLDEN_GAMMA);
    }
}

/* The kernel for every mode and every value. */
LP_INLINE void accumulate_any(const tile_context *context, const tile *at, bool stochastic) {
    const lane_rules *rules = &context->rules;
    const bool paired = at->a_step != 0;
    lane_events events = {.count = at->lanes, .flags = *context->flags};
    random_words entry_keys[TILE_ROWS];
    if (stochastic)
        make_entry_keys(at, entry_keys);

    for (size_t k = 0; k < at->terms; k++) {
        const reals b = load(at->b + k * at->b_step);
        const uint64_t key =
            stochastic ? lp_leading_key(context->job->ticket, at->first_term + k) : 0;
        for (size_t r = 0; r < at->rows; r++) {
            words draws = all_bits(0);
            if (stochastic) {
                random_words word = entry_keys[r];
                LP_SCRAMBLE(word, key);
                draws = top_aligned(word);
            }
            const reals before = at->sums[r];
            events.doubtful = no_lanes();
            const reals product =
                evaluate(LP_MULTIPLY, rules, stochastic,
                         (reals[]){factor_of_a(at, paired, r, k), b}, draws, &events);
            at->sums[r] = evaluate(LP_ADD, rules, stochastic, (reals[]){before, product},
                                   draws << LEADING_DRAW_BITS, &events);
            if (LP_UNLIKELY(any(events.doubtful)))
                mend_term(context, at, r, k, leading_lane_set(events.doubtful, at->lanes),
                          (reals[]){before});
        }
    }
    *context->flags |= events.flags;
}

void accumulate_tile(const tile_context *context, const tile *at) {
    if (lp_is_stochastic(context->rules.format))
        accumulate_any(context, at, true);
    else if (!try_nearest(context, at))
        accumulate_any(context, at, false);
}
