/*
 * Rounding in vector lanes, for every format and mode. A lane that cannot be proved equal to
 * lp_round's answer is reported as doubtful, and the caller hands it to the scalar path.
 */
#pragma once

#include <float.h>

#include "arith/numbers/round.h"
#include "arith/operations/operations.h"
#include "simd/vector/common/residuals.h"

#define LANE_LARGEST ((lane)(LP_LANE_BITS == 32 ? FLT_MAX : DBL_MAX))

/* How many leading bits of a draw the vector code looks at. */
#define LEADING_DRAW_BITS 16

/* Every mode adds an increment to a number's bits and then clears the dropped ones. */
typedef struct {
    words dropped;
    /* Deterministic modes: one bit, the sign or the last one kept, picks the increment. */
    words selector, if_clear, if_set;
    /* Stochastic modes: the increment is the draw, moved under the kept bits. */
    words draw_mask, draw_shift;
    bool tosses_coin;
    /* A sum within `margin` of a carry depends on bits that were not looked at. */
    words margin, beyond_margin;
    bool doubts_odd, doubts_nearest;
} bit_rule;

typedef struct {
    const lp_format *format;
    bit_rule bits;
    /* For formats that fill the lane: a rule over the low bits and their residual together. */
    bit_rule extended_bits;
    bool native;    /* the format is the lane's own, so the hardware does the rounding */
    bool wide;      /* products are not exact in a lane, so residuals are kept */
    bool extended;  /* even a result rounded to odd has too few bits to spare */
    bool needs_odd; /* a sum rounded to nearest first could round wrongly */
    bool has_small_sums;
    bool often_tiny;  /* the range is so short that a branch for tiny results would mispredict */
    bool takes_magic; /* round_by_magic serves, and no product or quotient underflows the lane */
    reals least_normal, largest, overflow_above, overflow_below;
} lane_rules;

/* Whether the draw is so short that it ends above the sticky bit of a result rounded to odd. */
LP_INLINE bool has_short_draw(const lp_format *format, int spare_bits) {
    return format->random_bits && format->random_bits <= LP_MIN(LEADING_DRAW_BITS, spare_bits - 1);
}

LP_INLINE bool needs_odd(const lp_format *format) {
    return format->rounding == LP_STOCHASTIC
               ? has_short_draw(format, LANE_PRECISION - format->precision)
               : !lp_is_nearest(format);
}

/* A tiny sum of two members is a member, and needs no care but for a flush or a zero's sign. */
LP_INLINE bool has_small_sums(const lp_format *format) {
    return !format->subnormals || format->rounding == LP_DOWN;
}

/* `for_members` promises that nothing needs rounding, so nothing is doubtful either. */
#define make_bit_rule VARIANT(make_bit_rule)
void make_bit_rule(bit_rule *rule, const lp_format *format, int spare_bits, bool for_members);

#define make_rules VARIANT(make_rules)
void make_rules(lane_rules *rules, const lp_format *format, bool wide);

typedef struct {
    size_t count;                 /* of the lanes that hold data; the others raise nothing */
    unsigned flags;               /* exceptions of the lanes that are not doubtful */
    mask doubtful;                /* an operation adds to these; the caller clears them */
    mask underflowed, overflowed; /* in the last operation, doubtful or not */
} lane_events;

LP_INLINE words increment_for(const bit_rule *rule, bool stochastic, words bits, words draws) {
    if (!stochastic)
        return choose_bits(no_common_bits(bits, rule->selector), rule->if_clear, rule->if_set);
    const words heads = (words)((signed_words)draws >> (LP_LANE_BITS - 1));
    return rule->tosses_coin ? heads & rule->dropped
                             : shifted_right(draws & rule->draw_mask, rule->draw_shift);
}

/* `from_nearest` says that the bits may be off by half a unit with no sticky bit to show it. */
LP_INLINE words round_bits(const bit_rule *rule, bool stochastic, words bits, words draws,
                           bool from_nearest, mask *doubtful) {
    const words sum = bits + increment_for(rule, stochastic, bits, draws);
    if (stochastic && (from_nearest ? rule->doubts_nearest : rule->doubts_odd))
        *doubtful |= no_common_bits(sum + rule->margin, rule->beyond_margin);
    return sum & ~rule->dropped;
}

/*
 * Rounds to nearest even, dropping s bits, where `shift` is 2**s. The float nearest to
 * x * 2**s - x has just the spacing wanted, and x * 2**s is an even multiple of it at a tie.
 * Taking 2**s - 1, not Veltkamp's 2**s + 1, lets the last step fuse. Normal range only.
 */
LP_INLINE reals round_by_splitting(reals x, reals shift) {
    return multiply_add(x, shift, -(x * (shift - 1)));
}

/* The same with subnormals: beside the magic number, the lane's spacing is the format's. */
LP_INLINE reals round_by_magic(reals x, reals least_normal, lane shift) {
    const reals magic = larger((reals)((words)x & (words)all(INFINITY)), least_normal) * shift;
    return with_sign_of((magnitude_of(x) + magic) - magic, x);
}

/*
 * Rounds with a subnormal grid under the least normal number. Adding that number lifts a tiny
 * value into the first binade, whose spacing is the same. `lost` gets the lanes that underflow.
 */
LP_INLINE reals round_with_underflow(const lane_rules *rules, bool stochastic, reals x, words draws,
                                     bool from_nearest, mask *doubtful, mask *lost) {
    const mask tiny = less(magnitude_of(x), rules->least_normal);
    const words sign = sign_of(x);
    if (!rules->format->subnormals) {
        *lost = tiny & ~is_zero(x);
        const words rounded =
            round_bits(&rules->bits, stochastic, (words)x, draws, from_nearest, doubtful);
        return (reals)choose_bits(tiny, sign, rounded);
    }
    const reals lift = with_sign(choose(tiny, rules->least_normal, all(0)), sign);
    const reals lifted = lift_to_odd(x, lift);
    const reals rounded =
        (reals)round_bits(&rules->bits, stochastic, (words)lifted, draws, from_nearest, doubtful);
    *lost = tiny & differs(rounded, lifted);
    return with_sign(rounded - lift, sign);
}

#if LP_LANE_BITS == 64
#define EXTRA_BITS 20

/* Residuals of results under this may themselves underflow. */
#define LEAST_WITH_RESIDUAL 0x1p-800

/*
 * Rounds nearest + residual where the lane has few bits to spare. The low bits of `nearest`, then
 * EXTRA_BITS of the residual, form a small integer that the usual rule can round.
 */
LP_INLINE reals round_extended(const lane_rules *rules, bool stochastic, reals nearest,
                               reals residual, bool residual_is_exact, words draws,
                               mask *doubtful) {
    const reals magnitude = magnitude_of(nearest);
    const words sign = sign_of(nearest);
    const reals outward = (reals)((words)residual ^ sign);
    const reals floor = larger(rules->least_normal, all(LEAST_WITH_RESIDUAL));
    const mask usable = less(floor, magnitude) & is_finite(nearest);

    /* Just under a power of two, the unit is that of the binade below. */
    const words inside = choose_bits(less(outward, all(0)), (words)magnitude - 1, (words)magnitude);
    const words scale = ((lane_bits)(2 * LANE_EMAX + FRACTION_BITS + EXTRA_BITS) << FRACTION_BITS) -
                        (inside & (words)all(INFINITY));
    const reals units = outward * (reals)scale, shifter = all(0x1.8p52);
    mask unsure = is_zero(units);
    if (!residual_is_exact)
        unsure = less(magnitude_of(units - ((units + shifter) - shifter)), all(0x1p-20));
    *doubtful |=
        (usable & unsure & ~is_zero(residual)) | (at_most(magnitude, floor) & ~is_zero(nearest));

    /* The bit above the last kept one stops the integer from going negative. */
    const words low_bits = rules->bits.dropped << 1 | 1;
    const words low = ((words)nearest & low_bits) + low_bits + 1;
    const words integer =
        (low << EXTRA_BITS) + ((words)add_to_odd(units, shifter) - (words)shifter);
    mask near_carry = no_lanes();
    const words rounded =
        round_bits(&rules->extended_bits, stochastic, integer | sign, draws, false, &near_carry);
    *doubtful |= usable & near_carry;
    return choose(usable, (reals)((words)nearest - low + ((rounded & ~SIGN_BIT) >> EXTRA_BITS)),
                  nearest);
}

/* The result for operands of any precision: rounded to odd or, if extended, to the format. */
LP_INLINE reals wide_result(lp_operation operation, const lane_rules *rules, bool stochastic,
                            const reals x[], words draws, mask *doubtful) {
    const reals a = x[0], b = x[1], least = all(LEAST_WITH_RESIDUAL);
    reals nearest = a, residual = all(0);
    if (operation == LP_ADD) {
        nearest = a + b;
        residual = sum_residual(a, b, nearest);
    } else if (operation == LP_MULTIPLY) {
        nearest = a * b;
        residual = product_residual(a, b, nearest);
        *doubtful |= less(magnitude_of(nearest), least) & ~is_zero(a) & ~is_zero(b);
    } else if (operation == LP_DIVIDE) {
        nearest = a / b;
        residual = -product_residual(nearest, b, a) / b;
        *doubtful |= less(smaller(magnitude_of(nearest), magnitude_of(a)), least) & ~is_zero(a);
    } else if (operation == LP_SQRT) {
        nearest = square_root(a);
        residual = choose(is_zero(a), all(0), product_residual(nearest, nearest, a) / nearest / -2);
        *doubtful |= less(a, least) & ~is_zero(a);
    } else if (operation == LP_FMA) {
        /* Only an exact product leaves a residual that one number can hold. */
        const reals product = a * b;
        nearest = product + x[2];
        residual = sum_residual(product, x[2], nearest);
        *doubtful |= ~is_zero(product_residual(a, b, product)) |
                     (less(magnitude_of(product), least) & ~is_zero(a) & ~is_zero(b));
    }
    const mask finite = is_finite(nearest);
    *doubtful |= finite & ~is_finite(residual);
    residual = choose(finite, residual, all(0));
    if (!rules->extended)
        return to_odd(nearest, residual);
    return round_extended(rules, stochastic, nearest, residual,
                          operation != LP_DIVIDE && operation != LP_SQRT, draws, doubtful);
}
#endif

LP_INLINE int operand_count(lp_operation operation) {
    return operation == LP_FMA ? 3 : operation == LP_SQRT || operation == LP_COPY ? 1 : 2;
}

/* A product or quotient of nonzero numbers that may have lost bits in the lane's own underflow. */
LP_INLINE mask underflowed_lane(reals result, reals a, reals b) {
    return at_most(magnitude_of(result), all(power_of_two(LANE_EMIN))) & ~is_zero(a) & ~is_zero(b);
}

/* A fused result may be tiny and inexact, and only the scalar path can tell. */
LP_INLINE reals native_fma(const reals x[], mask *doubtful) {
    const reals result = multiply_add(x[0], x[1], x[2]), product = x[0] * x[1];
    const mask nonzero = ~is_zero(x[0]) & ~is_zero(x[1]);
    const mask fine_grained =
        less(magnitude_of(product), all(power_of_two(LANE_EMIN + 2 * LANE_PRECISION)));
    *doubtful |= fine_grained & nonzero;
    if (!HAS_FMA)
        *doubtful |= ~is_zero(product_residual(x[0], x[1], product));
    return result;
}

/*
 * The result for operands of t bits in a lane of at least 2t + 2. Products are exact. A sum,
 * quotient or root rounded to nearest lands on a midpoint only if it is exact, and a quotient or
 * root lands on a member only if it is exact.
 */
LP_INLINE reals narrow_result(lp_operation operation, const lane_rules *rules, const reals x[],
                              mask *doubtful) {
    switch (operation) {
    case LP_ADD:
        return rules->needs_odd ? add_to_odd(x[0], x[1]) : x[0] + x[1];
    case LP_MULTIPLY:
        return x[0] * x[1];
    case LP_DIVIDE:
        return x[0] / x[1];
    case LP_SQRT:
        return square_root(x[0]);
    case LP_FMA:
        *doubtful |= underflowed_lane(x[0] * x[1], x[0], x[1]);
        return rules->native ? native_fma(x, doubtful) : add_to_odd(x[0] * x[1], x[2]);
    default:
        return x[0];
    }
}

/* A NaN that is only passed on keeps its sign. */
LP_INLINE reals without_payload(reals x) {
    return choose(is_nan(x), with_sign(all(NAN), sign_of(x)), x);
}

/* Mends the lanes of `rounded` whose unrounded `result` is past the largest number, or NaN. */
LP_INLINE reals round_large(lp_operation operation, const lane_rules *rules, const reals x[],
                            reals result, reals rounded, mask *doubtful, mask *overflowed) {
    mask nan_in = no_lanes(), infinity_in = no_lanes();
    for (int i = 0; i < operand_count(operation); i++) {
        nan_in |= is_nan(x[i]);
        infinity_in |= is_infinite(x[i]);
    }
    const mask in_lane = less(magnitude_of(result), all(LANE_LARGEST));
    *overflowed = in_lane & less(rules->largest, magnitude_of(rounded));

    /* Infinities and NaN pass through. New ones are rare, and their flags need the scalar path. */
    mask passing = no_lanes();
    if (lp_has_nan(rules->format))
        passing = nan_in;
    if (lp_keeps_infinity(rules->format))
        passing |= infinity_in & is_infinite(result);
    *doubtful |= ~in_lane & ~passing;

    const reals special =
        operation == LP_COPY ? without_payload(result) : choose(nan_in, all(NAN), result);
    const reals limit = choose(is_positive(result), rules->overflow_above, rules->overflow_below);
    return choose(in_lane, choose(*overflowed, limit, rounded), special);
}

/* One of add, multiply, divide, sqrt, fma and copy, rounded once. */
LP_INLINE reals evaluate(lp_operation operation, const lane_rules *rules, bool stochastic,
                         const reals x[], words draws, lane_events *events) {
    mask doubtful = no_lanes();
    reals result;
    bool wide = false;
#if LP_LANE_BITS == 64
    wide = rules->wide;
    if (wide)
        result = wide_result(operation, rules, stochastic, x, draws, &doubtful);
    else
#endif
        result = narrow_result(operation, rules, x, &doubtful);

    const bool from_nearest = !wide && (operation == LP_DIVIDE || operation == LP_SQRT);
    const reals magnitude = magnitude_of(result);
    mask underflowed = no_lanes(), overflowed = no_lanes();
    reals rounded;
    if ((operation != LP_ADD || rules->has_small_sums) &&
        (rules->often_tiny || any(at_most(magnitude, rules->least_normal)))) {
        if (operation == LP_MULTIPLY || operation == LP_DIVIDE)
            doubtful |= underflowed_lane(result, x[0], x[1]);
        if ((operation == LP_ADD || operation == LP_FMA) && rules->format->rounding == LP_DOWN) {
            const words signs = operation == LP_ADD ? sign_of(x[0]) | sign_of(x[1])
                                                    : sign_of(x[0] * x[1]) | sign_of(x[2]);
            result = choose(is_zero(result), (reals)signs, result);
        }
        rounded = round_with_underflow(rules, stochastic, result, draws, from_nearest, &doubtful,
                                       &underflowed);
        if (!(events->flags & LP_UNDERFLOW) &&
            leading_lane_set(underflowed & ~(doubtful | events->doubtful), events->count))
            events->flags |= LP_UNDERFLOW;
    } else {
        rounded = (reals)round_bits(&rules->bits, stochastic, (words)result, draws, from_nearest,
                                    &doubtful);
    }
    if (LP_UNLIKELY(any(words_less((words)rules->largest, (words)magnitude)))) {
        rounded = round_large(operation, rules, x, result, rounded, &doubtful, &overflowed);
        if (leading_lane_set(overflowed & ~(doubtful | events->doubtful), events->count))
            events->flags |= LP_OVERFLOW;
    }
    events->doubtful |= doubtful;
    events->underflowed = underflowed;
    events->overflowed = overflowed;
    return rounded;
}

/* The scalar path, for one doubtful lane. */
#define evaluate_exactly VARIANT(evaluate_exactly)
lane evaluate_exactly(lp_operation operation, const lp_format *format, lane a, lane b, lane c,
                      uint32_t draw, unsigned *flags);
