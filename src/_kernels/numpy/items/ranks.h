/* Integers that are ordered as items are, so that NumPy's vector code can partition them. */
#pragma once

#include "numpy/base/type.h"

/* It cannot place a NaN that has the code of -0. */
static inline bool lp_has_ranks(const lp_type *type) {
    return !type->part && type->format.bytes <= 4 && !lp_has_one_zero(&type->format);
}

/* From items to ranks, or `back`. Every code has its own, and NaN is last in either direction. */
void lp_rank(const lp_format *format, bool back, bool descending, char *items, uint32_t *ranks,
             size_t count);
