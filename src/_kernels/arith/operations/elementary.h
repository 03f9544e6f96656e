/*
 * Elementary functions, built on the C library's float64 ones.
 *
 * A float64 result rounds correctly to a narrow format unless it lies within its own error of a
 * member or a midpoint. Barring accidents, which the tests exclude for tf32 and formats of up to 16
 * bits, that happens only at exact results and along asymptotes. Exact results are recognised.
 * Along an asymptote the result is the exact sum of the limit and a small correction.
 */
#pragma once

#include "arith/operations/operations.h"

/* Stand-ins for finite, nonzero results that float64 cannot hold. */
LP_INLINE lp_number lp_huge(bool negative) { return lp_scaled(negative, 1, 5000); }
LP_INLINE lp_number lp_tiny(bool negative) { return lp_scaled(negative, 1, -5000); }

lp_function lp_exp, lp_exp2, lp_expm1, lp_log, lp_log2, lp_log10, lp_log1p, lp_cbrt;
lp_function lp_sin, lp_cos, lp_tan, lp_arcsin, lp_arccos, lp_arctan;
lp_function lp_sinh, lp_cosh, lp_tanh, lp_arcsinh, lp_arccosh, lp_arctanh;
lp_function lp_degrees, lp_radians;
lp_function lp_power, lp_arctan2, lp_logaddexp, lp_logaddexp2;
