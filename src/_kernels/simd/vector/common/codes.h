/* Loads and stores of one vector of 1, 2, 4 or 8-byte codes, each in the low bits of its lane. */
#pragma once

#include "simd/vector/common/lanes.h"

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

/* Work goes chunk by chunk, so the memory of later chunks has to be asked for in good time. */
LP_INLINE void prefetch_ahead(const char *items, int bytes) {
    __builtin_prefetch((const void *)((uintptr_t)items + 512 * (uintptr_t)bytes));
}

LP_INLINE words load_codes(int bytes, const char *from) {
    prefetch_ahead(from, bytes);
    if (bytes < LANE_BYTES)
        return load_short_codes(bytes, from);
    words codes;
    memcpy(&codes, from, sizeof codes);
    return codes;
}

LP_INLINE void store_codes(int bytes, char *to, words codes) {
    prefetch_ahead(to, bytes);
#if LANES == 16
    if (bytes <= 2) {
        if (bytes == 2)
            _mm256_storeu_si256((void *)to, _mm512_cvtepi32_epi16((__m512i)codes));
        else
            _mm_storeu_si128((void *)to, _mm512_cvtepi32_epi8((__m512i)codes));
        return;
    }
#elif VECTOR_BYTES == 64
    if (bytes == 1) {
        _mm_storel_epi64((void *)to, _mm512_cvtepi64_epi8((__m512i)codes));
        return;
    }
#elif LANES == 8
    /* The codes fit, so packing with saturation changes none. */
    if (bytes <= 2) {
        const __m128i packed = _mm_packus_epi32(_mm256_castsi256_si128((__m256i)codes),
                                                _mm256_extracti128_si256((__m256i)codes, 1));
        if (bytes == 2)
            _mm_storeu_si128((void *)to, packed);
        else
            _mm_storel_epi64((void *)to, _mm_packus_epi16(packed, packed));
        return;
    }
#elif VECTOR_BYTES == 32
    if (bytes <= 2) {
        const __m128i four = _mm256_castsi256_si128(
            _mm256_permutevar8x32_epi32((__m256i)codes, (__m256i)(packed_words){0, 2, 4, 6}));
        const __m128i two = _mm_packus_epi32(four, four), one = _mm_packus_epi16(two, two);
        memcpy(to, bytes == 2 ? &two : &one, LANES * (size_t)bytes);
        return;
    }
#endif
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

/* The same for the lanes of an array, each moved down by `shift` bits. */
LP_INLINE void store_many_codes(int bytes, char *to, const lane *from, size_t count, int shift) {
    size_t i = 0;
#if VECTOR_BYTES == 32 && LANES == 8
    /* AVX2 packs within halves, so one permutation of a whole vector of codes saves several. */
    for (; bytes <= 2 && i + 4 * LANES <= count; i += 4 * LANES, to += 4 * LANES * bytes) {
        __m256i packed[2];
        for (size_t j = 0; j < 2; j++)
            packed[j] = _mm256_packus_epi32(
                (__m256i)((words)load(from + i + 2 * j * LANES) >> shift),
                (__m256i)((words)load(from + i + (2 * j + 1) * LANES) >> shift));
        prefetch_ahead(to, bytes);
        if (bytes == 1)
            _mm256_storeu_si256(
                (void *)to, _mm256_permutevar8x32_epi32(_mm256_packus_epi16(packed[0], packed[1]),
                                                        (__m256i)(words){0, 4, 1, 5, 2, 6, 3, 7}));
        for (size_t j = 0; bytes == 2 && j < 2; j++)
            _mm256_storeu_si256((void *)(to + j * VECTOR_BYTES),
                                _mm256_permute4x64_epi64(packed[j], 0xd8));
    }
#endif
    for (; i < count; i += LANES, to += bytes * LANES)
        store_codes(bytes, to, (words)load(from + i) >> shift);
}

/* Picks from two vectors: their first or second halves interleaved, or every other lane. */
#if LANES == 16
#define FIRST_HALVES 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23
#define SECOND_HALVES 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31
#define EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30
#define ODD_LANES 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31
#elif LANES == 8
#define FIRST_HALVES 0, 8, 1, 9, 2, 10, 3, 11
#define SECOND_HALVES 4, 12, 5, 13, 6, 14, 7, 15
#define EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14
#define ODD_LANES 1, 3, 5, 7, 9, 11, 13, 15
#elif LANES == 4
#define FIRST_HALVES 0, 4, 1, 5
#define SECOND_HALVES 2, 6, 3, 7
#define EVEN_LANES 0, 2, 4, 6
#define ODD_LANES 1, 3, 5, 7
#else
#define FIRST_HALVES 0, 2
#define SECOND_HALVES 1, 3
#define EVEN_LANES 0, 2
#define ODD_LANES 1, 3
#endif

#ifdef __clang__
#define PICK(a, b, lanes) __builtin_shufflevector(a, b, lanes)
#else
#define PICK(a, b, lanes) __builtin_shuffle(a, b, (words){lanes})
#endif

/* The same in 32-bit words, for codes of two or four bytes in float64 lanes. */
LP_INLINE codes32 load_codes32(int bytes, const char *from) {
    prefetch_ahead(from, bytes);
    codes16 two;
    codes32 four;
    if (bytes == 4)
        return memcpy(&four, from, sizeof four), four;
    memcpy(&two, from, sizeof two);
#if VECTOR_BYTES == 64 && LP_LANE_BITS == 64
    return (codes32)_mm256_cvtepu16_epi32((__m128i)two);
#else
    return __builtin_convertvector(two, codes32);
#endif
}

LP_INLINE void store_codes32(int bytes, char *to, codes32 codes) {
    prefetch_ahead(to, bytes);
    const codes16 two = __builtin_convertvector(codes, codes16);
    if (bytes == 4)
        memcpy(to, &codes, sizeof codes);
    else
        memcpy(to, &two, sizeof two);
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

#if LP_LANE_BITS == 32
/* Rounds to nearest, or to odd wherever the result is normal. `zero` gets the true zeros. */
LP_INLINE reals load_doubles(const char *from, bool to_odd, mask *zero) {
    typedef uint64_t long_words __attribute__((vector_size(VECTOR_BYTES)));
    typedef double doubles __attribute__((vector_size(VECTOR_BYTES)));
    typedef float half_reals __attribute__((vector_size(VECTOR_BYTES / 2)));
    const uint64_t dropped = (UINT64_C(1) << 29) - 1;
    long_words bits[2];
    half_reals parts[2];
    for (int i = 0; i < 2; i++, from += VECTOR_BYTES) {
        if (i == 0 || VECTOR_BYTES == 64)
            prefetch_ahead(from, 4);
        memcpy(&bits[i], from, VECTOR_BYTES);
        const long_words odd = (bits[i] | ((bits[i] & dropped) + dropped)) & ~dropped;
        parts[i] = __builtin_convertvector((doubles)(to_odd ? odd : bits[i]), half_reals);
    }
    const words either = PICK((words)bits[0], (words)bits[1], EVEN_LANES) |
                         PICK((words)bits[0], (words)bits[1], ODD_LANES) << 1;
    *zero = no_common_bits(either, either);
#if VECTOR_BYTES == 64
    return _mm512_insertf32x8(_mm512_castps256_ps512(parts[0]), parts[1], 1);
#elif VECTOR_BYTES == 32
    return _mm256_set_m128(parts[1], parts[0]);
#else
    return (reals){parts[0][0], parts[0][1], parts[1][0], parts[1][1]};
#endif
}
#endif

LP_INLINE codes32 to_single_bits(reals x) { return (codes32) __builtin_convertvector(x, singles); }

#if defined(__F16C__) && LP_LANE_BITS == 32
#define HAS_HALF_CONVERSION 1
LP_INLINE reals load_halves(const char *from) {
    prefetch_ahead(from, 2);
    return X86(cvtph, _ps)(load_half_vector(from));
}
LP_INLINE half_vector to_halves(reals x) { return X86(cvtps, _ph)(x, _MM_FROUND_TO_NEAREST_INT); }
LP_INLINE void store_halves(char *to, reals x) {
    prefetch_ahead(to, 2);
    const half_vector codes = to_halves(x);
    memcpy(to, &codes, sizeof codes);
}
LP_INLINE reals rounded_to_half(reals x) { return X86(cvtph, _ps)(to_halves(x)); }
#else
#define HAS_HALF_CONVERSION 0
#define rounded_to_half(x) (x)
#endif

/* Each perfect shuffle rotates the bits of an element's index by one place. */
LP_INLINE void transpose(reals rows[LANES]) {
#if VECTOR_BYTES == 32 && LANES == 8
    /* AVX2 shuffles cheaply within halves, so those change places only once. */
    reals pairs[8], fours[8];
#pragma GCC unroll 4
    for (int i = 0; i < 8; i += 2) {
        pairs[i] = _mm256_unpacklo_ps(rows[i], rows[i + 1]);
        pairs[i + 1] = _mm256_unpackhi_ps(rows[i], rows[i + 1]);
    }
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        const reals low = pairs[i / 2 * 4 + i % 2], high = pairs[i / 2 * 4 + i % 2 + 2];
        fours[2 * i] = _mm256_shuffle_ps(low, high, 0x44);
        fours[2 * i + 1] = _mm256_shuffle_ps(low, high, 0xee);
    }
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        rows[i] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x20);
        rows[i + 4] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x31);
    }
    return;
#endif
#pragma GCC unroll 4
    for (int round = 1; round < LANES; round *= 2) {
        reals shuffled[LANES];
#pragma GCC unroll 8
        for (int i = 0; i < LANES / 2; i++) {
            shuffled[2 * i] = PICK(rows[i], rows[i + LANES / 2], FIRST_HALVES);
            shuffled[2 * i + 1] = PICK(rows[i], rows[i + LANES / 2], SECOND_HALVES);
        }
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++)
            rows[i] = shuffled[i];
    }
}
