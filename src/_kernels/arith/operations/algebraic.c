#include "arith/operations/algebraic.h"

#include <math.h>

#include "arith/numbers/round.h"

/* An exponent that no format reaches, on either side. */
#define OUT_OF_RANGE 5000

static bool either_is(const lp_number x[], lp_kind kind) {
    return x[0].kind == kind || x[1].kind == kind;
}

lp_number lp_square(const lp_number x[], lp_context *context) {
    return lp_exact_product(x[0], x[0], context);
}

lp_number lp_reciprocal(const lp_number x[], lp_context *context) {
    return lp_exact_quotient(lp_from_integer(1), x[0], context);
}

lp_number lp_hypot(const lp_number x[], lp_context *context) {
    if (either_is(x, LP_INFINITE))
        return lp_special(LP_INFINITE, false);
    return lp_exact_root(lp_exact_sum(lp_square(x, context), lp_square(x + 1, context), context),
                         context);
}

lp_number lp_one(const lp_number x[] LP_UNUSED, lp_context *context LP_UNUSED) {
    return lp_from_integer(1);
}

static lp_number truncated(lp_number x) {
    if (x.kind != LP_FINITE || x.exponent >= 127)
        return x;
    if (x.exponent < 0)
        return lp_special(LP_ZERO, x.negative);
    x.significand &= ~(~(lp_uint128)0 >> (x.exponent + 1));
    return x;
}

/* The next integer down or up. An inexact quotient serves as well as the exact one. */
static lp_number to_integer(lp_number x, bool downward, lp_context *context) {
    const lp_number whole = truncated(x);
    if (x.negative != downward || lp_compare(whole, x) & (LP_SAME | LP_UNORDERED))
        return whole;
    return lp_exact_sum(whole, lp_from_integer(downward ? -1 : 1), context);
}

lp_number lp_floor(const lp_number x[], lp_context *context) {
    return to_integer(x[0], true, context);
}

lp_number lp_ceil(const lp_number x[], lp_context *context) {
    return to_integer(x[0], false, context);
}

lp_number lp_trunc(const lp_number x[], lp_context *context LP_UNUSED) { return truncated(x[0]); }

lp_number lp_rint(const lp_number x[], lp_context *context LP_UNUSED) {
    return lp_from_double(rint(lp_to_double(x[0])));
}

lp_number lp_fractional_part(const lp_number x[], lp_context *context) {
    if (x[0].kind == LP_INFINITE)
        return lp_special(LP_ZERO, x[0].negative);
    return lp_with_sign(lp_exact_sum(x[0], lp_negated(truncated(x[0])), context), x[0].negative);
}

lp_number lp_fmod(const lp_number x[], lp_context *context) {
    if (either_is(x, LP_NAN))
        return lp_nan();
    if (x[0].kind == LP_INFINITE || x[1].kind == LP_ZERO)
        return lp_invalid(context);
    if (lp_compare_magnitudes(x[0], x[1]) < 0)
        return x[0];

    const uint64_t divisor = (uint64_t)(x[1].significand >> 64);
    uint64_t rest = (uint64_t)(x[0].significand >> 64) % divisor;
    for (int gap = x[0].exponent - x[1].exponent; gap > 0; gap -= 64)
        rest = (uint64_t)(((lp_uint128)rest << LP_MIN(gap, 64)) % divisor);
    return lp_scaled(x[0].negative, rest, x[1].exponent - 63);
}

/* Python's %: the result has the sign of the divisor. */
lp_number lp_remainder(const lp_number x[], lp_context *context) {
    const lp_number rest = lp_fmod(x, context);
    if (rest.kind == LP_ZERO)
        return lp_with_sign(rest, x[1].negative);
    return rest.negative == x[1].negative ? rest : lp_exact_sum(rest, x[1], context);
}

lp_number lp_floor_divide(const lp_number x[], lp_context *context) {
    if (x[0].kind == LP_INFINITE && x[1].kind == LP_FINITE)
        return lp_invalid(context);
    if (x[0].kind == LP_FINITE && x[1].kind == LP_INFINITE && x[0].negative != x[1].negative)
        return lp_from_integer(-1);
    /* A quotient this large differs from every member by more than one, unless it is a member. */
    const lp_number quotient = lp_exact_quotient(x[0], x[1], context);
    return quotient.exponent > 120 ? quotient : to_integer(quotient, true, context);
}

lp_number lp_ldexp(const lp_number x[], lp_context *context LP_UNUSED) {
    lp_number scaled = x[0];
    scaled.exponent += (int)fmax(-OUT_OF_RANGE, fmin(lp_to_double(x[1]), OUT_OF_RANGE));
    return scaled;
}

lp_number lp_frexp_fraction(const lp_number x[], lp_context *context LP_UNUSED) {
    lp_number fraction = x[0];
    fraction.exponent = -1;
    return fraction;
}

lp_number lp_frexp_exponent(const lp_number x[], lp_context *context LP_UNUSED) {
    return lp_from_integer(x[0].kind == LP_FINITE ? x[0].exponent + 1 : 0);
}

/* The nearest member strictly above or below x, which is not NaN. */
static lp_number neighbour(lp_number x, bool downward, lp_context *context) {
    const lp_format *format = context->format;
    if (x.kind == LP_INFINITE)
        return lp_with_sign(lp_from_double(format->largest), x.negative);
    if (x.kind == LP_ZERO) {
        const double least = format->subnormals ? format->least_subnormal : format->least_normal;
        return lp_with_sign(lp_from_double(least), downward);
    }
    lp_format directed = *format;
    directed.rounding = downward ? LP_DOWN : LP_UP;
    const lp_number past = lp_exact_sum(x, lp_scaled(downward, 1, -OUT_OF_RANGE), context);
    unsigned flags = 0;
    const lp_number next = lp_decode(format, lp_round(&directed, &past, 0, &flags));
    context->flags |= flags & LP_OVERFLOW;
    return next;
}

lp_number lp_nextafter(const lp_number x[], lp_context *context) {
    const lp_order order = lp_compare(x[0], x[1]);
    if (order == LP_UNORDERED)
        return lp_nan();
    return order == LP_SAME ? x[1] : neighbour(x[0], order == LP_ABOVE, context);
}

/* As for float32 and float64: the signed step to the next number away from zero. */
lp_number lp_spacing(const lp_number x[], lp_context *context) {
    if (x[0].kind >= LP_INFINITE)
        return lp_nan();
    const bool downward = x[0].negative && x[0].kind == LP_FINITE;
    return lp_exact_sum(neighbour(x[0], downward, context), lp_negated(x[0]), context);
}

lp_number lp_sign(const lp_number x[], lp_context *context LP_UNUSED) {
    return x[0].kind == LP_NAN ? x[0]
                               : lp_from_integer(x[0].kind == LP_ZERO ? 0 : 1 - 2 * x[0].negative);
}

lp_number lp_signbit(const lp_number x[], lp_context *context LP_UNUSED) {
    return lp_from_integer(x[0].negative);
}

lp_number lp_copysign(const lp_number x[], lp_context *context LP_UNUSED) {
    return lp_with_sign(x[0], x[1].negative);
}

lp_number lp_heaviside(const lp_number x[], lp_context *context LP_UNUSED) {
    if (x[0].kind == LP_NAN)
        return lp_nan();
    return x[0].kind == LP_ZERO ? x[1] : lp_from_integer(!x[0].negative);
}

lp_number lp_is_zero(const lp_number x[], lp_context *context LP_UNUSED) {
    return lp_from_integer(x[0].kind == LP_ZERO);
}

static lp_number extreme_ignoring_nan(const lp_number x[], lp_order wanted) {
    return either_is(x, LP_NAN) ? x[x[1].kind != LP_NAN] : lp_extreme(x[0], x[1], wanted);
}

lp_number lp_fmax(const lp_number x[], lp_context *context LP_UNUSED) {
    return extreme_ignoring_nan(x, LP_ABOVE);
}

lp_number lp_fmin(const lp_number x[], lp_context *context LP_UNUSED) {
    return extreme_ignoring_nan(x, LP_BELOW);
}

lp_number lp_clip(const lp_number x[], lp_context *context LP_UNUSED) {
    return lp_extreme(lp_extreme(x[0], x[1], LP_ABOVE), x[2], LP_BELOW);
}
