/* The operations that have vector kernels, each defined by an exact scalar function. */
#pragma once

#include "arith/numbers/exact.h"

/* Any function of one to three operands, before rounding. A predicate returns 0 or 1. */
typedef lp_number lp_function(const lp_number x[], lp_context *context);

#define LP_MAX_OPERANDS 3

typedef enum {
    LP_NO_OPERATION,
    /* arithmetic */
    LP_ADD,
    LP_SUBTRACT,
    LP_MULTIPLY,
    LP_DIVIDE,
    LP_SQRT,
    LP_FMA,
    /* selections: the result is an operand, perhaps with another sign */
    LP_COPY,
    LP_NEGATIVE,
    LP_ABSOLUTE,
    LP_MAXIMUM,
    LP_MINIMUM,
    /* functions, which always take a call key: more selections */
    LP_FMAX,
    LP_FMIN,
    LP_CLIP,
    LP_COPYSIGN,
    /* those that make integers */
    LP_SIGN,
    LP_HEAVISIDE,
    LP_FLOOR,
    LP_CEIL,
    LP_TRUNC,
    LP_RINT,
    /* those that are arithmetic in disguise */
    LP_SQUARE,
    LP_RECIPROCAL,
    /* those that vector kernels only estimate */
    LP_FRACTIONAL_PART,
    LP_LDEXP,
    LP_FREXP_FRACTION,
    LP_FREXP_EXPONENT,
    LP_NEXTAFTER,
    LP_SPACING,
    LP_HYPOT, /* from here, the formulas need float64 lanes */
    LP_SIN,
    LP_COS,
    LP_BORROWED, /* any other function, which its job names */
    /* predicates */
    LP_LESS,
    LP_LESS_EQUAL,
    LP_EQUAL,
    LP_NOT_EQUAL,
    LP_GREATER,
    LP_GREATER_EQUAL,
    LP_IS_NAN,
    LP_IS_INFINITE,
    LP_IS_FINITE,
    LP_IS_ZERO,
    LP_SIGNBIT,
    LP_OPERATION_COUNT,
} lp_operation;

typedef struct {
    lp_function *exact;
    int operands;
} lp_definition;

extern const lp_definition lp_definitions[LP_OPERATION_COUNT];

LP_INLINE bool lp_is_arithmetic(lp_operation operation) { return operation < LP_COPY; }
LP_INLINE bool lp_is_predicate(lp_operation operation) { return operation >= LP_LESS; }

LP_INLINE bool lp_is_function(lp_operation operation) {
    return operation >= LP_FMAX && operation <= LP_BORROWED;
}

LP_INLINE bool lp_makes_integers(lp_operation operation) {
    return operation >= LP_SIGN && operation <= LP_RINT;
}

LP_INLINE bool lp_is_estimated(lp_operation operation) {
    return operation >= LP_FRACTIONAL_PART && operation <= LP_BORROWED;
}

LP_INLINE bool lp_picks_extreme(lp_operation operation) {
    return operation >= LP_MAXIMUM && operation <= LP_FMIN;
}

LP_INLINE bool lp_seeks_largest(lp_operation operation) {
    return operation == LP_MAXIMUM || operation == LP_FMAX;
}

LP_INLINE bool lp_ignores_nan(lp_operation operation) {
    return operation == LP_FMAX || operation == LP_FMIN;
}

/* The code of the operation's result, rounded once. */
uint64_t lp_evaluate(lp_operation operation, const lp_number x[], uint32_t draw,
                     lp_context *context);

/* NaN wins, and the first operand wins a tie, as in NumPy's float16 loops. */
LP_INLINE lp_number lp_extreme(lp_number a, lp_number b, lp_order wanted) {
    return a.kind == LP_NAN || lp_compare(a, b) & (wanted | LP_SAME) ? a : b;
}
