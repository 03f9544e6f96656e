/* Matrix products in which every multiplication and every addition is rounded. */
#pragma once

#include "simd/common/jobs.h"

/* How a product adds up its terms. */
typedef struct {
    const lp_format *format; /* of the running sum, and of the job's `c` */
    const lp_model *model;   /* NULL to round each product and each sum */
    /* If set, runs of this many terms are summed first: by hardware, or in the operands' format. */
    size_t run_length;
} lp_accumulation;

/*
 * With no `accumulation`, sums round in the output's format. The output may overlap an operand.
 * Exceptions join `*flags`. A single real entry that is not interruptible cannot fail.
 */
lp_outcome lp_multiply_matrices(const lp_product_job *job, const lp_accumulation *accumulation,
                                unsigned *flags);

/* From complex_product.c: the same, for a complex job. */
lp_outcome lp_multiply_complex(const lp_product_job *job, const lp_accumulation *accumulation,
                               unsigned *flags);

/* From product_plan.c: sums round in the output's format, and the output overlaps nothing. */
lp_outcome lp_multiply_directly(lp_product_job job, unsigned *flags);

/* The narrowest lanes that serve, or NULL. It notes in the job whether products are wide. */
const lp_kernels *lp_kernels_for_product(lp_product_job *job);
