/*
 * Complex elementary functions, built on the C library's float64 ones, whose branch cuts and
 * special values they keep. On the real axis they are the real functions of elementary.h.
 */
#pragma once

#include "arith/operations/complex_algebraic.h"

lp_complex_function lp_complex_sqrt, lp_complex_sign, lp_complex_power;
lp_complex_function lp_complex_exp, lp_complex_exp2, lp_complex_expm1;
lp_complex_function lp_complex_log, lp_complex_log2, lp_complex_log10, lp_complex_log1p;
lp_complex_function lp_complex_sin, lp_complex_cos, lp_complex_tan;
lp_complex_function lp_complex_arcsin, lp_complex_arccos, lp_complex_arctan;
lp_complex_function lp_complex_sinh, lp_complex_cosh, lp_complex_tanh;
lp_complex_function lp_complex_arcsinh, lp_complex_arccosh, lp_complex_arctanh;
