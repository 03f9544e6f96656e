/* Views of a grid, and other steps that round nothing. */
#pragma once

#include <math.h>

#include "simd/common/jobs.h"

LP_INLINE lp_grid transposed(lp_grid x) {
    return (lp_grid){x.data, x.columns, x.rows, x.column_step, x.row_step};
}

/* x[start:start + count], cut short at the end. */
LP_INLINE lp_grid rows_from(lp_grid x, size_t start, size_t count) {
    return (lp_grid){lp_cell(x, start, 0), LP_MIN(count, x.rows - start), x.columns, x.row_step,
                     x.column_step};
}

LP_INLINE lp_grid columns_from(lp_grid x, size_t start, size_t count) {
    return transposed(rows_from(transposed(x), start, count));
}

/* x[row:, column:] */
LP_INLINE lp_grid corner(lp_grid x, size_t row, size_t column) {
    return columns_from(rows_from(x, row, x.rows), column, x.columns);
}

LP_INLINE lp_grid row_of(lp_grid x, size_t row) { return rows_from(x, row, 1); }

LP_INLINE lp_grid vector_at(double *data, size_t length) {
    return (lp_grid){data, 1, length, (ptrdiff_t)length, 1};
}

LP_INLINE lp_grid number_at(double *data) { return vector_at(data, 1); }

/* The order of a sum never depends on the layout, but speed does. */
LP_INLINE bool lies_by_rows(lp_grid x) { return x.column_step == 1; }

/* A grid in `data` with the shape of x, whose lines lie the same way even if it has one row. */
LP_INLINE lp_grid packed_like(lp_grid x, double *data) {
    return lies_by_rows(x) ? (lp_grid){data, x.rows, x.columns, (ptrdiff_t)x.columns, 1}
                           : (lp_grid){data, x.rows, x.columns, 1, (ptrdiff_t)LP_MAX(x.rows, 2)};
}

/* The shapes are the same. */
LP_INLINE void copy_grid(lp_grid to, lp_grid from) {
    for (size_t i = 0; i < to.rows; i++)
        for (size_t j = 0; j < to.columns; j++)
            *lp_cell(to, i, j) = *lp_cell(from, i, j);
}

static inline void swap_rows(lp_grid a, size_t i, size_t k) {
    for (size_t j = 0; j < a.columns; j++) {
        const double kept = *lp_cell(a, i, j);
        *lp_cell(a, i, j) = *lp_cell(a, k, j);
        *lp_cell(a, k, j) = kept;
    }
}

static inline double peak_of(lp_grid x) {
    double peak = 0;
    for (size_t i = 0; i < x.rows; i++)
        for (size_t j = 0; j < x.columns; j++)
            peak = LP_MAX(fabs(*lp_cell(x, i, j)), peak);
    return peak;
}

static inline bool has_negative_zero(lp_grid a) {
    bool found = false;
    for (size_t i = 0; i < a.rows; i++)
        for (size_t j = 0; j < a.columns; j++)
            found |= *lp_cell(a, i, j) == 0 && signbit(*lp_cell(a, i, j));
    return found;
}

/* A normal power of two that brings a number near 1, unless it is zero. */
static inline double scale_for(double peak) {
    return ldexp(1, -LP_MAX(LP_MIN(ilogb(peak), 1022), -1022));
}
