#include "arith/operations.h"

#include "arith/round.h"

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
    [LP_LESS] = {less, 2},
    [LP_LESS_EQUAL] = {less_equal, 2},
    [LP_EQUAL] = {equal, 2},
    [LP_NOT_EQUAL] = {not_equal, 2},
    [LP_GREATER] = {greater, 2},
    [LP_GREATER_EQUAL] = {greater_equal, 2},
    [LP_IS_NAN] = {is_nan, 1},
    [LP_IS_INFINITE] = {is_infinite, 1},
    [LP_IS_FINITE] = {is_finite, 1},
};

uint64_t lp_evaluate(lp_operation operation, const lp_number x[], uint32_t draw,
                     lp_context *context) {
    const lp_number exact = lp_definitions[operation].exact(x, context);
    return lp_round(context->format, &exact, draw, &context->flags);
}
