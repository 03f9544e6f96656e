/* Loads and stores of one vector of 1, 2, 4 or 8-byte codes, each in the low bits of its lane. */
#pragma once

#include "simd/vector/lanes.h"

#define LANE_BYTES (LP_LANE_BITS / 8)

typedef uint8_t codes8 __attribute__((vector_size(LANES)));
typedef uint16_t codes16 __attribute__((vector_size(2 * LANES)));
typedef uint32_t codes32 __attribute__((vector_size(4 * LANES)));

#if VECTOR_BYTES > 16
/* GCC widens small vectors piece by piece, so these sets get intrinsics. */
#if VECTOR_BYTES == 64
typedef __m256i half_vector;
#else
typedef __m128i half_vector;
#endif

LP_INLINE half_vector load_half_vector(const char *from) {
    half_vector codes;
    memcpy(&codes, from, sizeof codes);
    return codes;
}

LP_INLINE __m128i load_bytes(const char *from, int count) {
    if (count == 16)
        return _mm_loadu_si128((const void *)from);
    long long low = 0;
    memcpy(&low, from, (size_t)count);
    return _mm_cvtsi64_si128(low);
}

LP_INLINE words load_short_codes(int bytes, const char *from) {
    if (bytes == 1)
        return (words)X86(cvtepu8, X86_WORD)(load_bytes(from, LANES));
#if LP_LANE_BITS == 32
    return (words)X86(cvtepu16, X86_WORD)(load_half_vector(from));
#else
    if (bytes == 2)
        return (words)X86(cvtepu16, X86_WORD)(load_bytes(from, 2 * LANES));
    return (words)X86(cvtepu32, X86_WORD)(load_half_vector(from));
#endif
}

#else
LP_INLINE words load_short_codes(int bytes, const char *from) {
    codes8 one;
    codes16 two;
    codes32 four;
    if (bytes == 1) {
        memcpy(&one, from, sizeof one);
        two = __builtin_convertvector(one, codes16);
    } else if (bytes == 2) {
        memcpy(&two, from, sizeof two);
    }
    if (bytes <= 2)
        four = __builtin_convertvector(two, codes32);
    else
        memcpy(&four, from, sizeof four);
    return __builtin_convertvector(four, words);
}
#endif

LP_INLINE words load_codes(int bytes, const char *from) {
    if (bytes < LANE_BYTES)
        return load_short_codes(bytes, from);
    words codes;
    memcpy(&codes, from, sizeof codes);
    return codes;
}

LP_INLINE void store_codes(int bytes, char *to, words codes) {
    /* AVX-512 narrows by any factor at once; the others halve. */
    const bool direct = VECTOR_BYTES == 64;
    const codes32 four = __builtin_convertvector(codes, codes32);
    const codes16 two =
        direct ? __builtin_convertvector(codes, codes16) : __builtin_convertvector(four, codes16);
    const codes8 one =
        direct ? __builtin_convertvector(codes, codes8) : __builtin_convertvector(two, codes8);
    if (bytes == 1)
        memcpy(to, &one, sizeof one);
    else if (bytes == 2)
        memcpy(to, &two, sizeof two);
    else if (bytes == 4)
        memcpy(to, &four, sizeof four);
    else
        memcpy(to, &codes, sizeof codes);
}

/* Between float32 bit patterns and lanes. */
typedef float singles __attribute__((vector_size(4 * LANES)));

LP_INLINE reals from_single_bits(codes32 bits) {
#if LP_LANE_BITS == 64 && VECTOR_BYTES > 16
    return X86(cvtps, X86_REAL)((singles)bits);
#else
    return __builtin_convertvector((singles)bits, reals);
#endif
}

LP_INLINE codes32 to_single_bits(reals x) { return (codes32) __builtin_convertvector(x, singles); }

#if defined(__F16C__) && LP_LANE_BITS == 32
#define HAS_HALF_CONVERSION 1
LP_INLINE reals load_halves(const char *from) { return X86(cvtph, _ps)(load_half_vector(from)); }
LP_INLINE void store_halves(char *to, reals x) {
    const half_vector codes = X86(cvtps, _ph)(x, _MM_FROUND_TO_NEAREST_INT);
    memcpy(to, &codes, sizeof codes);
}
#else
#define HAS_HALF_CONVERSION 0
#endif

/* Interleaves the first halves, or the second halves, of two vectors. */
#if LANES == 16
#define FIRST_HALVES 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23
#define SECOND_HALVES 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31
#elif LANES == 8
#define FIRST_HALVES 0, 8, 1, 9, 2, 10, 3, 11
#define SECOND_HALVES 4, 12, 5, 13, 6, 14, 7, 15
#elif LANES == 4
#define FIRST_HALVES 0, 4, 1, 5
#define SECOND_HALVES 2, 6, 3, 7
#else
#define FIRST_HALVES 0, 2
#define SECOND_HALVES 1, 3
#endif

#ifdef __clang__
#define INTERLEAVE(a, b, halves) __builtin_shufflevector(a, b, halves)
#else
#define INTERLEAVE(a, b, halves) __builtin_shuffle(a, b, (words){halves})
#endif

/* Each perfect shuffle rotates the bits of an element's index by one place. */
LP_INLINE void transpose(reals rows[LANES]) {
#pragma GCC unroll 4
    for (int round = 1; round < LANES; round *= 2) {
        reals shuffled[LANES];
#pragma GCC unroll 8
        for (int i = 0; i < LANES / 2; i++) {
            shuffled[2 * i] = INTERLEAVE(rows[i], rows[i + LANES / 2], FIRST_HALVES);
            shuffled[2 * i + 1] = INTERLEAVE(rows[i], rows[i + LANES / 2], SECOND_HALVES);
        }
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++)
            rows[i] = shuffled[i];
    }
}
