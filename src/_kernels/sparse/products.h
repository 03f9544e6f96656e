/* Products with a sparse matrix. Each entry takes the terms and the draws of the dense product. */
#pragma once

#include "simd/common/jobs.h"
#include "sparse/values.h"

/* The output overlaps nothing. A sum of zero is +0. */
lp_outcome lp_multiply_sparse(lp_sparse_job job, bool is_fused, unsigned *flags);

/* out = a @ b, by rows. The output's pattern is given, and its values start as zeros. */
typedef struct {
    lp_lines a, b, out;
    size_t columns;
    bool is_fused;
} lp_both_sparse_job;

lp_sparse_routine lp_multiply_both_sparse;
