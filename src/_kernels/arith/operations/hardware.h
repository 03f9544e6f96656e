/* How real matrix units add a block of products to a running sum. */
#pragma once

#include <stddef.h>

#include "arith/operations/counts.h"

typedef enum {
    LP_ROUND_EACH, /* no special hardware: a rounded product, then a rounded sum */
    LP_FUSED,      /* a fused multiply-add */
    LP_BLOCK_FMA,  /* a tensor core */
    LP_VDPBF16PS,
    LP_BFMMLA,
    LP_CDNA1,     /* an exact sum */
    LP_CDNA2,     /* a tree of flushing additions */
    LP_CDNA3,     /* the products are aligned first, and then their sum and c */
    LP_CDNA3_FP8, /* the same, with even and odd products apart */
    /* In these two, each group of factors is followed by its scale, as if that were one more. */
    LP_SCALED_FMA,    /* as LP_BLOCK_FMA, on one group */
    LP_SCALED_GROUPS, /* each group's exact sum is aligned by its scales' exponents */
} lp_unit;

#define LP_LONGEST_BLOCK 68
#define LP_SCALED_GROUP 16

/* The bits after the point that CDNA3 keeps of the sum of the products, and of the total. */
#define LP_CDNA3_DOT_BITS 32
#define LP_CDNA3_TOTAL_BITS 31

typedef struct {
    lp_unit unit;
    /* The rest is for hardware. A last block that is short gets zeros. */
    size_t block;
    /* Each result is rounded to this. Beyond its range it is infinite, whatever the mode. */
    lp_format result;
    /* For units that align. In LP_SCALED_GROUPS, `input_emin` is that of the scales. */
    int input_emin, fraction_bits, least_exponent;
} lp_model;

static inline bool lp_is_hardware(const lp_model *model) { return model->unit >= LP_BLOCK_FMA; }

static inline bool lp_is_cdna3(const lp_model *model) {
    return model->unit == LP_CDNA3 || model->unit == LP_CDNA3_FP8;
}

/*
 * c plus one block of products, whose factors are within float32's precision and range. Overflow
 * and invalid operations join `*flags`, and `*counts` if that is set; underflow is not reported.
 */
double lp_add_block(const lp_model *model, const double a[], const double b[], double c,
                    unsigned *flags, lp_counts *counts);
