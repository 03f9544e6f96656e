/*
 * What the direct routines share. Their calculator takes its call keys from the stream, so that one
 * call of lp_calculate draws as one call of a ufunc's loop does.
 */
#pragma once

#include <stdlib.h>

#include "linalg/direct/direct.h"
#include "linalg/routines.h"

/* NumPy's buffers hold this many elements. */
#define LP_NUMPY_BUFFER 8192

typedef struct {
    lp_calculator in;
    const lp_direct_job *job;
    double *free_space;
    bool has_given_up;
} lp_work;

/* Each leaves its results in grids of its own. */
typedef void lp_direct_function(lp_work *on, lp_grid a, lp_grid b, lp_grid out[]);

/* From elimination.c, spectra.c and eig.c. */
lp_direct_function lp_direct_solve, lp_direct_det, lp_direct_cholesky, lp_direct_lu,
    lp_direct_substitute, lp_direct_drawn_cholesky;
lp_direct_function lp_direct_svd, lp_direct_eigh, lp_direct_pinv, lp_direct_eig;

LP_INLINE bool is_going_well(const lp_work *on) { return !on->has_given_up && goes_on(&on->in); }

LP_INLINE void give_up_if(lp_work *on, bool condition) { on->has_given_up |= condition; }

LP_INLINE const lp_format *format_in(const lp_work *on) { return on->in.now.format; }

/* For steps that take a call key, and are exact. */
LP_INLINE void skip_calls(lp_work *on, size_t count) {
    on->in.steps_taken += lp_is_stochastic(format_in(on)) ? count : 0;
}

/* It lies by rows, and holds anything. */
LP_INLINE lp_grid new_grid(lp_work *on, size_t rows, size_t columns) {
    const lp_grid x = {on->free_space, rows, columns, (ptrdiff_t)columns, 1};
    on->free_space += rows * columns;
    return x;
}

LP_INLINE lp_grid copy_of(lp_work *on, lp_grid x) {
    const lp_grid copy = new_grid(on, x.rows, x.columns);
    copy_grid(copy, x);
    return copy;
}

/* Of a grid that new_grid has made. */
LP_INLINE lp_grid flattened(lp_grid x) { return vector_at(x.data, x.rows * x.columns); }

LP_INLINE lp_grid diagonal_of(lp_grid x) {
    return (lp_grid){x.data, 1, LP_MIN(x.rows, x.columns), 0, x.row_step + x.column_step};
}

/* As np.frexp's. */
LP_INLINE int exponent_of(double x) {
    int exponent;
    frexp(x, &exponent);
    return exponent;
}

lp_grid lp_zeros(lp_work *on, size_t rows, size_t columns);
lp_grid lp_identity(lp_work *on, size_t rows, size_t columns);

/* x[order] or, with `puts_back`, what has that as its x[order]. */
lp_grid lp_rows_in_order(lp_work *on, lp_grid x, const size_t order[], bool puts_back);

/* The stable order of the keys, rising. */
void lp_sort(const double keys[], size_t count, size_t order[]);

/* Makes a square matrix symmetric, from its lower triangle. */
void lp_mirror(lp_grid a);

/* As `compiled.run`. The rest are as their namesakes in Python. */
void lp_run_compiled(lp_work *on, lp_routine routine, lp_grid x[LP_MOST_GRIDS], int option);
bool lp_is_tiny(const lp_work *on, double size, double beside);
int lp_shift_to(int top, int exponent);

/* Unless it `is_real`, the grid holds both parts of each number. */
int lp_norm_exponent(lp_work *on, lp_grid x, bool is_real);

/* The next power of two in `scaled`, whose exponent it takes from what is left. */
double lp_next_factor(const lp_format *format, int *left);

/* In place, for a grid that new_grid has made. lp_fit returns the shift. */
void lp_scale(lp_work *on, lp_grid x, int exponent);
int lp_fit(lp_work *on, lp_grid x);

/* These two need a deterministic format. */
double lp_scaled_number(lp_work *on, double x, int exponent);
lp_grid lp_product_by_halves(lp_work *on, lp_grid a, lp_grid b);

/* The transpose of bordered_product, for reflectors that lie along the rows of a square. */
lp_grid lp_bordered_product(lp_work *on, lp_grid packed, lp_grid taus);

/* The same work in float64, for a reference. */
lp_work lp_in_float64(const lp_work *on, lp_calculator_parts *parts);
