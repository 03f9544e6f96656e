/* The absolute values of complex numbers, through float64. */
#include <math.h>

#include "arith/numbers/environment.h"
#include "arith/numbers/random.h"
#include "arith/operations/algebraic.h"
#include "simd/common/dispatch.h"
#include "simd/complex/complex_map.h"
#include "simd/elementwise/map.h"

/* Squares are then exact in float64. */
bool lp_has_quick_moduli(const lp_format *format) {
    return format->precision <= LP_NARROW_PRECISION && format->emin > -400 && format->emax < 400;
}

/* A float64 that rounds as the modulus does. Unless it is near a member or a tie, any will do. */
static double modulus(double x, double y, int precision) {
    const double estimate = sqrt(x * x + y * y);
    uint64_t bits;
    memcpy(&bits, &estimate, sizeof bits);
    if (((bits + 4) << (12 + precision) >> (12 + precision)) > 8 || x == 0 || y == 0)
        return estimate;
    lp_number exact = lp_hypot((lp_number[]){lp_from_double(x), lp_from_double(y)},
                               &(lp_context){&lp_float64, 0});
    exact.significand = lp_shift_right_sticky(exact.significand, 75) << 75;
    return lp_to_double(exact);
}

unsigned lp_map_moduli(lp_run in, lp_run out, size_t count, lp_counts *counts) {
    double parts[2][LP_ENTRIES_PER_STEP];
    const lp_run moduli = {&lp_float64, (char *)parts[0], sizeof(double)};
    const lp_workspace_kernels *kernels = lp_workspace_for(in.format, true, count);
    const lp_environment saved = lp_enter_environment();
    unsigned flags = 0;
    for (size_t done = 0; done < count; done += LP_ENTRIES_PER_STEP) {
        const size_t some = LP_MIN(count - done, LP_ENTRIES_PER_STEP);
        kernels->read_pairs(lp_run_from(in, done), some, parts[0], parts[1]);
        for (size_t i = 0; i < some; i++)
            parts[0][i] = isinf(parts[0][i]) || isinf(parts[1][i])
                              ? INFINITY
                              : fabs(modulus(parts[0][i], parts[1][i], in.format->precision));
        flags |= lp_convert(moduli, lp_run_from(out, done), some, counts);
    }
    lp_leave_environment(saved);
    if (counts)
        counts->operations += count;
    return flags;
}
