#include "linalg/halves.h"

lp_grid lp_inner_products(lp_calculator *in, lp_grid v, lp_grid tile) {
    const lp_grid terms = packed_like(tile, in->tiles[0]);
    const size_t width = tile.columns / LP_FOLDED_TERMS, folded = LP_FOLDED_TERMS * width;
    const size_t rest = tile.columns - folded;
    if (width)
        lp_fold_products(in, v, tile, columns_from(terms, 0, width));
    if (rest)
        lp_calculate(in, LP_MULTIPLY, corner(v, 0, folded), corner(tile, 0, folded),
                     columns_from(terms, width, rest));
    for (size_t count = width + rest, half; count > 1; count = half) {
        half = (size_t)1 << (63 - __builtin_clzll(count - 1));
        const lp_grid first = columns_from(terms, 0, count - half);
        lp_calculate(in, LP_ADD, first, columns_from(terms, half, count - half), first);
    }
    return columns_from(terms, 0, 1);
}

lp_grid lp_across_lanes(lp_calculator *in, lp_grid rows, size_t first) {
    const lp_grid tile = rows_from(rows, first, LP_TILE_ROWS);
    if (tile.rows < LP_TILE_ROWS)
        return tile;
    const lp_grid across = {in->tiles[2], tile.rows, tile.columns, 1, LP_TILE_ROWS};
    copy_grid(across, tile);
    return across;
}

void lp_multiply_by_halves(lp_calculator *in, lp_grid a, lp_grid b, lp_grid out) {
    for (size_t j = 0; a.columns && j < b.rows; j += LP_TILE_ROWS) {
        const lp_grid tile = a.rows > 1 ? lp_across_lanes(in, b, j) : rows_from(b, j, LP_TILE_ROWS);
        for (size_t i = 0; i < a.rows && goes_on(in); i++)
            copy_grid(columns_from(row_of(out, i), j, tile.rows),
                      transposed(lp_inner_products(in, row_of(a, i), tile)));
    }
}
