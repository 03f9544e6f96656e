/* Complex numbers, and those of their functions that only compare, pick or relabel parts. */
#pragma once

#include "arith/operations/operations.h"

typedef struct {
    lp_number real, imag;
} lp_complex;

/* As lp_function. A real result or a truth is the real part. */
typedef lp_complex lp_complex_function(const lp_complex z[], lp_context *context);

LP_INLINE bool lp_has_part(lp_complex z, lp_kind kind) {
    return z.real.kind == kind || z.imag.kind == kind;
}

lp_complex_function lp_complex_absolute, lp_complex_rint, lp_complex_one, lp_complex_is_zero;

/* These use NumPy's order: by real part, and then by imaginary part. */
lp_complex_function lp_complex_less, lp_complex_less_equal;
lp_complex_function lp_complex_greater, lp_complex_greater_equal;
lp_complex_function lp_complex_maximum, lp_complex_minimum, lp_complex_fmax, lp_complex_fmin;
lp_complex_function lp_complex_clip;
