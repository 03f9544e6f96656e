#include "arith/operations/operations.h"

#include "arith/numbers/round.h"
#include "arith/operations/algebraic.h"
#include "arith/operations/elementary.h"

#define DEFINE(name, result)                                                                       \
    static lp_number name(const lp_number x[], lp_context *context) {                              \
        (void)context;                                                                             \
        return result;                                                                             \
    }

LP_INLINE lp_number ordered(const lp_number x[], unsigned orders) {
    return lp_from_integer((lp_compare(x[0], x[1]) & orders) != 0);
}

DEFINE(add, lp_exact_sum(x[0], x[1], context))
DEFINE(subtract, lp_exact_sum(x[0], lp_negated(x[1]), context))
DEFINE(multiply, lp_exact_product(x[0], x[1], context))
DEFINE(divide, lp_exact_quotient(x[0], x[1], context))
DEFINE(square_root, lp_exact_root(x[0], context))
DEFINE(copy, x[0])
DEFINE(negative, lp_negated(x[0]))
DEFINE(absolute, lp_with_sign(x[0], false))
DEFINE(maximum, lp_extreme(x[0], x[1], LP_ABOVE))
DEFINE(minimum, lp_extreme(x[0], x[1], LP_BELOW))
DEFINE(less, ordered(x, LP_BELOW))
DEFINE(less_equal, ordered(x, LP_BELOW | LP_SAME))
DEFINE(equal, ordered(x, LP_SAME))
DEFINE(not_equal, ordered(x, LP_BELOW | LP_ABOVE | LP_UNORDERED))
DEFINE(greater, ordered(x, LP_ABOVE))
DEFINE(greater_equal, ordered(x, LP_ABOVE | LP_SAME))
DEFINE(is_nan, lp_from_integer(x[0].kind == LP_NAN))
DEFINE(is_infinite, lp_from_integer(x[0].kind == LP_INFINITE))
DEFINE(is_finite, lp_from_integer(x[0].kind <= LP_FINITE))

static lp_number fused_multiply_add(const lp_number x[], lp_context *context) {
    if (x[2].kind == LP_NAN)
        return lp_nan();
    return lp_exact_sum(lp_exact_product(x[0], x[1], context), x[2], context);
}

const lp_definition lp_definitions[LP_OPERATION_COUNT] = {
    [LP_ADD] = {add, 2},
    [LP_SUBTRACT] = {subtract, 2},
    [LP_MULTIPLY] = {multiply, 2},
    [LP_DIVIDE] = {divide, 2},
    [LP_SQRT] = {square_root, 1},
    [LP_FMA] = {fused_multiply_add, 3},
    [LP_COPY] = {copy, 1},
    [LP_NEGATIVE] = {negative, 1},
    [LP_ABSOLUTE] = {absolute, 1},
    [LP_MAXIMUM] = {maximum, 2},
    [LP_MINIMUM] = {minimum, 2},
    [LP_FMAX] = {lp_fmax, 2},
    [LP_FMIN] = {lp_fmin, 2},
    [LP_CLIP] = {lp_clip, 3},
    [LP_COPYSIGN] = {lp_copysign, 2},
    [LP_SIGN] = {lp_sign, 1},
    [LP_HEAVISIDE] = {lp_heaviside, 2},
    [LP_FLOOR] = {lp_floor, 1},
    [LP_CEIL] = {lp_ceil, 1},
    [LP_TRUNC] = {lp_trunc, 1},
    [LP_RINT] = {lp_rint, 1},
    [LP_SQUARE] = {lp_square, 1},
    [LP_RECIPROCAL] = {lp_reciprocal, 1},
    [LP_FRACTIONAL_PART] = {lp_fractional_part, 1},
    [LP_LDEXP] = {lp_ldexp, 2},
    [LP_FREXP_FRACTION] = {lp_frexp_fraction, 1},
    [LP_FREXP_EXPONENT] = {lp_frexp_exponent, 1},
    [LP_NEXTAFTER] = {lp_nextafter, 2},
    [LP_SPACING] = {lp_spacing, 1},
    [LP_HYPOT] = {lp_hypot, 2},
    [LP_SIN] = {lp_sin, 1},
    [LP_COS] = {lp_cos, 1},
    [LP_LESS] = {less, 2},
    [LP_LESS_EQUAL] = {less_equal, 2},
    [LP_EQUAL] = {equal, 2},
    [LP_NOT_EQUAL] = {not_equal, 2},
    [LP_GREATER] = {greater, 2},
    [LP_GREATER_EQUAL] = {greater_equal, 2},
    [LP_IS_NAN] = {is_nan, 1},
    [LP_IS_INFINITE] = {is_infinite, 1},
    [LP_IS_FINITE] = {is_finite, 1},
    [LP_IS_ZERO] = {lp_is_zero, 1},
    [LP_SIGNBIT] = {lp_signbit, 1},
};

uint64_t lp_evaluate(lp_operation operation, const lp_number x[], uint32_t draw,
                     lp_context *context) {
    const lp_number exact = lp_definitions[operation].exact(x, context);
    return lp_round(context->format, &exact, draw, &context->flags);
}
