#include "linalg/cholesky.h"

#include "linalg/halves.h"

void lp_cholesky(lp_calculator *in, lp_grid a) {
    /* A fused step may lose the sign of a zero, but only an entry of -0 can leave a -0. */
    const bool fuses = !has_negative_zero(a);
    for (size_t k = 0; k < a.rows && *lp_cell(a, k, k) > 0 && goes_on(in); k++) {
        const lp_grid row = row_of(a, k);
        row.data[k] = root(in, row.data[k]);
        for (size_t j = k + 1; j < a.columns; j++)
            row.data[j] = over(in, row.data[j], row.data[k]);
        for (size_t i = k + 1, height; i < a.rows; i += height) {
            height = tile_height(corner(a, i, i));
            const lp_grid tile = rows_from(corner(a, i, i), 0, height), right = corner(row, 0, i);
            const lp_grid left = rows_from(transposed(right), 0, tile.rows);
            (fuses ? lp_subtract_outer : lp_subtract_outer_unfused)(in, left, right, tile);
        }
    }
}
