#include "simd/vector/common/rounding.h"

static void set_deterministic_increments(bit_rule *rule, lp_rounding mode, lane_bits dropped) {
    const lane_bits half = dropped - dropped / 2, under_half = dropped / 2, last_kept = dropped + 1;
    const struct {
        lane_bits selector, if_clear, if_set;
    } increments[] = {
        [LP_NEAREST_EVEN] = {last_kept, under_half, half},
        [LP_NEAREST_AWAY] = {0, half, half},
        [LP_NEAREST_ZERO] = {0, under_half, under_half},
        [LP_UP] = {SIGN_BIT, dropped, 0},
        [LP_DOWN] = {SIGN_BIT, 0, dropped},
        [LP_TOWARD_ZERO] = {0, 0, 0},
        [LP_AWAY_FROM_ZERO] = {0, dropped, dropped},
        [LP_ODD] = {last_kept, dropped, 0},
        [LP_STOCHASTIC] = {0, 0, 0},
        [LP_STOCHASTIC_EQUAL] = {0, 0, 0},
    };
    rule->selector = all_bits(increments[mode].selector);
    rule->if_clear = all_bits(increments[mode].if_clear);
    rule->if_set = all_bits(increments[mode].if_set);
}

void make_bit_rule(bit_rule *rule, const lp_format *format, int spare_bits, bool for_members) {
    const lane_bits dropped = ((lane_bits)1 << spare_bits) - 1;
    const bool proportional = format->rounding == LP_STOCHASTIC && !for_members;
    const uint32_t leading = format->draw_mask & UINT32_MAX << (32 - LEADING_DRAW_BITS);

    /* The unseen part of the draw is under `margin`, and the value is off by under one. */
    const lane_bits margin = (lane_bits)1 << LP_MAX(spare_bits - LEADING_DRAW_BITS, 0);

    rule->dropped = all_bits(dropped);
    set_deterministic_increments(rule, format->rounding, dropped);
    rule->draw_mask = all_bits(proportional ? (lane_bits)leading << (LP_LANE_BITS - 32) : 0);
    rule->draw_shift = all_bits(proportional ? (lane_bits)(LP_LANE_BITS - spare_bits) : 0);
    rule->tosses_coin = format->rounding == LP_STOCHASTIC_EQUAL;
    rule->margin = all_bits(margin);
    rule->beyond_margin = all_bits(dropped & ~(2 * margin - 1));
    rule->doubts_nearest = proportional;
    rule->doubts_odd = proportional && !has_short_draw(format, spare_bits);
}

void make_rules(lane_rules *rules, const lp_format *format, bool wide) {
    /* With fewer spare bits than this, too many stochastic lanes would be doubtful. */
    const int enough_spare_bits = 12, spare_bits = LANE_PRECISION - format->precision;

    rules->format = format;
    rules->native = spare_bits == 0 && !wide;
    rules->wide = wide;
    rules->extended = wide && spare_bits < enough_spare_bits;
    make_bit_rule(&rules->bits, format, spare_bits, rules->extended);
#if LP_LANE_BITS == 64
    if (rules->extended)
        make_bit_rule(&rules->extended_bits, format, spare_bits + EXTRA_BITS, false);
#endif
    rules->needs_odd = needs_odd(format);
    rules->has_small_sums = wide || has_small_sums(format);
    rules->often_tiny = format->emin > -10;
    rules->takes_magic = format->rounding == LP_NEAREST_EVEN && format->subnormals &&
                         rules->often_tiny && format->emax < 32 && spare_bits > 1;
    rules->least_normal = all((lane)format->least_normal);
    rules->largest = all((lane)format->largest);
    rules->overflow_above = all((lane)lp_decode_double(format, lp_overflow_code(format, false)));
    rules->overflow_below = all((lane)lp_decode_double(format, lp_overflow_code(format, true)));
}

lane evaluate_exactly(lp_operation operation, const lp_format *format, lane a, lane b, lane c,
                      uint32_t draw, unsigned *flags) {
    const lp_number x[] = {lp_from_double(a), lp_from_double(b), lp_from_double(c)};
    lp_context context = {format, 0};
    const uint64_t code = lp_evaluate(operation, x, draw, &context);
    *flags |= context.flags;
    return (lane)lp_decode_double(format, code);
}
