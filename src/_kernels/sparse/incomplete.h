/* Cholesky and LU factors that keep the pattern of the matrix. */
#pragma once

#include "sparse/values.h"

typedef struct {
    lp_lines rows; /* each has its diagonal entry. The factors take their place. */
    double least_pivot;
    size_t rows_done; /* it stops at an overflow, or at a pivot that is under the least */
} lp_incomplete_job;

/* The rows are those of the lower triangle. */
lp_sparse_routine lp_incomplete_cholesky;

/* L's diagonal of ones is not stored. */
lp_sparse_routine lp_incomplete_lu;
