/* Functions whose exact result is easy to find, and which have no vector kernel of their own. */
#pragma once

#include "arith/operations/operations.h"

lp_function lp_square, lp_reciprocal, lp_hypot, lp_one;
lp_function lp_floor, lp_ceil, lp_trunc, lp_rint, lp_fractional_part;
lp_function lp_fmod, lp_remainder, lp_floor_divide;
lp_function lp_ldexp, lp_frexp_fraction, lp_frexp_exponent, lp_nextafter, lp_spacing;
lp_function lp_sign, lp_signbit, lp_copysign, lp_heaviside, lp_is_zero;
lp_function lp_fmax, lp_fmin, lp_clip;
