#include "arith/numbers/encoding.h"

LP_INLINE void copy_items(int bytes, char *to, intptr_t to_stride, const char *from,
                          intptr_t from_stride, size_t count) {
    if (from_stride == 0 && to_stride == bytes) {
        const uint64_t code = lp_load(bytes, from);
        for (size_t i = 0; i < count; i++)
            lp_store(bytes, to + i * (size_t)bytes, code);
        return;
    }
#pragma GCC unroll 4
    for (intptr_t i = 0; i < (intptr_t)count; i++)
        lp_store(bytes, to + i * to_stride, lp_load(bytes, from + i * from_stride));
}

void lp_copy_items(int bytes, char *to, intptr_t to_stride, const char *from, intptr_t from_stride,
                   size_t count) {
    if (count == 0)
        return;
    if (to_stride == bytes && from_stride == bytes)
        memmove(to, from, count * (size_t)bytes);
    else if (bytes == 1)
        copy_items(1, to, to_stride, from, from_stride, count);
    else if (bytes == 2)
        copy_items(2, to, to_stride, from, from_stride, count);
    else if (bytes == 4)
        copy_items(4, to, to_stride, from, from_stride, count);
    else
        copy_items(8, to, to_stride, from, from_stride, count);
}

void lp_swap_items(int bytes, char *items, intptr_t stride, size_t count) {
    for (intptr_t i = 0; i < (intptr_t)count; i++) {
        char *item = items + i * stride;
        lp_store(bytes, item, __builtin_bswap64(lp_load(bytes, item)) >> (64 - 8 * bytes));
    }
}

void lp_copy_pairs(int bytes, char *to, intptr_t to_stride, const char *from, intptr_t from_stride,
                   size_t count, bool swaps) {
    if (from && bytes < 8)
        lp_copy_items(2 * bytes, to, to_stride, from, from_stride, count);
    else if (from)
        for (intptr_t i = 0; i < (intptr_t)count; i++)
            memmove(to + i * to_stride, from + i * from_stride, 16);
    for (int part = 0; swaps && part < 2; part++)
        lp_swap_items(bytes, to + part * bytes, to_stride, count);
}
