/* The operations that have vector kernels, each defined by an exact scalar function. */
#pragma once

#include "arith/exact.h"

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
    LP_OPERATION_COUNT,
} lp_operation;

typedef struct {
    lp_function *exact;
    int operands;
} lp_definition;

extern const lp_definition lp_definitions[LP_OPERATION_COUNT];

LP_INLINE bool lp_is_arithmetic(lp_operation operation) { return operation < LP_COPY; }
LP_INLINE bool lp_is_predicate(lp_operation operation) { return operation >= LP_LESS; }

/* The code of the operation's result, rounded once. */
uint64_t lp_evaluate(lp_operation operation, const lp_number x[], uint32_t draw,
                     lp_context *context);

/* NaN wins, and the first operand wins a tie, as in NumPy's float16 loops. */
LP_INLINE lp_number lp_extreme(lp_number a, lp_number b, lp_order wanted) {
    return a.kind == LP_NAN || lp_compare(a, b) & (wanted | LP_SAME) ? a : b;
}
