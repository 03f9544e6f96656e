/*
 * Vectors, and the few operations whose spelling depends on the instruction set. Each file that
 * includes this is built once per instruction set and per lane type, float32 or float64.
 */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "arith/numbers/compiler.h"

#ifdef __x86_64__
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define JOIN_TOKENS(a, b, c) a##b##c
#define JOIN(a, b, c) JOIN_TOKENS(a, b, c)

/* The name of an external symbol in this build, such as map_avx2_32. */
#define VARIANT(name) JOIN(lp_##name, _, LP_VARIANT)

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#define X86_PREFIX _mm512_
typedef __m512i x86_words;
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#define X86_PREFIX _mm256_
typedef __m256i x86_words;
#else
#define VECTOR_BYTES 16
#define X86_PREFIX _mm_
#endif

#if LP_LANE_BITS == 32
typedef float lane;
typedef uint32_t lane_bits;
typedef int32_t signed_lane_bits;
#define LANE_PRECISION 24
#define LANE_EMAX 127
#define X86_REAL _ps
#define X86_WORD _epi32
#define X86_UNSIGNED _epu32
#define NEON_REAL _f32
#else
typedef double lane;
typedef uint64_t lane_bits;
typedef int64_t signed_lane_bits;
#define LANE_PRECISION 53
#define LANE_EMAX 1023
#define X86_REAL _pd
#define X86_WORD _epi64
#define X86_UNSIGNED _epu64
#define NEON_REAL _f64
#endif

#define X86(name, suffix) JOIN(X86_PREFIX, name, suffix)
#define X86_MASK(name, suffix) JOIN(X86(name, suffix), _mask, )

#define LANES (VECTOR_BYTES * 8 / LP_LANE_BITS)
#define LANE_EMIN (1 - LANE_EMAX)
#define FRACTION_BITS (LANE_PRECISION - 1)
#define SIGN_BIT ((lane_bits)1 << (LP_LANE_BITS - 1))
#define ALIGNED _Alignas(VECTOR_BYTES)

typedef lane reals __attribute__((vector_size(VECTOR_BYTES)));
typedef lane_bits words __attribute__((vector_size(VECTOR_BYTES)));
typedef signed_lane_bits signed_words __attribute__((vector_size(VECTOR_BYTES)));
typedef uint32_t packed_words __attribute__((vector_size(VECTOR_BYTES)));
typedef uint32_t random_words __attribute__((vector_size(4 * LANES)));

/* Subtracting zero broadcasts and, unlike adding it, keeps a negative zero. */
LP_INLINE reals all(lane value) { return value - (reals){0}; }
LP_INLINE words all_bits(lane_bits value) { return value | (words){0}; }

/* 2**exponent, for a normal number or one past the largest, which gives infinity. */
LP_INLINE lane power_of_two(int exponent) {
    const lane_bits bits = (lane_bits)(exponent + LANE_EMAX) << FRACTION_BITS;
    lane value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

LP_INLINE reals load(const lane *from) {
    reals x;
    memcpy(&x, from, sizeof x);
    return x;
}

LP_INLINE void store(lane *to, reals x) { memcpy(to, &x, sizeof x); }

LP_INLINE reals magnitude_of(reals x) { return (reals)((words)x & ~SIGN_BIT); }
LP_INLINE words sign_of(reals x) { return (words)x & SIGN_BIT; }
LP_INLINE reals with_sign(reals magnitude, words sign) { return (reals)((words)magnitude | sign); }

/* The same as with_sign(magnitude, sign_of(x)), in one instruction where there is one. */
LP_INLINE reals with_sign_of(reals magnitude, reals x) {
#if VECTOR_BYTES == 64
    enum { FIRST_OR_BOTH_OTHERS = 0xf8 };
    return (reals)X86(ternarylogic, X86_WORD)((__m512i)magnitude, (__m512i)x,
                                              (__m512i)all_bits(SIGN_BIT), FIRST_OR_BOTH_OTHERS);
#else
    return with_sign(magnitude, sign_of(x));
#endif
}

/* A mask holds one truth value per lane, and takes & | ~. Only `differs` is true of NaN. */
#if VECTOR_BYTES == 64
#if LANES == 16
typedef __mmask16 mask;
#else
typedef __mmask8 mask;
#endif
LP_INLINE mask less(reals a, reals b) { return X86_MASK(cmp, X86_REAL)(a, b, _CMP_LT_OQ); }
LP_INLINE mask at_most(reals a, reals b) { return X86_MASK(cmp, X86_REAL)(a, b, _CMP_LE_OQ); }
LP_INLINE mask equal(reals a, reals b) { return X86_MASK(cmp, X86_REAL)(a, b, _CMP_EQ_OQ); }
LP_INLINE mask differs(reals a, reals b) { return X86_MASK(cmp, X86_REAL)(a, b, _CMP_NEQ_UQ); }
LP_INLINE mask words_less(words a, words b) {
    return X86_MASK(cmplt, X86_WORD)((__m512i)a, (__m512i)b);
}
LP_INLINE mask no_common_bits(words a, words b) {
    return X86_MASK(testn, X86_WORD)((__m512i)a, (__m512i)b);
}
LP_INLINE words choose_bits(mask condition, words a, words b) {
    return (words)X86(mask_blend, X86_WORD)(condition, (__m512i)b, (__m512i)a);
}
LP_INLINE mask signed_less(words a, words b) { return words_less(a, b); }
LP_INLINE unsigned lane_set(mask condition) { return condition; }
#else
typedef signed_words mask;
#if defined(__x86_64__) && VECTOR_BYTES == 16
/* With the operators, GCC 12 crashes on some selects of 64-bit lanes for SSE2. */
LP_INLINE mask less(reals a, reals b) { return (mask)X86(cmplt, X86_REAL)(a, b); }
LP_INLINE mask at_most(reals a, reals b) { return (mask)X86(cmple, X86_REAL)(a, b); }
LP_INLINE mask equal(reals a, reals b) { return (mask)X86(cmpeq, X86_REAL)(a, b); }
LP_INLINE mask differs(reals a, reals b) { return (mask)X86(cmpneq, X86_REAL)(a, b); }
#else
LP_INLINE mask less(reals a, reals b) { return (mask)(a < b); }
LP_INLINE mask at_most(reals a, reals b) { return (mask)(a <= b); }
LP_INLINE mask equal(reals a, reals b) { return (mask)(a == b); }
LP_INLINE mask differs(reals a, reals b) { return (mask)(a != b); }
#endif
/* Both are under 2**(bits - 1). SSE2 cannot compare 64-bit integers, but it can subtract them. */
LP_INLINE mask words_less(words a, words b) {
    if (LANES == 2)
        return (signed_words)(a - b) >> (LP_LANE_BITS - 1);
    return (mask)((signed_words)a < (signed_words)b);
}
LP_INLINE mask signed_less(words a, words b) { return (mask)((signed_words)a < (signed_words)b); }
LP_INLINE mask no_common_bits(words a, words b) {
    const words common = a & b;
    if (LANES == 2)
        return (signed_words)((common - 1) & ~common) >> (LP_LANE_BITS - 1);
    return (mask)(common == 0);
}
LP_INLINE words choose_bits(mask condition, words a, words b) {
    return (a & (words)condition) | (b & ~(words)condition);
}
LP_INLINE unsigned lane_set(mask condition) {
#ifdef __x86_64__
    return (unsigned)X86(movemask, X86_REAL)((reals)condition);
#else
    unsigned set = 0;
    for (int i = 0; i < LANES; i++)
        set |= (unsigned)condition[i] & 1u << i;
    return set;
#endif
}
#endif

LP_INLINE bool any(mask condition) { return lane_set(condition) != 0; }
LP_INLINE mask no_lanes(void) { return (mask){0}; }
LP_INLINE mask is_nan(reals x) { return differs(x, x); }
LP_INLINE mask is_zero(reals x) { return equal(x, all(0)); }
LP_INLINE mask is_infinite(reals x) { return equal(magnitude_of(x), all(INFINITY)); }
LP_INLINE mask is_finite(reals x) { return less(magnitude_of(x), all(INFINITY)); }
LP_INLINE mask is_positive(reals x) { return no_common_bits((words)x, all_bits(SIGN_BIT)); }

/* A range of magnitudes, moved to the bottom of the integers so that one comparison tests it. */
typedef struct {
    words offset, top;
} window;

LP_INLINE window window_between(words lowest, words highest) {
    return (window){SIGN_BIT - lowest, SIGN_BIT - lowest + highest};
}

LP_INLINE mask is_outside(window range, reals x) {
    return signed_less(range.top, (words)magnitude_of(x) + range.offset);
}

LP_INLINE reals choose(mask condition, reals a, reals b) {
    return (reals)choose_bits(condition, (words)a, (words)b);
}

LP_INLINE mask first_lanes(size_t count) {
#if VECTOR_BYTES == 64
    return (mask)((1u << LP_MIN(count, LANES)) - 1);
#else
    words numbers;
    for (int i = 0; i < LANES; i++)
        numbers[i] = (lane_bits)i;
    return words_less(numbers, all_bits((lane_bits)LP_MIN(count, LANES)));
#endif
}

/* These two touch only the first `count` lanes, which are not all. The others load as zero. */
LP_INLINE reals load_first(const lane *from, size_t count) {
#if VECTOR_BYTES == 64
    return X86(maskz_loadu, X86_REAL)(first_lanes(count), from);
#elif VECTOR_BYTES == 32
    return X86(maskload, X86_REAL)(from, (__m256i)first_lanes(count));
#else
    reals x = all(0);
    for (size_t i = 0; i < count && i < LANES; i++)
        x[i] = from[i];
    return x;
#endif
}

LP_INLINE void store_first(lane *to, reals x, size_t count) {
#if VECTOR_BYTES == 64
    X86(mask_storeu, X86_REAL)(to, first_lanes(count), x);
#else
    /* AVX2's masked store is slower than this on AMD's CPUs. */
    for (size_t i = 0; i < LANES - 1; i++)
        if (i < count)
            to[i] = x[i];
#endif
}

/* The same for any count. */
LP_INLINE reals load_some(const lane *from, size_t count) {
    return count >= LANES ? load(from) : load_first(from, count);
}

LP_INLINE void store_some(lane *to, reals x, size_t count) {
    if (count >= LANES)
        store(to, x);
    else
        store_first(to, x, count);
}

/* One lane of `into` takes a value. Writing it by index would push the vector out to memory. */
LP_INLINE words with_lane(words into, int index, lane_bits value) {
    words numbers;
    for (int i = 0; i < LANES; i++)
        numbers[i] = (lane_bits)i;
    return choose_bits(no_common_bits(numbers ^ (lane_bits)index, ~all_bits(0)), all_bits(value),
                       into);
}

/* The lanes among the first `count` in which a condition holds, one bit each. */
LP_INLINE unsigned leading_lane_set(mask condition, size_t count) {
    return lane_set(condition) & (count < LANES ? (1u << count) - 1 : ~0u);
}

/* These two give b where either is NaN. */
LP_INLINE reals larger(reals a, reals b) {
#ifdef __x86_64__
    return X86(max, X86_REAL)(a, b);
#else
    return choose(less(b, a), a, b);
#endif
}

LP_INLINE reals smaller(reals a, reals b) {
#ifdef __x86_64__
    return X86(min, X86_REAL)(a, b);
#else
    return choose(less(a, b), a, b);
#endif
}

/* Just under |x|. A zero becomes a NaN, which `smaller` and comparisons pass over. */
LP_INLINE reals just_under(reals x) { return (reals)((words)magnitude_of(x) - 1); }

/* The larger of |x| and a positive floor. A NaN gives either. */
LP_INLINE reals larger_magnitude(reals x, reals floor) {
#if VECTOR_BYTES == 64
    enum { LARGER_MAGNITUDE = 3, CLEAR_SIGN = 8 };
    return X86(range, X86_REAL)(x, floor, LARGER_MAGNITUDE | CLEAR_SIGN);
#else
    return larger(magnitude_of(x), floor);
#endif
}

/* Every lane has the same count. From AVX2 on, a count per lane is the faster instruction. */
LP_INLINE words shifted_right(words bits, words counts) {
    return VECTOR_BYTES > 16 ? bits >> counts : bits >> counts[0];
}

LP_INLINE words shifted_left(words bits, words counts) {
    return VECTOR_BYTES > 16 ? bits << counts : bits << counts[0];
}

LP_INLINE lane largest_lane(reals x) {
#if VECTOR_BYTES == 64
    return X86(reduce_max, X86_REAL)(x);
#else
    lane largest = x[0];
    for (int i = 1; i < LANES; i++)
        largest = LP_MAX(x[i], largest);
    return largest;
#endif
}

/* Toward zero, for magnitudes under 2**FRACTION_BITS. */
LP_INLINE reals truncated(reals x) {
#if VECTOR_BYTES == 64
    return X86(roundscale, X86_REAL)(x, _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC);
#elif VECTOR_BYTES == 32
    return X86(round, X86_REAL)(x, _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC);
#else
    const reals magnitude = magnitude_of(x), shifter = all(power_of_two(FRACTION_BITS));
    const reals nearest = (magnitude + shifter) - shifter;
    return with_sign(nearest - choose(less(magnitude, nearest), all(1), all(0)), sign_of(x));
#endif
}

LP_INLINE reals square_root(reals x) {
#ifdef __x86_64__
    return X86(sqrt, X86_REAL)(x);
#elif defined(__aarch64__)
    return JOIN(vsqrtq, NEON_REAL, )(x);
#else
    for (int i = 0; i < LANES; i++)
        x[i] = (lane)sqrt(x[i]);
    return x;
#endif
}

/* a * b + c. Callers that do not test HAS_FMA pass only factors whose product is exact. */
#if defined(__FMA__)
#define HAS_FMA 1
LP_INLINE reals multiply_add(reals a, reals b, reals c) { return X86(fmadd, X86_REAL)(a, b, c); }
#elif defined(__aarch64__)
#define HAS_FMA 1
LP_INLINE reals multiply_add(reals a, reals b, reals c) {
    return JOIN(vfmaq, NEON_REAL, )(c, a, b);
}
#else
#define HAS_FMA 0
LP_INLINE reals multiply_add(reals a, reals b, reals c) { return a * b + c; }
#endif

LP_INLINE words widened_words(random_words x) {
#if LP_LANE_BITS == 64 && VECTOR_BYTES == 64
    return (words)_mm512_cvtepu32_epi64((__m256i)x);
#elif LP_LANE_BITS == 64 && VECTOR_BYTES == 32
    return (words)_mm256_cvtepu32_epi64((__m128i)x);
#else
    return __builtin_convertvector(x, words);
#endif
}

/* Each lane's 32 random bits, moved to the top of its word. */
LP_INLINE words top_aligned(random_words draws) {
    return widened_words(draws) << (LP_LANE_BITS - 32);
}

LP_INLINE random_words load_words32(const uint32_t *from) {
    random_words x;
    memcpy(&x, from, sizeof x);
    return x;
}
