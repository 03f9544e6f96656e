/* The few compiler extensions that all layers use. GCC and Clang have them. */
#pragma once

#define LP_INLINE static inline __attribute__((always_inline))
#define LP_COLD __attribute__((cold, noinline))
#define LP_UNUSED __attribute__((unused))
#define LP_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define LP_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define LP_LENGTH(array) (sizeof(array) / sizeof((array)[0]))
#define LP_MIN(a, b) ((a) < (b) ? (a) : (b))
#define LP_MAX(a, b) ((a) > (b) ? (a) : (b))

__extension__ typedef unsigned __int128 lp_uint128;
