#include "arith/hardware.h"

#include <math.h>

#include "arith/exact.h"
#include "arith/round.h"

static lp_number rounded(const lp_format *format, lp_number x, lp_context *context) {
    unsigned flags = 0;
    const uint64_t code = lp_round(format, &x, 0, &flags);
    context->flags |= flags & LP_OVERFLOW;
    return flags & LP_OVERFLOW ? lp_special(LP_INFINITE, x.negative) : lp_decode(format, code);
}

static lp_number flushed(lp_number x) {
    return x.kind == LP_FINITE && x.exponent < lp_float32.emin ? lp_special(LP_ZERO, x.negative)
                                                               : x;
}

/* Both CPUs round as if the exponent had no floor, and then flush. */
static lp_number rounded_and_flushed(lp_number x, lp_context *context) {
    const int lift = x.exponent < 0 ? 64 : 0;
    x.exponent += lift;
    x = rounded(context->format, x, context);
    x.exponent -= lift;
    return flushed(x);
}

static lp_number flushed_product(double a, double b, lp_context *context) {
    return lp_exact_product(flushed(lp_from_double(a)), flushed(lp_from_double(b)), context);
}

/* Two fused multiply-adds, the later term first. */
static lp_number intel_pair(const double a[], const double b[], lp_number c, lp_context *context) {
    for (int k = 1; k >= 0; k--)
        c = rounded_and_flushed(
            lp_exact_sum(flushed(c), flushed_product(a[k], b[k], context), context), context);
    return c;
}

/* Two products, their sum, and its sum with c, each rounded to odd. */
static lp_number arm_pair(const double a[], const double b[], lp_number c, lp_context *context) {
    const lp_number first = rounded_and_flushed(flushed_product(a[0], b[0], context), context);
    const lp_number second = rounded_and_flushed(flushed_product(a[1], b[1], context), context);
    const lp_number pair = rounded_and_flushed(lp_exact_sum(first, second, context), context);
    return rounded_and_flushed(lp_exact_sum(flushed(c), pair, context), context);
}

static int exponent_of(double x, int emin) { return LP_MAX(ilogb(x), emin); }

/* Every product and every sum here is exact in float64. */
static lp_number block_fma(const lp_model *model, const double a[], const double b[], double c,
                           lp_context *context) {
    lp_number plain = lp_from_double(c);
    for (size_t k = 0; k < model->block; k++)
        plain = lp_exact_sum(
            plain, lp_exact_product(lp_from_double(a[k]), lp_from_double(b[k]), context), context);
    if (plain.kind >= LP_INFINITE)
        return plain;

    int top = model->least_exponent;
    if (c != 0)
        top = LP_MAX(top, exponent_of(c, lp_float32.emin));
    for (size_t k = 0; k < model->block; k++)
        if (a[k] * b[k] != 0)
            top = LP_MAX(top, exponent_of(a[k], model->input_emin) +
                                  exponent_of(b[k], model->input_emin));

    const int unit = top - model->fraction_bits;
    int64_t sum = (int64_t)ldexp(c, -unit);
    for (size_t k = 0; k < model->block; k++)
        sum += (int64_t)ldexp(a[k] * b[k], -unit);
    lp_number total = lp_from_integer(sum);
    total.exponent += unit;
    return rounded(&model->result, total, context);
}

double lp_add_block(const lp_model *model, const double a[], const double b[], double c,
                    unsigned *flags, lp_counts *counts) {
    lp_context context = {&model->result, 0};
    lp_number sum = lp_from_double(c);
    if (model->unit == LP_BLOCK_FMA)
        sum = block_fma(model, a, b, c, &context);
    else
        for (size_t k = 0; k < model->block; k += 2)
            sum =
                (model->unit == LP_VDPBF16PS ? intel_pair : arm_pair)(a + k, b + k, sum, &context);
    if (counts)
        lp_count_flags(counts, context.flags);
    *flags |= context.flags;
    return lp_to_double(sum);
}
