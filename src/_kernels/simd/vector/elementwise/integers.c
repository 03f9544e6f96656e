/*
 * Plain loops over integers, which the compiler turns into this instruction set's vectors. Only the
 * build with 32-bit lanes has them.
 */
#include "arith/numbers/encoding.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/storage.h"

#define EXACT_IN_SINGLE (1 << 24)

LP_INLINE bool from_integers(int bytes, bool is_signed, bool is_bool, const char *restrict from,
                             size_t count, float *restrict to) {
    uint32_t spread = 0;
    for (size_t i = 0; i < count; i++) {
        const uint64_t bits = lp_load(bytes, from + i * (size_t)bytes);
        const int unused = is_signed && bytes < 4 ? 32 - 8 * bytes : 0;
        const int32_t value = is_bool ? bits != 0 : (int32_t)((uint32_t)bits << unused) >> unused;
        if (bytes >= 4)
            spread |= (uint32_t)value + (is_signed ? EXACT_IN_SINGLE : 0);
        if (bytes == 8)
            spread |= (uint32_t)(bits >> 32) == (uint32_t)(value >> 31) ? 0 : UINT32_MAX;
        to[i] = (float)value;
    }
    return spread < (is_signed ? 2 : 1) * EXACT_IN_SINGLE;
}

bool VARIANT(integers_to_singles)(lp_integers kind, const char *from, size_t count, float *to) {
#define SPECIALISE(size)                                                                           \
    case size:                                                                                     \
        return kind.is_signed ? from_integers(size, true, false, from, count, to)                  \
                              : from_integers(size, false, false, from, count, to)
    if (kind.is_bool)
        return from_integers(1, false, true, from, count, to);
    switch (kind.bytes) {
        SPECIALISE(1);
        SPECIALISE(2);
        SPECIALISE(4);
    default:
        SPECIALISE(8);
    }
#undef SPECIALISE
}

LP_INLINE void to_integers(int bytes, const float *restrict from, size_t count, char *restrict to) {
    for (size_t i = 0; i < count; i++)
        lp_store(bytes, to + i * (size_t)bytes, (uint64_t)(int64_t)(int32_t)from[i]);
}

bool VARIANT(items_to_integers)(lp_run items, size_t count, int bytes, char *to) {
    ALIGNED lane from[LP_CAST_CHUNK];
    widen(items, count, from);
    /* The bits of any magnitude from 2**31 up, or of NaN, carry into the sign. */
    words carries = all_bits(0);
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i += LANES)
        carries |= (words)magnitude_of(load(from + i)) + (SIGN_BIT - (words)all(0x1p31f));
    if (any(~is_positive((reals)carries)))
        return false;
    if (bytes == 1)
        to_integers(1, from, count, to);
    else if (bytes == 2)
        to_integers(2, from, count, to);
    else if (bytes == 4)
        to_integers(4, from, count, to);
    else
        to_integers(8, from, count, to);
    return true;
}

LP_INLINE unsigned keys_of(int bytes, const lp_format *format, const char *restrict items,
                           size_t count, int32_t *restrict keys) {
    const uint32_t sign = (uint32_t)format->sign_bit, kept = (uint32_t)format->magnitude_mask;
    const int32_t last = (int32_t)LP_MAX(format->largest_code, format->infinity_code);
    const int32_t largest = (int32_t)format->largest_code;
    const uint32_t lone_nan = lp_has_one_zero(format) ? sign : 0;
    uint32_t strays = 0, irregular = 0;
    for (size_t i = 0; i < count; i++) {
        const uint32_t code = (uint32_t)lp_load(bytes, items + i * (size_t)bytes);
        const int32_t size = (int32_t)(code & kept), negative = -(int32_t)((code & sign) != 0);
        const uint32_t is_nan =
            ((size > largest) & (size != last)) | ((size == 0) & ((code & lone_nan) != 0));
        strays |= code;
        irregular |= is_nan | (code == sign);
        keys[i] = is_nan ? LP_NAN_KEY : (size ^ negative) - negative;
    }
    return (irregular ? LP_SHARED_KEYS : 0) | (strays & ~(sign | kept) ? LP_STRAY_BITS : 0);
}

unsigned VARIANT(items_to_keys)(const lp_format *format, const char *items, size_t count,
                                int32_t *keys) {
    return format->bytes == 1   ? keys_of(1, format, items, count, keys)
           : format->bytes == 2 ? keys_of(2, format, items, count, keys)
                                : keys_of(4, format, items, count, keys);
}

LP_INLINE void items_of(int bytes, uint32_t sign, const int32_t *restrict keys, size_t count,
                        char *restrict items) {
    for (size_t i = 0; i < count; i++)
        lp_store(bytes, items + i * (size_t)bytes,
                 keys[i] < 0 ? (uint32_t)-keys[i] | sign : (uint32_t)keys[i]);
}

void VARIANT(keys_to_items)(const lp_format *format, const int32_t *keys, size_t count,
                            char *items) {
    const uint32_t sign = (uint32_t)format->sign_bit;
    if (format->bytes == 1)
        items_of(1, sign, keys, count, items);
    else if (format->bytes == 2)
        items_of(2, sign, keys, count, items);
    else
        items_of(4, sign, keys, count, items);
}
