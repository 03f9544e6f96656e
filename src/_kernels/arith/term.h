/* One step of an inner product. */
#pragma once

#include "arith/encoding.h"
#include "arith/hardware.h"
#include "arith/operations.h"
#include "arith/random.h"

/* sum + a * b in the format, for the units LP_ROUND_EACH and LP_FUSED. */
static inline lp_number lp_add_term(lp_unit unit, const lp_format *format, lp_number a, lp_number b,
                                    lp_number sum, lp_term_draws draws, unsigned *flags) {
    lp_context context = {format, 0};
    uint64_t code;
    if (unit == LP_FUSED) {
        code = lp_evaluate(LP_FMA, (lp_number[]){a, b, sum}, draws.sum, &context);
    } else {
        code = lp_evaluate(LP_MULTIPLY, (lp_number[]){a, b}, draws.product, &context);
        code =
            lp_evaluate(LP_ADD, (lp_number[]){sum, lp_decode(format, code)}, draws.sum, &context);
    }
    *flags |= context.flags;
    return lp_decode(format, code);
}
