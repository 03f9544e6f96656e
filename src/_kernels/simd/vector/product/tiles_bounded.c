/*
 * A microkernel for any mode, on finite operands whose products are exact in a lane. It skips
 * the tests for infinities and NaN, and looks for overflow once, at the end.
 */
#include "simd/vector/product/tiles.h"

typedef struct {
    bit_rule bits;
    reals least_normal, largest, above, below;
    bool needs_odd, lifts, flushes, watches, clamps_products, clamps_sums;
    bool paired;
    bool saturates;     /* overflow gives the largest number on both sides */
    bool short_range;   /* a lane holds any sum or lifted product exactly */
    bool sure_products; /* the leading bits of a draw cover all that a normal product drops */
} bounded_rules;

LP_INLINE reals clamped(const bounded_rules *rules, reals x) {
    if (rules->saturates)
        return larger(-rules->largest, smaller(rules->largest, x));
    return choose(less(rules->largest, x), rules->above,
                  choose(less(x, -rules->largest), rules->below, x));
}

LP_INLINE reals flushed(const bounded_rules *rules, reals x, reals rounded, mask *lost) {
    const mask tiny = less(magnitude_of(x), rules->least_normal);
    if (rules->watches)
        *lost |= tiny & ~is_zero(x);
    return choose(tiny, (reals)sign_of(x), rounded);
}

LP_INLINE reals round_product(const bounded_rules *rules, bool stochastic, reals exact, words draws,
                              mask *doubtful, mask *lost) {
    const mask tiny = less(magnitude_of(exact), rules->least_normal);
    reals rounded;
    /* Tiny products are so common in a short range that a branch would mispredict. */
    if (rules->lifts && (rules->short_range || LP_UNLIKELY(any(tiny)))) {
        /* As round_with_underflow. The doubt of a full draw already covers a sum's last bit. */
        const reals lift = choose(tiny, with_sign_of(rules->least_normal, exact), all(0));
        const reals lifted = rules->needs_odd ? add_to_odd(exact, lift) : exact + lift;
        rounded =
            (reals)round_bits(&rules->bits, stochastic, (words)lifted, draws, false, doubtful);
        rounded = with_sign_of(rounded - lift, exact);
        if (rules->watches)
            *lost |= tiny & differs(rounded, exact);
    } else {
        rounded = (reals)round_bits(&rules->bits, stochastic, (words)exact, draws, false,
                                    rules->sure_products ? &(mask){0} : doubtful);
        if (rules->flushes)
            rounded = flushed(rules, exact, rounded, lost);
    }
    if (rules->clamps_products &&
        (rules->saturates || LP_UNLIKELY(any(less(rules->largest, magnitude_of(exact))))))
        return clamped(rules, rounded);
    return rounded;
}

LP_INLINE reals round_sum(const bounded_rules *rules, bool stochastic, reals a, reals b,
                          words draws, mask *doubtful, mask *lost, reals *peak) {
    const reals total = rules->needs_odd ? add_to_odd(a, b) : a + b;
    reals sum = (reals)round_bits(&rules->bits, stochastic, (words)total,
                                  draws << LEADING_DRAW_BITS, false, doubtful);
    if (rules->flushes)
        sum = flushed(rules, total, sum, lost);
    if (rules->clamps_sums)
        return clamped(rules, sum);
    *peak = larger_magnitude(sum, *peak);
    return sum;
}

/* Returns the largest magnitude that a sum reached, unless sums are clamped. */
LP_INLINE reals accumulate(const tile_context *context, const tile *at, tile_shape shape,
                           bool stochastic, const bounded_rules rules, words mirror,
                           unsigned *flags) {
    const uint64_t call_key = context->job->call_key;
    const tile local = *at;
    reals *restrict sums = local.sums;
    reals peak = all(0);
    mask underflowed = no_lanes();
    random_words entry_keys[TILE_ROWS];
    if (stochastic)
        make_entry_keys(at, entry_keys);
    const words negates = sign_of_pairing(context);

    for (size_t k = 0; k < local.terms; k += 1u + rules.paired) {
        /* Products first: short chains of dependent steps keep the CPU's scheduler from filling. */
        reals products[2][TILE_ROWS];
        words draws[2][TILE_ROWS];
        mask doubts[TILE_ROWS], losses[TILE_ROWS];
        for (size_t j = 0; j <= rules.paired; j++) {
            const uint64_t key =
                stochastic ? lp_leading_key(call_key, local.first_term + k + j) : 0;
            const reals outer_b = (reals)((words)factor_of_b(&local, OUTER, 0, k + j) ^ mirror);
            for (size_t r = 0; r < rows_of(&local, shape); r++) {
                const reals b = shape == OUTER
                                    ? outer_b
                                    : (reals)((words)factor_of_b(&local, shape, r, k + j) ^ mirror);
                draws[j][r] = stochastic ? leading_draws(entry_keys[r], key) : all_bits(0);
                if (j == 0)
                    doubts[r] = losses[r] = no_lanes();
                products[j][r] =
                    round_product(&rules, stochastic, factor_of_a(&local, shape, r, k + j) * b,
                                  draws[j][r], &doubts[r], &losses[r]);
            }
        }
        for (size_t r = 0; r < rows_of(&local, shape); r++) {
            const reals before = sums[r];
            mask doubtful = doubts[r], lost = losses[r];
            reals term = products[0][r];
            if (rules.paired)
                term = round_sum(&rules, stochastic, term, (reals)((words)products[1][r] ^ negates),
                                 draws[0][r], &doubtful, &lost, &peak);
            sums[r] = round_sum(&rules, stochastic, before, term, draws[rules.paired][r], &doubtful,
                                &lost, &peak);
            if (rules.watches)
                underflowed |= lost & ~doubtful;
            if (stochastic && LP_UNLIKELY(any(doubtful)))
                mend_term(context, &local, r, k, leading_lane_set(doubtful, local.lanes),
                          (reals[]){before}, flags);
        }
    }
    if (any(underflowed))
        *flags |= LP_UNDERFLOW;
    return peak;
}

typedef struct {
    bool stochastic, short_range, lifts, paired;
    enum { NOTHING, SUMS, SUMS_AND_PRODUCTS, SATURATES } clamps;
} variant;

LP_INLINE bounded_rules fixed(bounded_rules rules, variant constants) {
    rules.flushes = rules.watches = rules.bits.tosses_coin = false;
    rules.bits.doubts_odd = rules.sure_products = true;
    rules.needs_odd = !constants.stochastic && !constants.short_range;
    rules.short_range = constants.short_range;
    rules.lifts = constants.lifts;
    rules.paired = constants.paired;
    rules.clamps_sums = constants.clamps >= SUMS;
    rules.clamps_products = constants.clamps >= SUMS_AND_PRODUCTS;
    rules.saturates = constants.clamps == SATURATES;
    /* With sure products, the shift alone drops every bit of a draw that the mask would. */
    if (!constants.short_range)
        rules.bits.draw_mask = ~all_bits(0);
    return rules;
}

/* The commonest cases get copies in which the options are constants. */
static reals accumulate_specialised(const tile_context *context, const tile *at,
                                    bounded_rules rules, words mirror, unsigned *flags) {
    const bool stochastic = lp_is_stochastic(context->rules.format);
    const bool common = shape_of(at) == OUTER && !rules.flushes && !rules.watches &&
                        (!stochastic || (rules.bits.doubts_odd && !rules.needs_odd));

/* Lifting and clamping do no harm where they are not needed, so a copy may serve several cases. */
#define SPECIALISE(condition, ...)                                                                 \
    if (common && (condition)) {                                                                   \
        const variant constants = {__VA_ARGS__};                                                   \
        return accumulate(context, at, OUTER, constants.stochastic, fixed(rules, constants),       \
                          mirror, flags);                                                          \
    }
    if (rules.paired) {
        const bool fits = stochastic && !rules.clamps_sums;
        SPECIALISE(fits && rules.short_range, .stochastic = true, .short_range = true,
                   .lifts = true, .paired = true)
        SPECIALISE(fits && rules.sure_products && !rules.lifts, .stochastic = true, .paired = true)
        SPECIALISE(fits && rules.sure_products, .stochastic = true, .lifts = true, .paired = true)
    } else if (stochastic && !rules.clamps_sums) {
        SPECIALISE(rules.short_range, .stochastic = true, .short_range = true, .lifts = true)
        SPECIALISE(rules.sure_products, .stochastic = true, .lifts = true)
    } else if (!stochastic && rules.short_range) {
        SPECIALISE(!rules.clamps_sums, .short_range = true, .lifts = true)
        SPECIALISE(rules.saturates, .short_range = true, .lifts = true, .clamps = SATURATES)
        SPECIALISE(!rules.clamps_products, .short_range = true, .lifts = true, .clamps = SUMS)
        SPECIALISE(true, .short_range = true, .lifts = true, .clamps = SUMS_AND_PRODUCTS)
    } else if (!stochastic && !rules.clamps_products) {
        SPECIALISE(rules.clamps_sums, .lifts = true, .clamps = SUMS)
        SPECIALISE(rules.lifts, .lifts = true)
        SPECIALISE(true, .lifts = false)
    }
#undef SPECIALISE
    return stochastic ? accumulate(context, at, ANY_SHAPE, true, rules, mirror, flags)
                      : accumulate(context, at, ANY_SHAPE, false, rules, mirror, flags);
}

static bounded_rules choose_rules(const tile_context *context) {
    const lane_rules *shared = &context->rules;
    const lp_format *format = shared->format;
    const bool tiny_products = !(context->products.least >= format->least_normal);
    /* Clamping raises no flag, so it has to wait until another kernel has. */
    const bool overflowed = *context->flags & LP_OVERFLOW;
    const lp_format *terms = context->job->a.format;
    const int last_bit = format->emin - format->precision + 1;
    const bool short_range =
        format->emax + 2 - last_bit <= LANE_PRECISION &&
        format->emin + 1 - 2 * (terms->emin - terms->precision + 1) <= LANE_PRECISION;
    bounded_rules rules = {
        .bits = shared->bits,
        .least_normal = shared->least_normal,
        .largest = shared->largest,
        .above = shared->overflow_above,
        .below = shared->overflow_below,
        .needs_odd = !short_range && (shared->needs_odd || !lp_is_stochastic(format)),
        .short_range = short_range,
        .paired = context->job->pairing,
        .saturates = shared->overflow_above[0] == format->largest &&
                     shared->overflow_below[0] == -format->largest,
        .sure_products = LANE_PRECISION - format->precision <= LEADING_DRAW_BITS,
        .lifts = format->subnormals && tiny_products,
        .flushes = !format->subnormals,
        .watches = (tiny_products || !format->subnormals) && !(*context->flags & LP_UNDERFLOW),
        .clamps_products = !(context->products.greatest <= format->largest),
        .clamps_sums = overflowed,
    };
    /* Rounding down is rounding up in a mirror, where x - x is the +0 that the hardware gives. */
    if (format->rounding == LP_DOWN) {
        rules.bits.if_clear = shared->bits.if_set;
        rules.bits.if_set = shared->bits.if_clear;
        rules.above = -shared->overflow_below;
        rules.below = -shared->overflow_above;
    }
    return rules;
}

bool try_bounded(const tile_context *context, const tile *at) {
    if (!has_plain_terms(context) || !(context->products.greatest < LANE_LARGEST / 2))
        return false;
    const bounded_rules rules = choose_rules(context);
    if (rules.clamps_products && !rules.clamps_sums)
        return false;
    /* A subtracted product may be the infinity that this mode's clamping would make finite. */
    if (rules.clamps_products && context->job->pairing == LP_SUBTRACT &&
        rules.above[0] != -rules.below[0])
        return false;
    /* Rounding to odd holds a sum at the lane's largest number, from where a draw could go back. */
    if (rules.clamps_sums && rules.needs_odd && lp_is_stochastic(context->rules.format) &&
        context->rules.format->emax == LANE_EMAX)
        return false;

    const words mirror = all_bits(context->rules.format->rounding == LP_DOWN ? SIGN_BIT : 0);
    reals sums[TILE_ROWS];
    mask wrong = no_lanes();
    for (size_t r = 0; r < at->rows; r++) {
        sums[r] = (reals)((words)at->sums[r] ^ mirror);
        /* An infinity that clamping would change came from an operand, and has to stay. */
        wrong |= is_infinite(sums[r]) & differs(clamped(&rules, sums[r]), sums[r]);
    }
    if (leading_lane_set(wrong, at->lanes))
        return false;

    tile trial = *at;
    trial.sums = sums;
    unsigned flags = 0;
    const reals peak = accumulate_specialised(context, &trial, rules, mirror, &flags);
    wrong = ~less(peak, rules.largest);
    /* A new NaN is fine, unless the format has none or two overflows made it unnoticed. */
    const lp_format *format = context->rules.format;
    const bool checks_nan =
        !lp_has_nan(format) || ((rules.clamps_products || rules.paired) &&
                                lp_keeps_infinity(format) && !(*context->flags & LP_INVALID));
    for (size_t r = 0; checks_nan && r < at->rows; r++)
        wrong |= is_nan(sums[r]) & ~is_nan(at->sums[r]);
    if (leading_lane_set(wrong, at->lanes))
        return false;
    for (size_t r = 0; r < at->rows; r++)
        at->sums[r] = (reals)((words)sums[r] ^ mirror);
    *context->flags |= flags;
    return true;
}
