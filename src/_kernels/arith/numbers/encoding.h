/* Reading codes: the bit patterns that arrays store. Codes are made by lp_round alone. */
#pragma once

#include "arith/numbers/format.h"
#include "arith/numbers/number.h"

/* Loads and stores need no alignment. */
LP_INLINE uint64_t lp_load(int bytes, const void *item) {
    uint8_t one;
    uint16_t two;
    uint32_t four;
    uint64_t eight;
    switch (bytes) {
    case 1:
        return memcpy(&one, item, 1), one;
    case 2:
        return memcpy(&two, item, 2), two;
    case 4:
        return memcpy(&four, item, 4), four;
    default:
        return memcpy(&eight, item, 8), eight;
    }
}

LP_INLINE void lp_store(int bytes, void *item, uint64_t code) {
    switch (bytes) {
    case 1:
        memcpy(item, &(uint8_t){(uint8_t)code}, 1);
        break;
    case 2:
        memcpy(item, &(uint16_t){(uint16_t)code}, 2);
        break;
    case 4:
        memcpy(item, &(uint32_t){(uint32_t)code}, 4);
        break;
    default:
        memcpy(item, &code, 8);
    }
}

/* Padding is ignored. A code that the format leaves unused reads as NaN. */
LP_INLINE lp_number lp_decode(const lp_format *format, uint64_t code) {
    const bool negative = code & format->sign_bit;
    const uint64_t magnitude = code & format->magnitude_mask;
    if (LP_UNLIKELY(magnitude > format->largest_code))
        return lp_special(magnitude == format->infinity_code ? LP_INFINITE : LP_NAN, negative);
    if (LP_UNLIKELY(magnitude == 0 && negative && lp_has_one_zero(format)))
        return lp_special(LP_NAN, false);

    const int point = format->precision - 1 + format->padding;
    const uint64_t field = magnitude >> point, binades = field - (field != 0);
    return lp_scaled(negative, magnitude - (binades << point), format->emin + (int)binades - point);
}

LP_INLINE double lp_decode_double(const lp_format *format, uint64_t code) {
    return lp_to_double(lp_decode(format, code));
}

LP_INLINE lp_number lp_read(const lp_format *format, const void *item) {
    return lp_decode(format, lp_load(format->bytes, item));
}

LP_INLINE int32_t lp_read_exponent(int bytes, const void *item) {
    /* Kept to 32 bits where it can be, a loop of these makes better vector code. */
    const int32_t value =
        bytes == 4 ? (int32_t)lp_load(4, item)
                   : (int32_t)LP_MAX(INT32_MIN, LP_MIN((int64_t)lp_load(8, item), INT32_MAX));
    return LP_MAX(-LP_FAR_EXPONENT, LP_MIN(value, LP_FAR_EXPONENT));
}

/* Copies items of 1, 2, 4 or 8 bytes between any strides. */
void lp_copy_items(int bytes, char *to, intptr_t to_stride, const char *from, intptr_t from_stride,
                   size_t count);

/* Reverses the bytes of each item in place. */
void lp_swap_items(int bytes, char *items, intptr_t stride, size_t count);

/* Copies complex items whose parts have this size, unless `from` is NULL. Then it may swap them. */
void lp_copy_pairs(int bytes, char *to, intptr_t to_stride, const char *from, intptr_t from_stride,
                   size_t count, bool swaps);
