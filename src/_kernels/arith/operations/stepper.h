/*
 * One operation at a time, on members that are held in doubles, in any format and mode. An ordinary
 * result is the hardware's, rounded again. Any other takes the exact path.
 */
#pragma once

#include <math.h>

#include "arith/operations/counts.h"

/* The commonest cases, which count nothing. A loop that is given one as a constant is faster. */
typedef enum { LP_ANY_STYLE, LP_AS_DOUBLE, LP_BY_SPLITTING } lp_style;

typedef struct {
    const lp_format *format;
    lp_style style;
    double shift; /* 2**s, where s bits are dropped */
    /* Results of these sizes are ordinary. There are none if all must take the exact path. */
    double least, largest;
    /* As in the vector kernels, an increment is added to the bits and the dropped ones cleared. */
    uint64_t dropped, selector, increments[2];
    bool is_stochastic;
    bool needs_exact_sums; /* rounding to nearest first could change a sum */
    bool has_plain_zeros;  /* the hardware gives a zero the right sign */
    unsigned flags;
    lp_counts *counts; /* if set, operations and their events are added to it */
} lp_stepper;

/* Factors are members of `operands`. Without `is_quick`, this is the plain reference. */
lp_stepper lp_stepper_for(const lp_format *format, const lp_format *operands, bool is_quick,
                          lp_counts *counts);

/* Any operation of up to three operands. */
double lp_step_exactly(lp_stepper *in, lp_operation operation, const double x[3], uint32_t draw);

/* For a result that is not ordinary. */
double lp_step_slowly(lp_stepper *in, lp_operation operation, double a, double b, uint32_t draw);

/* False if the bits that the hardware has cut from a result could change its rounding. */
LP_INLINE bool lp_round_ordinary(const lp_stepper *in, double *x, uint32_t draw) {
    uint64_t bits;
    memcpy(&bits, x, sizeof bits);
    if (in->is_stochastic) {
        bits += (uint64_t)(draw & in->format->draw_mask) << 32 >> (in->format->precision + 11);
        if (LP_UNLIKELY(((bits + 2) & in->dropped) < 4))
            return false;
    } else {
        bits += in->increments[(bits & in->selector) != 0];
    }
    bits &= ~in->dropped;
    memcpy(x, &bits, sizeof bits);
    return true;
}

/* The events of counts.h, for a finite sum of finite numbers. */
LP_INLINE void lp_count_plain_sum(const lp_format *format, lp_counts *counts, double a, double b,
                                  double sum) {
    const double larger = LP_MAX(fabs(a), fabs(b));
    uint64_t bits[2];
    memcpy(bits, (double[]){larger, fabs(sum)}, sizeof bits);
    const int fall = (int)(bits[0] >> 52) - (int)(bits[1] >> 52);
    const bool has_both = a != 0 && b != 0;
    counts->absorbed += has_both & (fabs(sum) == larger);
    counts->cancelled += has_both & (larger >= format->least_normal) &
                         ((sum == 0) | (fall >= lp_half_of_the_bits(format)));
}

LP_INLINE double lp_by_hardware(lp_operation operation, double a, double b) {
    return operation == LP_ADD        ? a + b
           : operation == LP_SUBTRACT ? a - b
           : operation == LP_MULTIPLY ? a * b
           : operation == LP_DIVIDE   ? a / b
                                      : sqrt(a);
}

LP_INLINE bool lp_is_ordinary(const lp_stepper *in, double x) {
    return fabs(x) >= in->least && fabs(x) <= in->largest;
}

/* Rounds x, the hardware's result, unless that takes more care. It raises no flag. */
LP_INLINE bool lp_round_result(const lp_stepper *in, lp_operation operation, double a, double b,
                               double *x, uint32_t draw) {
    const bool adds = lp_adds(operation);
    const double addend = operation == LP_SUBTRACT ? -b : b;
    if (LP_UNLIKELY(!lp_is_ordinary(in, *x)))
        return *x == 0 && in->has_plain_zeros && (adds || a == 0 || b == 0);
    const bool is_sure = !adds || !in->needs_exact_sums || (*x - a == addend && *x - addend == a);
    return LP_LIKELY(is_sure) && lp_round_ordinary(in, x, draw);
}

/* One of + - * / and sqrt. */
LP_INLINE double lp_step(lp_stepper *in, lp_style style, lp_operation operation, double a, double b,
                         uint32_t draw) {
    double x = lp_by_hardware(operation, a, b);
    /* As round_by_splitting in the vector kernels. */
    if (style != LP_ANY_STYLE && LP_LIKELY(lp_is_ordinary(in, x)))
        return style == LP_AS_DOUBLE ? x : x * in->shift - x * (in->shift - 1);
    if (LP_UNLIKELY(!lp_round_result(in, operation, a, b, &x, draw)))
        return lp_step_slowly(in, operation, a, b, draw);
    if (style == LP_ANY_STYLE && in->counts) {
        in->counts->operations++;
        if (lp_adds(operation))
            lp_count_plain_sum(in->format, in->counts, a, b, x);
    }
    return x;
}
