#include "linalg/householder.h"

#include "linalg/halves.h"

typedef struct {
    lp_grid v;
    double tau;
} reflector;

/* Overwrites the first row of x with what a reflector leaves of it, and then that reflector. */
static reflector make_reflector(lp_calculator *in, lp_grid x) {
    const lp_grid v = vector_at(in->vectors[0], x.columns);
    const double peak = peak_of(corner(row_of(x, 0), 0, 1));
    if (peak == 0)
        return (reflector){v, 0};
    const double scale = scale_for(LP_MAX(fabs(*x.data), peak));
    for (size_t j = 0; j < v.columns; j++)
        v.data[j] = *lp_cell(x, 0, j) * scale;

    const lp_arithmetic bounded = in->now;
    in->now = in->unbounded;
    const double length = root(in, *lp_inner_products(in, v, v).data);
    double divisor = plus(in, v.data[0], v.data[0] < 0 ? -length : length);
    in->now = bounded;

    *x.data = over(in, v.data[0] < 0 ? length : -length, scale);
    /* A stochastic type takes a call key for each quotient. */
    const bool at_once = v.columns > 16 && !lp_is_stochastic(in->now.format);
    if (at_once)
        lp_calculate(in, LP_DIVIDE, corner(v, 0, 1), number_at(&divisor), corner(v, 0, 1));
    for (size_t j = 1; j < v.columns; j++)
        *lp_cell(x, 0, j) = v.data[j] = at_once ? v.data[j] : over(in, v.data[j], divisor);
    v.data[0] = 1;
    return (reflector){v, over(in, fabs(divisor), length)};
}

/* Each row r becomes r - (tau * dot(v, r)) * v. */
static void reflect(lp_calculator *in, reflector h, lp_grid rows) {
    for (size_t i = 0; h.tau && i < rows.rows && goes_on(in); i += tile_height(rows)) {
        const lp_grid tile = rows_from(rows, i, tile_height(rows));
        const lp_grid weights = lp_inner_products(in, h.v, tile);
        lp_calculate(in, LP_MULTIPLY, number_at(&h.tau), weights, weights);
        lp_subtract_outer(in, weights, h.v, tile);
    }
}

/* Clears the first row but for its first entry. Returns tau. */
static double clear_first_row(lp_calculator *in, lp_grid a) {
    const reflector h = make_reflector(in, a);
    reflect(in, h, corner(a, 1, 0));
    return h.tau;
}

/* This only decides, so it works in float64. Downdated norms would cancel too much. */
static size_t longest_row(lp_grid a, double scale) {
    enum { SUMS = 8 };
    size_t longest = 0;
    double most = 0;
    for (size_t i = 0; i < a.rows; i++) {
        const double *row = lp_cell(a, i, 0);
        double sums[SUMS] = {0}, total = 0;
        size_t j = 0;
        for (; j + SUMS <= a.columns; j += SUMS)
            for (size_t k = 0; k < SUMS; k++)
                sums[k] += (row[j + k] * scale) * (row[j + k] * scale);
        for (; j < a.columns; j++)
            total += (row[j] * scale) * (row[j] * scale);
        for (size_t k = 0; k < SUMS; k++)
            total += sums[k];
        if (total > most) {
            most = total;
            longest = i;
        }
    }
    /* Squares of the far end of float64's range need a scale of their own. */
    if ((most > 0x1p-900 && most < INFINITY) || scale != 1)
        return longest;
    const double peak = peak_of(a);
    return peak ? longest_row(a, scale_for(peak)) : 0;
}

void lp_triangularise(lp_calculator *in, lp_grid a, lp_grid taus, lp_grid order) {
    for (size_t k = 0; k < taus.columns && goes_on(in); k++) {
        if (order.columns) {
            const size_t pivot = k + longest_row(corner(a, k, k), 1);
            swap_rows(a, k, pivot);
            swap_rows(transposed(order), k, pivot);
        }
        taus.data[k] = clear_first_row(in, corner(a, k, k));
    }
}

void lp_bidiagonalise(lp_calculator *in, lp_grid a, lp_grid row_taus, lp_grid column_taus) {
    for (size_t k = 0; k + 1 < a.rows && goes_on(in); k++) {
        row_taus.data[k] = clear_first_row(in, corner(a, k, k));
        column_taus.data[k] = clear_first_row(in, transposed(corner(a, k + 1, k)));
    }
}

/* From both sides: a -= outer(w, v) + outer(v, w), for w = p - tau / 2 * dot(p, v) * v. */
static void reflect_symmetric(lp_calculator *in, reflector h, lp_grid a) {
    const lp_grid w = vector_at(in->vectors[1], a.rows), along = vector_at(in->tiles[1], a.rows);
    lp_multiply_by_halves(in, h.v, transposed(a), w);
    lp_calculate(in, LP_MULTIPLY, number_at(&h.tau), w, w);
    /* Compilers evaluate arguments in different orders, and each step takes a draw. */
    const double inner = *lp_inner_products(in, h.v, w).data;
    double amount = times(in, times(in, h.tau, 0.5), inner);
    lp_calculate(in, LP_MULTIPLY, number_at(&amount), h.v, along);
    lp_calculate(in, LP_SUBTRACT, w, along, w);

    for (size_t i = 0; i < a.rows; i += tile_height(a)) {
        const lp_grid rows = rows_from(a, i, tile_height(a));
        const lp_grid tile = columns_from(rows, 0, i + rows.rows);
        const lp_grid one = packed_like(tile, in->tiles[0]),
                      other = packed_like(tile, in->tiles[1]);
        lp_calculate(in, LP_MULTIPLY, rows_from(transposed(w), i, tile.rows), h.v, one);
        lp_calculate(in, LP_MULTIPLY, rows_from(transposed(h.v), i, tile.rows), w, other);
        lp_calculate(in, LP_ADD, one, other, one);
        lp_calculate(in, LP_SUBTRACT, tile, one, tile);
    }
    /* Copying the lower triangle keeps the symmetry that stochastic rounding would break. */
    for (size_t i = 0; i + 1 < a.rows; i++)
        copy_grid(corner(row_of(a, i), 0, i + 1), corner(transposed(a), i, i + 1));
}

void lp_tridiagonalise(lp_calculator *in, lp_grid a, lp_grid taus) {
    for (size_t k = 0; k + 1 < a.rows && goes_on(in); k++) {
        const reflector h = make_reflector(in, corner(a, k, k + 1));
        taus.data[k] = h.tau;
        if (h.tau)
            reflect_symmetric(in, h, corner(a, k + 1, k + 1));
    }
}

void lp_hessenberg(lp_calculator *in, lp_grid a, lp_grid taus) {
    for (size_t k = 0; k + 1 < a.rows && goes_on(in); k++) {
        const reflector h = make_reflector(in, corner(a, k, k + 1));
        taus.data[k] = h.tau;
        reflect(in, h, corner(a, k + 1, k + 1));
        reflect(in, h, transposed(corner(a, k + 1, 0)));
    }
}

/* Applies them to the rows that start at row `first` of the operand. */
static void apply_in_turn(lp_calculator *in, lp_grid packed, lp_grid taus, lp_grid rows,
                          size_t first, lp_sequence sequence) {
    const bool skips = sequence == LP_FORM_PRODUCT;
    const size_t count = skips ? LP_MIN(taus.columns, first + rows.rows) : taus.columns;
    for (size_t step = 0; step < count && goes_on(in); step++) {
        const size_t k = sequence == LP_FIRST_TO_LAST ? step : count - 1 - step;
        const reflector h = {row_of(corner(packed, k, k), 0), taus.data[k]};
        reflect(in, h, corner(rows, 0, k));
    }
}

void lp_apply_reflectors(lp_calculator *in, lp_grid packed, lp_grid taus, lp_grid rows,
                         lp_sequence sequence) {
    for (size_t k = 0; k < taus.columns; k++)
        *lp_cell(packed, k, k) = 1;
    for (size_t i = 0; i < rows.rows; i += LP_TILE_ROWS) {
        const lp_grid tile = lp_across_lanes(in, rows, i);
        apply_in_turn(in, packed, taus, tile, i, sequence);
        copy_grid(rows_from(rows, i, tile.rows), tile);
    }
}
