/* The one routine that turns an exact result into a code. It defines what vector paths must give.
 */
#pragma once

#include "arith/numbers/encoding.h"

/* `draw` is uniform over 32 bits; deterministic modes ignore it. Exceptions join `*flags`. */
uint64_t lp_round(const lp_format *format, const lp_number *x, uint32_t draw, unsigned *flags);

/* The code of x rounded to nearest, whatever the format's mode: for constants, never random. */
uint64_t lp_nearest_code(const lp_format *format, lp_number x);

/* Whether rounding would leave x as it is. */
bool lp_is_member(const lp_format *format, lp_number x);

/* What a finite result beyond the largest number becomes. */
uint64_t lp_overflow_code(const lp_format *format, bool negative);
