#include "simd/common/dispatch.h"

extern const lp_kernels lp_kernels_baseline_32, lp_kernels_baseline_64;
extern const lp_kernels lp_kernels_avx2_32, lp_kernels_avx2_64;
extern const lp_kernels lp_kernels_avx512_32, lp_kernels_avx512_64;

static const lp_level levels[] = {
    {"scalar", NULL, NULL},
    {"baseline", &lp_kernels_baseline_32, &lp_kernels_baseline_64},
#ifdef __x86_64__
    {"avx2", &lp_kernels_avx2_32, &lp_kernels_avx2_64},
    {"avx512", &lp_kernels_avx512_32, &lp_kernels_avx512_64},
#endif
};

const lp_level *lp_active_level = &levels[1];

static int count_levels(void) {
#ifdef __x86_64__
    /* Every CPU with AVX2 and FMA has F16C too. */
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return 2;
    if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512dq") ||
        !__builtin_cpu_supports("avx512bw") || !__builtin_cpu_supports("avx512vl"))
        return 3;
#endif
    return LP_LENGTH(levels);
}

const lp_level *lp_available_level(int index) {
    return index >= 0 && index < count_levels() ? &levels[index] : NULL;
}

/*
 * The kernels add the least normal number to small values, so it stays well under the top. They
 * break ties by a bit of the fraction, so there must be one.
 */
static bool fits_range(const lp_format *format, const lp_format *lane) {
    return format->precision > 1 && format->emin >= lane->emin && format->emax <= lane->emax &&
           format->emin < lane->emax - 2 * lane->precision;
}

bool lp_is_native(const lp_format *format, const lp_format *lane) {
    return format->precision == lane->precision && format->emin == lane->emin &&
           format->emax == lane->emax && format->specials == lane->specials &&
           lp_same_options(format, lane);
}

bool lp_is_wide(const lp_format *format) {
    return format->precision > LP_NARROW_PRECISION && !lp_is_native(format, &lp_float64);
}

bool lp_fits_single(const lp_format *format, bool to_round) {
    return (fits_range(format, &lp_float32) &&
            format->precision <= (to_round ? LP_SINGLE_PRECISION : lp_float32.precision)) ||
           lp_is_native(format, &lp_float32);
}

bool lp_fits_dual(const lp_format *format) { return fits_range(format, &lp_float64); }
