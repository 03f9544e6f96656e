/*
 * Inner products summed by halves, which do not stagnate. The second half of the terms is added to
 * the first, three times, and up to seven left over then join the sums. Of those, the ones past the
 * largest power of two are added to the first ones, and halving goes on until one is left.
 */
#pragma once

#include "linalg/calculator.h"

/* How many of the rows to take at a time. */
LP_INLINE size_t tile_height(lp_grid rows) {
    return lies_by_rows(rows) ? LP_TILE_ENTRIES / LP_MAX(rows.columns, 1) + 1 : LP_TILE_ROWS;
}

/*
 * The tile of LP_TILE_ROWS from row `first`, for work that passes over it many times. If it is
 * full, it is a copy in the last scratch tile with a row for each lane, so no vector is ragged.
 */
lp_grid lp_across_lanes(lp_calculator *in, lp_grid rows, size_t first);

/* Returns a column, in the first scratch tile, of the inner product of v with each row of a tile.
 */
lp_grid lp_inner_products(lp_calculator *in, lp_grid v, lp_grid tile);

/* out = a @ b.T, where `a` lies by rows. */
void lp_multiply_by_halves(lp_calculator *in, lp_grid a, lp_grid b, lp_grid out);
