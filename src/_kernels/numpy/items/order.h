/* The order of items: for sorting, searching and finding extremes. */
#pragma once

#include "numpy/base/type.h"

/* An integer that sorts as the number does, with every NaN last. */
LP_INLINE int64_t lp_sort_key(const lp_format *format, const void *item) {
    const uint64_t code = lp_load(format->bytes, item), magnitude = code & format->magnitude_mask;
    if (LP_UNLIKELY(magnitude - 1 >= format->largest_code) &&
        lp_decode(format, code).kind == LP_NAN)
        return INT64_MAX;
    return code & format->sign_bit ? -(int64_t)magnitude : (int64_t)magnitude;
}

LP_INLINE bool lp_pair_has_nan(const lp_format *format, const char *item) {
    return lp_sort_key(format, item) == INT64_MAX ||
           lp_sort_key(format, item + format->bytes) == INT64_MAX;
}

/* -1, 0 or 1 for complex items, which sort by their parts in turn. Those with a NaN come last. */
int lp_compare_pairs(const lp_format *format, const char *a, const char *b);

/* Registers the methods behind np.sort and np.argsort. Both are always stable.
 * From NumPy 2.6, also those behind np.partition and np.argpartition. */
int lp_add_sorts(lp_type *type);
