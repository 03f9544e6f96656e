/* One step of an inner product. */
#pragma once

#include "arith/numbers/encoding.h"
#include "arith/numbers/random.h"
#include "arith/operations/counts.h"
#include "arith/operations/hardware.h"
#include "arith/operations/operations.h"

LP_INLINE lp_number lp_step_of_term(lp_operation operation, const lp_format *format,
                                    const lp_number x[], uint32_t draw, unsigned *flags,
                                    lp_counts *counts) {
    lp_context context = {format, 0};
    const uint64_t code = lp_evaluate(operation, x, draw, &context);
    if (counts)
        lp_count_result(counts, operation, x, code, &context);
    *flags |= context.flags;
    return lp_decode(format, code);
}

/* sum + a * b in the format, for the units LP_ROUND_EACH and LP_FUSED. `counts` may be NULL. */
static inline lp_number lp_add_term(lp_unit unit, const lp_format *format, lp_number a, lp_number b,
                                    lp_number sum, lp_term_draws draws, unsigned *flags,
                                    lp_counts *counts) {
    const lp_number x[] = {a, b, sum};
    if (unit == LP_FUSED)
        return lp_step_of_term(LP_FMA, format, x, draws.sum, flags, counts);
    const lp_number product = lp_step_of_term(LP_MULTIPLY, format, x, draws.product, flags, counts);
    return lp_step_of_term(LP_ADD, format, (lp_number[]){sum, product}, draws.sum, flags, counts);
}

/* sum + (a[0] * b[0] + a[1] * b[1]), or with a difference: one part of a complex term. */
static inline lp_number lp_add_pair(lp_operation pairing, const lp_format *format,
                                    const lp_number a[2], const lp_number b[2], lp_number sum,
                                    const lp_term_draws draws[2], unsigned *flags,
                                    lp_counts *counts) {
    lp_number products[2];
    for (int i = 0; i < 2; i++)
        products[i] = lp_step_of_term(LP_MULTIPLY, format, (lp_number[]){a[i], b[i]},
                                      draws[i].product, flags, counts);
    const lp_number pair = lp_step_of_term(pairing, format, products, draws[0].sum, flags, counts);
    return lp_step_of_term(LP_ADD, format, (lp_number[]){sum, pair}, draws[1].sum, flags, counts);
}
