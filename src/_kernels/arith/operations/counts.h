/* What lowprec.watch counts. The functions here define each event; vector kernels must agree. */
#pragma once

#include "arith/operations/operations.h"

typedef struct {
    uint64_t operations, escaped, overflowed, underflowed, invalid, absorbed, cancelled;
} lp_counts;

LP_INLINE void lp_count_flags(lp_counts *counts, unsigned flags) {
    counts->overflowed += (flags & LP_OVERFLOW) != 0;
    counts->underflowed += (flags & LP_UNDERFLOW) != 0;
    counts->invalid += (flags & LP_INVALID) != 0;
}

/* A sum has cancelled if its exponent is this far under that of a normal operand. */
LP_INLINE int lp_half_of_the_bits(const lp_format *format) { return (format->precision + 1) / 2; }

LP_INLINE bool lp_adds(lp_operation operation) {
    return operation == LP_ADD || operation == LP_SUBTRACT || operation == LP_FMA;
}

/* The events of one operation on `x`, which gave `code` and raised the context's flags. */
void lp_count_result(lp_counts *counts, lp_operation operation, const lp_number x[], uint64_t code,
                     const lp_context *context);

/* Other threads may be adding to the same total. */
void lp_merge_counts(lp_counts *total, const lp_counts *part);
