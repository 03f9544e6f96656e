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

LP_INLINE void lp_add_count(uint64_t *total, uint64_t part) {
    if (part)
        __atomic_fetch_add(total, part, __ATOMIC_RELAXED);
}

/* Other threads may be adding to the same total. */
LP_INLINE void lp_merge_counts(lp_counts *total, const lp_counts *part) {
    lp_add_count(&total->operations, part->operations);
    lp_add_count(&total->escaped, part->escaped);
    lp_add_count(&total->overflowed, part->overflowed);
    lp_add_count(&total->underflowed, part->underflowed);
    lp_add_count(&total->invalid, part->invalid);
    lp_add_count(&total->absorbed, part->absorbed);
    lp_add_count(&total->cancelled, part->cancelled);
}
