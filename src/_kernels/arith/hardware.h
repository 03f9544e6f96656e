/* How real matrix units add a block of products to a running sum. */
#pragma once

#include <stddef.h>

#include "arith/counts.h"

typedef enum {
    LP_ROUND_EACH, /* no special hardware: a rounded product, then a rounded sum */
    LP_FUSED,      /* a fused multiply-add */
    LP_BLOCK_FMA,  /* a tensor core */
    LP_VDPBF16PS,
    LP_BFMMLA,
} lp_unit;

#define LP_LONGEST_BLOCK 64

typedef struct {
    lp_unit unit;
    /* The rest is for hardware. A last block that is short gets zeros. */
    size_t block;
    /* Each result is rounded to this. Beyond its range it is infinite, whatever the mode. */
    lp_format result;
    /* For LP_BLOCK_FMA. */
    int input_emin, fraction_bits, least_exponent;
} lp_model;

static inline bool lp_is_hardware(const lp_model *model) { return model->unit >= LP_BLOCK_FMA; }

/*
 * c plus one block of products, whose factors are within float32's precision and range. Overflow
 * and invalid operations join `*flags`, and `*counts` if that is set; underflow is not reported.
 */
double lp_add_block(const lp_model *model, const double a[], const double b[], double c,
                    unsigned *flags, lp_counts *counts);
