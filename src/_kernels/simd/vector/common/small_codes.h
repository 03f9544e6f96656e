/*
 * Codes of one byte, by way of the CPU's conversions of float16. With its fields moved into place,
 * such a code is a float16 that differs by a constant factor, even if it is subnormal.
 */
#pragma once

#include <stdlib.h>

#include "arith/numbers/format.h"
#include "simd/vector/common/codes.h"

/* Each function returns how many codes it did: whole pairs of vectors, or none if any is special.
 */
#if HAS_HALF_CONVERSION
typedef uint16_t half_pairs __attribute__((vector_size(VECTOR_BYTES)));

#define HALF_SIGN 0x8000
#define HALF_LARGEST 0x7bff

LP_INLINE bool suits_halves(const lp_format *format) {
    return format->bytes == 1 && format->exponent_bits <= 5 && abs(format->emin) < 60;
}

LP_INLINE int shift_of_magnitude(const lp_format *format) {
    return 11 - format->precision - format->padding;
}

LP_INLINE int shift_of_sign(const lp_format *format) {
    return 15 - __builtin_ctzll(format->sign_bit);
}

LP_INLINE x86_words join_halves(half_vector low, half_vector high) {
#if VECTOR_BYTES == 64
    return _mm512_inserti64x4(_mm512_castsi256_si512(low), high, 1);
#else
    return _mm256_set_m128i(high, low);
#endif
}

LP_INLINE half_pairs larger_halves(half_pairs a, half_pairs b) {
    return (half_pairs)X86(max, _epu16)((x86_words)a, (x86_words)b);
}

LP_INLINE bool are_ordinary(const lp_format *format, half_pairs peak) {
    const uint16_t largest =
        (uint16_t)LP_MIN(format->largest_code << shift_of_magnitude(format), HALF_LARGEST);
    return !any(~no_common_bits((words)(peak > largest), ~all_bits(0)));
}

LP_INLINE size_t widen_small_codes(const lp_format *format, const char *from, size_t count,
                                   lane *to) {
    if (!suits_halves(format))
        return 0;
    const uint16_t kept = (uint16_t)format->magnitude_mask, sign = (uint16_t)format->sign_bit;
    const int of_magnitude = shift_of_magnitude(format), of_sign = shift_of_sign(format);
    const bool has_one_zero = lp_has_one_zero(format);
    const lane factor = power_of_two(format->emin + 14);
    half_pairs peak = {0};
    size_t i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        prefetch_ahead(from + i, 1);
        const half_pairs codes = (half_pairs)X86(cvtepu8, _epi16)(load_half_vector(from + i));
        const half_pairs size = (codes & kept) << of_magnitude;
        const half_pairs halves = size | (codes & sign) << of_sign;
        peak = larger_halves(peak, has_one_zero ? size | (half_pairs)(halves == HALF_SIGN) : size);
        half_vector parts[2];
        memcpy(parts, &halves, sizeof parts);
        store(to + i, X86(cvtph, _ps)(parts[0]) * factor);
        store(to + i + LANES, X86(cvtph, _ps)(parts[1]) * factor);
    }
    return are_ordinary(format, peak) ? i : 0;
}

LP_INLINE size_t narrow_small_codes(const lp_format *format, const lane *from, size_t count,
                                    char *to) {
    if (!suits_halves(format))
        return 0;
    const int of_magnitude = shift_of_magnitude(format), of_sign = shift_of_sign(format);
    const bool has_one_zero = lp_has_one_zero(format);
    const lane factor = power_of_two(-14 - format->emin);
    half_pairs peak = {0};
    size_t i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        prefetch_ahead(to + i, 1);
        const half_pairs halves = (half_pairs)join_halves(
            to_halves(load(from + i) * factor), to_halves(load(from + i + LANES) * factor));
        const half_pairs size = halves & (HALF_SIGN - 1);
        half_pairs codes = size >> of_magnitude | (halves & HALF_SIGN) >> of_sign;
        if (has_one_zero)
            codes &= (half_pairs)(size != 0);
        peak = larger_halves(peak, size);
#if VECTOR_BYTES == 64
        _mm256_storeu_si256((void *)(to + i), _mm512_cvtepi16_epi8((__m512i)codes));
#else
        _mm_storeu_si128((void *)(to + i),
                         _mm_packus_epi16(_mm256_castsi256_si128((__m256i)codes),
                                          _mm256_extracti128_si256((__m256i)codes, 1)));
#endif
    }
    return are_ordinary(format, peak) ? i : 0;
}
#else
#define widen_small_codes(format, from, count, to) 0
#define narrow_small_codes(format, from, count, to) 0
#endif
