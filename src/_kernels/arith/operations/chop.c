#include "arith/operations/chop.h"

#include <math.h>

#include "arith/numbers/random.h"

lp_chop_limits lp_chop_limits_for(const lp_chop_options *options, bool negative) {
    lp_chop_limits limits = {INFINITY, 0, INFINITY, INFINITY};
    if (!options->limits_exponent)
        return limits;

    const int t = options->precision, emin = 1 - options->emax;
    limits.largest = ldexp(2 - ldexp(1, 1 - t), options->emax);
    limits.least = ldexp(1, options->subnormals ? emin + 1 - t : emin);
    if (options->mode == LP_CHOP_NEAREST || options->mode == LP_CHOP_EQUAL_CHANCE)
        limits.infinite_from = ldexp(2 - ldexp(1, -t), options->emax);
    if (options->mode == LP_CHOP_NEAREST)
        limits.least_above =
            options->subnormals ? limits.least / 2 : nextafter(limits.least / 2, 0);
    if (options->mode == (negative ? LP_CHOP_DOWN : LP_CHOP_UP)) {
        limits.infinite_from = nextafter(limits.largest, INFINITY);
        limits.least_above = 0;
    }
    return limits;
}

int lp_bit_to_flip(uint64_t fault, double probability, int bits) {
    if (!((double)(fault >> 11) * 0x1p-53 < probability))
        return -1;
    return (int)((lp_uint128)lp_mix64(fault) * (unsigned)bits >> 64);
}

/* The exponent of the last kept bit. Under the least subnormal, chop goes back to t bits. */
static int unit_exponent(const lp_chop_options *options, double magnitude) {
    const int t = options->precision, emin = 1 - options->emax, least = emin + 1 - t;
    if (magnitude == 0)
        return least;
    const int exponent = ilogb(magnitude);
    return options->limits_exponent && exponent < emin && exponent >= least ? least
                                                                            : exponent + 1 - t;
}

static bool moves_outward(const lp_chop_options *options, bool negative, double whole,
                          double fraction, uint32_t draw) {
    if (fraction == 0)
        return false;
    if (options->draws_decide)
        return draw >> 31;
    switch (options->mode) {
    case LP_CHOP_NEAREST:
        return fraction > 0.5 || (fraction == 0.5 && ((uint64_t)whole & 1));
    case LP_CHOP_PROPORTIONAL:
        return fraction >= 1 - draw * 0x1p-32;
    default:
        return options->mode == (negative ? LP_CHOP_DOWN : LP_CHOP_UP);
    }
}

/* The unit is found anew, since rounding may have carried into the next binade. */
static double flipped(const lp_chop_options *options, double magnitude, uint64_t fault) {
    const int bit = lp_bit_to_flip(fault, options->flip_probability, options->precision - 1);
    if (bit < 0 || isinf(magnitude) || (magnitude == 0 && !options->limits_exponent))
        return magnitude;
    const int unit = unit_exponent(options, magnitude);
    return ldexp((double)((uint64_t)ldexp(magnitude, -unit) ^ UINT64_C(1) << bit), unit);
}

double lp_chop_one(const lp_chop_options *options, const lp_chop_limits limits[2], double x,
                   uint32_t draw, uint64_t fault) {
    if (!isfinite(x))
        return x;
    const bool negative = x < 0;
    const lp_chop_limits *limit = &limits[negative];
    const int unit = unit_exponent(options, fabs(x));
    const double units = ldexp(fabs(x), -unit), whole = floor(units);
    double c = ldexp(whole + moves_outward(options, negative, whole, units - whole, draw), unit);
    if (options->flip_probability > 0 && fabs(x) <= limit->largest)
        c = flipped(options, c, fault);

    c = fabs(x) >= limit->infinite_from ? INFINITY : fmin(c, limit->largest);
    if (c < limit->least)
        c = c > limit->least_above ? limit->least : 0;
    return negative && c != 0 ? -c : c;
}
