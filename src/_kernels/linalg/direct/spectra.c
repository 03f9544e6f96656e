/* As svd.py, eigh.py and pinv. */
#include "linalg/direct/screens.h"
#include "linalg/householder.h"

#define SWEEPS_PER_VALUE 40
#define MEANINGLESS 0.25
#define FLOAT64_ERROR (6 * 0x1p-52)

typedef struct {
    lp_grid u, s, vh;
    int shift;
} scaled_svd;

static void diagonalise(lp_work *on, lp_routine routine, lp_grid x[]) {
    lp_run_compiled(on, routine, x, SWEEPS_PER_VALUE);
    give_up_if(on, peak_of(x[1]) != 0);
}

/* `rows` holds the transpose of the matrix. */
static scaled_svd of_square(lp_work *on, lp_grid rows, bool vectors) {
    const size_t n = rows.rows;
    lp_grid x[LP_MOST_GRIDS] = {rows, lp_zeros(on, 1, n - 1), lp_zeros(on, 1, n - 1)};
    lp_run_compiled(on, LP_BIDIAGONALISE, x, 0);
    lp_grid y[] = {copy_of(on, diagonal_of(rows)), copy_of(on, diagonal_of(corner(rows, 1, 0))),
                   new_grid(on, n, 0), new_grid(on, n, 0)};
    if (vectors) {
        y[2] = lp_identity(on, n, n);
        lp_run_compiled(on, LP_APPLY_REFLECTORS,
                        (lp_grid[LP_MOST_GRIDS]){copy_of(on, rows), x[1], y[2]}, LP_FORM_PRODUCT);
        y[3] = lp_bordered_product(on, transposed(rows), x[2]);
    }
    diagonalise(on, LP_DIAGONALISE_BIDIAGONAL, y);
    double keys[LP_DIRECT_SIZE];
    size_t order[LP_DIRECT_SIZE];
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; y[0].data[i] < 0 && j < y[3].columns; j++)
            *lp_cell(y[3], i, j) = 0 - *lp_cell(y[3], i, j);
        keys[i] = -(y[0].data[i] = fabs(y[0].data[i]));
    }
    lp_sort(keys, n, order);
    return (scaled_svd){transposed(lp_rows_in_order(on, y[2], order, false)),
                        flattened(lp_rows_in_order(on, transposed(y[0]), order, false)),
                        lp_rows_in_order(on, y[3], order, false), 0};
}

/* Whether it is zero but for its diagonal and the one above. */
static bool is_upper_bidiagonal(lp_grid a) {
    bool holds = true;
    for (size_t i = 0; i < a.rows; i++)
        for (size_t j = 0; j < a.columns; j++)
            holds &= *lp_cell(a, i, j) == 0 || j == i || j == i + 1;
    return holds;
}

/* U has this many columns, or none if there are to be no vectors. */
static scaled_svd of_tall(lp_work *on, lp_grid a, size_t width) {
    const size_t m = a.rows, n = a.columns;
    double keys[LP_DIRECT_SIZE];
    size_t rows[LP_DIRECT_SIZE], columns[LP_DIRECT_SIZE];
    for (size_t i = 0; i < m; i++)
        keys[i] = -peak_of(row_of(a, i));
    lp_sort(keys, m, rows);
    lp_grid q[LP_MOST_GRIDS] = {copy_of(on, transposed(lp_rows_in_order(on, a, rows, false))),
                                lp_zeros(on, 1, n), new_grid(on, 1, n)};
    for (size_t j = 0; j < n; j++)
        q[2].data[j] = (double)j;
    lp_run_compiled(on, LP_TRIANGULARISE, q, 0);

    const bool is_upper = m == n && is_upper_bidiagonal(a);
    const bool is_kept = is_upper || (m == n && is_upper_bidiagonal(transposed(a)));
    const lp_grid r = new_grid(on, n, n);
    for (size_t i = 0; i < n; i++) {
        columns[i] = !is_kept ? (size_t)q[2].data[i] : (rows[i] = is_upper ? n - 1 - i : i);
        q[1].data[i] = is_kept ? 0 : q[1].data[i];
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            *lp_cell(r, i, j) = is_kept ? *lp_cell(a, rows[i], rows[j])
                                : j < i ? 0
                                        : *lp_cell(q[0], j, i);
    const scaled_svd inner = of_square(on, r, width);
    if (!width)
        return inner;
    q[2] = lp_identity(on, width, m);
    copy_grid(columns_from(rows_from(q[2], 0, n), 0, n), inner.vh);
    lp_run_compiled(on, LP_APPLY_REFLECTORS, q, LP_LAST_TO_FIRST);
    return (scaled_svd){lp_rows_in_order(on, transposed(q[2]), rows, true), inner.s,
                        transposed(lp_rows_in_order(on, inner.u, columns, true)), 0};
}

static scaled_svd decompose(lp_work *on, lp_grid a, size_t width) {
    const lp_grid unit = copy_of(on, a);
    const int shift = lp_fit(on, unit);
    const bool is_tall = a.rows >= a.columns;
    scaled_svd found = of_tall(on, is_tall ? unit : transposed(unit), width);
    if (!is_tall)
        found = (scaled_svd){transposed(found.vh), found.s, transposed(found.u), 0};
    found.shift = shift;
    if (width && is_going_well(on))
        lp_screen_spectral(on, a, found.u, found.s, found.vh, shift);
    return found;
}

/* With no vectors to check, Python finds the values again in float64 if they are suspect. */
static void screen_spectrum(lp_work *on) { give_up_if(on, on->job->own_error > 2 * MEANINGLESS); }

void lp_direct_svd(lp_work *on, lp_grid a, lp_grid b LP_UNUSED, lp_grid out[]) {
    const size_t width = LP_MAX(on->job->out[1].columns, on->job->out[2].rows);
    if (!width)
        screen_spectrum(on);
    const scaled_svd found = decompose(on, a, width);
    lp_scale(on, found.s, -found.shift);
    out[0] = found.s;
    out[1] = found.u;
    out[2] = found.vh;
}

static void find_grading(lp_grid a, size_t order[]) {
    const size_t n = a.rows;
    const bool rises = fabs(*a.data) < fabs(*lp_cell(a, n - 1, n - 1));
    bool is_full = false;
    for (size_t i = 2; i < n; i++)
        is_full |= peak_of(columns_from(row_of(a, i), 0, i - 1)) != 0;
    double keys[LP_DIRECT_SIZE];
    for (size_t i = 0; i < n; i++)
        keys[i] = is_full ? -fabs(*lp_cell(a, i, i)) : rises ? -(double)i : (double)i;
    lp_sort(keys, n, order);
}

void lp_direct_eigh(lp_work *on, lp_grid a, lp_grid b LP_UNUSED, lp_grid out[]) {
    const size_t n = a.rows;
    const bool vectors = on->job->out[1].rows;
    size_t grading[LP_DIRECT_SIZE], order[LP_DIRECT_SIZE];
    if (!vectors)
        screen_spectrum(on);
    lp_mirror(a);
    find_grading(a, grading);
    lp_grid unit = copy_of(on, a);
    const int shift = lp_fit(on, unit);
    for (int side = 0; side < 2; side++)
        unit = lp_rows_in_order(on, transposed(unit), grading, false);
    lp_grid x[LP_MOST_GRIDS] = {unit, lp_zeros(on, 1, n - 1)};
    lp_run_compiled(on, LP_TRIDIAGONALISE, x, 0);
    const lp_grid rows = vectors ? lp_bordered_product(on, unit, x[1]) : new_grid(on, n, 0);
    lp_grid y[LP_MOST_GRIDS] = {copy_of(on, diagonal_of(unit)),
                                copy_of(on, diagonal_of(corner(unit, 0, 1))), rows};
    diagonalise(on, LP_DIAGONALISE_TRIDIAGONAL, y);
    lp_sort(y[0].data, n, order);
    out[0] = flattened(lp_rows_in_order(on, transposed(y[0]), order, false));
    if (vectors && is_going_well(on)) {
        out[1] = lp_rows_in_order(on, transposed(lp_rows_in_order(on, rows, order, false)), grading,
                                  true);
        lp_screen_spectral(on, a, out[1], out[0], transposed(out[1]), shift);
    }
    lp_scale(on, out[0], -shift);
}

static double least_over_greatest(lp_grid s) { return s.data[s.columns - 1] / s.data[0]; }

static void require_full_rank(lp_work *on, lp_grid a, lp_grid s) {
    /* The margin covers the rounding of the quotients. */
    const double cutoff = LP_MAX(on->job->cutoff, FLOAT64_ERROR) * 1.001;
    give_up_if(on, !(least_over_greatest(s) > cutoff));
    if (!is_going_well(on) ||
        least_over_greatest(s) > on->job->own_error * sqrt((double)s.columns) * 1.001)
        return;
    lp_calculator_parts parts;
    lp_work wide = lp_in_float64(on, &parts);
    const scaled_svd true_one = decompose(&wide, a, 0);
    give_up_if(on, !is_going_well(&wide) || !(least_over_greatest(true_one.s) > cutoff));
}

void lp_direct_pinv(lp_work *on, lp_grid a, lp_grid b LP_UNUSED, lp_grid out[]) {
    const size_t steps = LP_MIN(a.rows, a.columns);
    const scaled_svd svd = decompose(on, a, steps);
    require_full_rank(on, a, svd.s);
    if (!is_going_well(on))
        return;
    /* Each value keeps its exponent apart. */
    const lp_grid gains = copy_of(on, transposed(svd.u));
    int own[LP_DIRECT_SIZE], size = INT32_MIN;
    for (size_t i = 0; i < steps; i++) {
        own[i] = exponent_of(svd.s.data[i]) - 1;
        double fraction = lp_scaled_number(on, svd.s.data[i], -own[i]);
        lp_calculate(&on->in, LP_DIVIDE, row_of(gains, i), number_at(&fraction), row_of(gains, i));
        size = LP_MAX(size, exponent_of(peak_of(row_of(gains, i))) - own[i]);
    }
    const int shift = lp_shift_to(format_in(on)->emax - 1, size);
    for (size_t i = 0; i < steps; i++)
        lp_scale(on, row_of(gains, i), shift - own[i]);
    out[0] = lp_product_by_halves(on, transposed(svd.vh), gains);
    lp_scale(on, out[0], svd.shift - shift);
    if (is_going_well(on))
        lp_screen_pseudoinverse(on, a, out[0]);
}
