/*
 * Counter-based random bits. Each kernel call takes one call key from a stream, and each of its
 * draws is a pure function of the call key, a step and an entry. The order of evaluation, the
 * vector width and the thread count therefore cannot change a result.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "arith/numbers/compiler.h"
#include "arith/numbers/format.h"

typedef struct {
    uint64_t key;
    _Atomic uint64_t calls;
} lp_stream;

/* Seeds the process from the operating system. Returns -1, with errno set, on failure. */
int lp_random_init(void);
int lp_seed_from_entropy(void);
void lp_seed_process(uint64_t key);

/* If set, it gives the stream that the caller has in place of the process's, or NULL. */
extern lp_stream *(*lp_find_own_stream)(void);

/* A stretch of a stream's call keys. */
typedef struct {
    uint64_t key, first;
} lp_call_keys;

lp_call_keys lp_take_call_keys(size_t count);
uint64_t lp_take_call_key(void);

/*
 * For work that may be given up: it looks ahead by taking no keys, and claims those that it has
 * used. That fails if another thread has taken any since.
 */
bool lp_claim_call_keys(lp_call_keys seen, size_t count);

/* Deterministic formats leave the stream alone. */
LP_INLINE uint64_t lp_call_key_for(const lp_format *format) {
    return lp_is_stochastic(format) ? lp_take_call_key() : 0;
}

/* 2**64 over the golden ratio: successive multiples are spread evenly. */
#define LP_GOLDEN_GAMMA UINT64_C(0x9e3779b97f4a7c15)

/* A bijection with full avalanche; the constants are those of SplitMix64. */
LP_INLINE uint64_t lp_mix64(uint64_t x) {
    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

LP_INLINE uint64_t lp_step_key(uint64_t call_key, uint64_t step) {
    return lp_mix64(call_key + step * LP_GOLDEN_GAMMA);
}

LP_INLINE uint64_t lp_call_key_at(lp_call_keys call_keys, size_t index) {
    return lp_step_key(call_keys.key, call_keys.first + index);
}

/*
 * Scrambles `x`, a uint32_t or a vector of them, under a 64-bit key. It is a bijection for each
 * key. The multipliers are those of Wellons's low-bias 32-bit hash.
 */
#define LP_SCRAMBLE(x, key)                                                                        \
    do {                                                                                           \
        LP_SCRAMBLE_BUT_LAST(x, key);                                                              \
        (x) = LP_LAST_ROUND(x);                                                                    \
    } while (0)

/* The leading 16 bits are final after this much. */
#define LP_SCRAMBLE_BUT_LAST(x, key)                                                               \
    do {                                                                                           \
        (x) = LP_FIRST_ROUND(x, (uint32_t)(key));                                                  \
        (x) = LP_SECOND_ROUND(x, (uint32_t)((key) >> 32));                                         \
    } while (0)

#define LP_FIRST_ROUND(x, low_key) (((x) ^ (low_key)) * UINT32_C(0x7feb352d))
#define LP_SECOND_ROUND(x, high_key) (((x) ^ (x) >> 15 ^ (high_key)) * UINT32_C(0x846ca68b))
#define LP_LAST_ROUND(x) ((x) ^ (x) >> 16)

/* Entries are scrambled once beforehand, so that a step's two rounds start from mixed bits. */
LP_INLINE uint32_t lp_entry_key(uint32_t entry) {
    LP_SCRAMBLE(entry, LP_GOLDEN_GAMMA);
    return entry;
}

LP_INLINE uint32_t lp_random_word(uint64_t step_key, uint32_t entry_key) {
    LP_SCRAMBLE(entry_key, step_key);
    return entry_key;
}

/* Elementwise work counts in steps of this many entries. */
#define LP_ENTRIES_PER_STEP 256
/* A vector may read past the last. */
extern uint32_t lp_entry_keys[LP_ENTRIES_PER_STEP + 16];

LP_INLINE uint32_t lp_element_draw(uint64_t call_key, size_t index) {
    return lp_random_word(lp_step_key(call_key, index / LP_ENTRIES_PER_STEP),
                          lp_entry_keys[index % LP_ENTRIES_PER_STEP]);
}

/* The draw for a lone rounding to this format. */
LP_INLINE uint32_t lp_single_draw(const lp_format *format) {
    return lp_is_stochastic(format) ? lp_element_draw(lp_take_call_key(), 0) : 0;
}

/*
 * Term k of a product rounds twice. One word holds the leading 16 bits of both draws, which nearly
 * always decide, so vector kernels compute that word alone.
 */
typedef struct {
    uint32_t product, sum;
} lp_term_draws;

LP_INLINE uint64_t lp_leading_key(uint64_t call_key, size_t k) {
    return lp_step_key(call_key, 2 * k);
}

LP_INLINE lp_term_draws lp_draws_for_term(uint64_t call_key, size_t k, uint32_t entry_key) {
    const uint32_t leading = lp_random_word(lp_leading_key(call_key, k), entry_key);
    const uint32_t trailing = lp_random_word(lp_step_key(call_key, 2 * k + 1), entry_key);
    return (lp_term_draws){(leading & 0xffff0000) | trailing >> 16,
                           leading << 16 | (trailing & 0xffff)};
}
