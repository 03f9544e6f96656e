/* Gaussian elimination with partial pivoting, a column at a time (Gilbert and Peierls, 1988). */
#pragma once

#include "sparse/values.h"

typedef struct {
    lp_lines columns;
    /* Column j keeps this row as its pivot, if that has `threshold` times the largest's size. */
    const int64_t *diagonal_rows;
    double threshold;
    /* Smaller entries are dropped. It is doubled while the factors have too much fill. */
    double drop_tolerance, most_fill;
    /* Unless it is zero, a column with no pivot gets its peak's power of two times this. */
    double spare_pivot;
    /*
     * The caller gives room for `starts` and `pivot_rows`, and frees `indices` and `values`. L has
     * the matrix's own row numbers, in no order, and no diagonal.
     */
    lp_lines l, u;
    int64_t *pivot_rows;
    size_t columns_done; /* it stops at an overflow, or at a column with no pivot */
} lp_lu_job;

/* An entry takes its updates in the order of the pivots, as in dense elimination. */
lp_sparse_routine lp_sparse_lu;
