/* Matrix products in which every multiplication and every addition is rounded. */
#pragma once

#include "simd/jobs.h"

typedef enum { LP_DONE, LP_OUT_OF_MEMORY } lp_outcome;

/* The output may overlap an operand. Exceptions join `*flags`. A single entry cannot fail. */
lp_outcome lp_multiply_matrices(lp_product_job *job, unsigned *flags);
