/* Elementwise complex arithmetic, on whichever path is fastest. */
#pragma once

#include "simd/complex/complex_formulas.h"

/* Runs give real parts, each followed by its imaginary part. An operand may be in float64. */
typedef struct {
    lp_formula formula;
    const lp_format *format;
    lp_run in[2], out;
    size_t count;
    int exponent;      /* of LP_COMPLEX_INTEGER_POWER, and not zero */
    lp_counts *counts; /* if set, operations and their events are added to it */
} lp_complex_job;

/* As lp_map. */
unsigned lp_map_complex(const lp_complex_job *job);

/* From complex_moduli.c: whether lp_map_moduli serves the format. */
bool lp_has_quick_moduli(const lp_format *format);

/* out = hypot of the parts. It takes one run of pairs, and one of real numbers in their format. */
unsigned lp_map_moduli(lp_run in, lp_run out, size_t count, lp_counts *counts);
