#include "arith/operations/counts.h"

#include "arith/numbers/encoding.h"

static void count_sum(lp_counts *counts, const lp_format *format, lp_number a, lp_number b,
                      lp_number sum) {
    if (a.kind != LP_FINITE || b.kind != LP_FINITE || sum.kind > LP_FINITE)
        return;
    const lp_number larger = lp_compare_magnitudes(a, b) >= 0 ? a : b;
    counts->absorbed += lp_compare_magnitudes(sum, larger) == 0;
    counts->cancelled +=
        larger.exponent >= format->emin &&
        (sum.kind == LP_ZERO || larger.exponent - sum.exponent >= lp_half_of_the_bits(format));
}

void lp_count_result(lp_counts *counts, lp_operation operation, const lp_number x[], uint64_t code,
                     const lp_context *context) {
    const lp_format *format = context->format;
    lp_count_flags(counts, context->flags);
    if (operation == LP_FMA)
        count_sum(counts, format, lp_exact_product(x[0], x[1], &(lp_context){format, 0}), x[2],
                  lp_decode(format, code));
    else if (lp_adds(operation))
        count_sum(counts, format, x[0], x[1], lp_decode(format, code));
}
