/* Gaussian elimination, substitution and Cholesky's method. */
#include "arith/numbers/round.h"
#include "linalg/direct/screens.h"
#include "linalg/halves.h"

/*
 * How many lines of a square or an outer product NumPy gives to one call of a loop. It copies them
 * into its buffers, unless there are just two.
 */
static size_t lines_per_call(lp_grid x) {
    return x.rows == 2 && x.columns > 1 ? 1 : LP_NUMPY_BUFFER / x.columns;
}

/* products = column * row */
static void multiply_as_numpy(lp_calculator *in, lp_grid column, lp_grid row, lp_grid products) {
    for (size_t i = 0, lines = lines_per_call(products); i < products.rows; i += lines)
        lp_calculate(in, LP_MULTIPLY, rows_from(column, i, lines), row,
                     rows_from(products, i, lines));
}

/*
 * rest -= column * row, for a square in a stochastic format. All its products take their call keys
 * before its differences do. With `is_lower`, little is done above the diagonal.
 */
static void update_as_numpy(lp_work *on, lp_grid column, lp_grid row, lp_grid rest, bool is_lower) {
    lp_calculator *in = &on->in;
    const size_t n = rest.rows, lines = lines_per_call(rest);
    const size_t calls = lines >= n ? 1 : (n + lines - 1) / lines, first_call = in->steps_taken;
    for (size_t call = 0, i = 0; call < calls; call++, i += lines) {
        const lp_grid tile = columns_from(rows_from(rest, i, lines), 0, is_lower ? i + lines : n);
        const lp_grid products = packed_like(tile, in->tiles[1]);
        in->steps_taken = first_call + call;
        lp_calculate_part(in, LP_MULTIPLY, rows_from(column, i, lines), row, products, n);
        in->steps_taken = first_call + calls + call;
        lp_calculate_part(in, LP_SUBTRACT, tile, products, tile, n);
    }
}

/* A fused step may lose the sign of a zero, and does not see a product overflow. */
static void update(lp_calculator *in, lp_grid column, lp_grid row, lp_grid rest, bool fuses) {
    for (size_t i = 0, height = tile_height(rest); i < rest.rows; i += height)
        (fuses ? lp_subtract_outer : lp_subtract_outer_unfused)(in, rows_from(column, i, height),
                                                                row, rows_from(rest, i, height));
}

static size_t place_of_peak(lp_grid row) {
    size_t place = 0;
    for (size_t j = 1; j < row.columns; j++)
        place = fabs(row.data[j]) > fabs(row.data[place]) ? j : place;
    return place;
}

/* Returns L and U in one grid, which lies by columns. `a` is square or tall. */
static lp_grid eliminate(lp_work *on, lp_grid a, int32_t swaps[]) {
    const lp_grid columns = copy_of(on, transposed(a));
    /* No multiplier is over 1, and only an entry of -0 can leave a -0. */
    const bool fuses = on->in.now.is_plain && !has_negative_zero(a);
    for (size_t k = 0; k < a.columns && is_going_well(on); k++) {
        swaps[k] = (int32_t)(k + place_of_peak(row_of(corner(columns, k, k), 0)));
        if ((size_t)swaps[k] != k)
            swap_rows(transposed(columns), k, (size_t)swaps[k]);
        if (k + 1 == a.rows)
            break;
        const lp_grid multipliers = row_of(corner(columns, k, k + 1), 0);
        const lp_grid of_row = columns_from(corner(columns, k + 1, k), 0, 1);
        if (*lp_cell(columns, k, k) != 0)
            lp_calculate(&on->in, LP_DIVIDE, multipliers, number_at(lp_cell(columns, k, k)),
                         multipliers);
        if (lp_is_stochastic(format_in(on)))
            update_as_numpy(on, of_row, multipliers, corner(columns, k + 1, k + 1), false);
        else
            update(&on->in, of_row, multipliers, corner(columns, k + 1, k + 1), fuses);
    }
    return transposed(columns);
}

/* In place, for a lower triangle. The rows of x are contiguous. */
static void substitute(lp_work *on, lp_grid t, lp_grid x, bool is_unit) {
    for (size_t k = 0; k < x.rows && is_going_well(on); k++) {
        const lp_grid row = row_of(x, k), rest = corner(x, k + 1, 0);
        give_up_if(on, !is_unit && *lp_cell(t, k, k) == 0);
        if (!is_unit && is_going_well(on))
            lp_calculate(&on->in, LP_DIVIDE, row, number_at(lp_cell(t, k, k)), row);
        if (!rest.rows || !is_going_well(on))
            break;
        const lp_grid column = {on->in.vectors[0], rest.rows, 1, 1, 1};
        const lp_grid products = packed_like(rest, on->in.tiles[1]);
        copy_grid(column, columns_from(corner(t, k + 1, k), 0, 1));
        if (x.columns == 1)
            lp_calculate(&on->in, LP_MULTIPLY, row, flattened(column), flattened(products));
        else if (lp_is_stochastic(format_in(on)))
            multiply_as_numpy(&on->in, column, row, products);
        else
            lp_calculate(&on->in, LP_MULTIPLY, column, row, products);
        lp_calculate(&on->in, LP_SUBTRACT, flattened(rest), flattened(products), flattened(rest));
    }
}

static lp_grid upside_down(lp_grid x) {
    return (lp_grid){lp_cell(x, x.rows - 1, 0), x.rows, x.columns, -x.row_step, x.column_step};
}

static bool has_tiny_row(const lp_work *on, lp_grid x, double beside) {
    bool found = false;
    for (size_t i = 0; i < x.rows; i++)
        found |= lp_is_tiny(on, peak_of(row_of(x, i)), beside);
    return found;
}

typedef struct {
    lp_grid lu;
    size_t order[LP_DIRECT_SIZE]; /* where each of its rows came from */
    bool is_odd;
} factors;

static void factor_in_range(lp_work *on, lp_grid a, factors *found) {
    int32_t swaps[LP_DIRECT_SIZE];
    give_up_if(on, has_tiny_row(on, a, peak_of(a)) || has_tiny_row(on, transposed(a), 1));
    found->lu = eliminate(on, a, swaps);
    found->is_odd = false;
    for (size_t k = 0; k < a.rows; k++)
        found->order[k] = k;
    for (size_t k = 0; k < a.rows && is_going_well(on); k++) {
        const size_t moved = found->order[swaps[k]];
        found->order[swaps[k]] = found->order[k];
        found->order[k] = moved;
        found->is_odd ^= (size_t)swaps[k] != k;
    }
}

void lp_direct_solve(lp_work *on, lp_grid a, lp_grid b, lp_grid out[]) {
    factors found;
    factor_in_range(on, a, &found);
    b = lp_rows_in_order(on, b.data ? b : lp_identity(on, a.rows, a.rows), found.order, false);
    give_up_if(on, has_tiny_row(on, transposed(b), 1));
    lp_grid x = copy_of(on, b);
    substitute(on, found.lu, x, true);
    x = copy_of(on, upside_down(x));
    substitute(on, transposed(upside_down(transposed(upside_down(found.lu)))), x, false);
    out[0] = upside_down(x);
    if (is_going_well(on))
        lp_screen_solution(on, lp_rows_in_order(on, a, found.order, false), found.lu, found.order,
                           out[0], b);
}

static lp_grid triangle_of(lp_work *on, lp_grid x, bool is_unit) {
    const lp_grid lower = new_grid(on, x.rows, x.rows);
    for (size_t i = 0; i < x.rows; i++)
        for (size_t j = 0; j < x.rows; j++)
            *lp_cell(lower, i, j) = j > i ? 0 : j == i && is_unit ? 1 : *lp_cell(x, i, j);
    return lower;
}

/* np.ldexp */
static double rounded_with_exponent(lp_work *on, double fraction, int exponent) {
    lp_number x = lp_from_double(fraction);
    x.exponent += fraction ? exponent : 0;
    unsigned flags = 0;
    const uint32_t draw = lp_element_draw(lp_next_call_key(&on->in), 0);
    const uint64_t code = lp_round(format_in(on), &x, draw, &flags);
    on->in.flags |= flags;
    if (on->in.counts) {
        on->in.counts->operations++;
        lp_count_flags(on->in.counts, flags);
    }
    return lp_decode_double(format_in(on), code);
}

void lp_direct_det(lp_work *on, lp_grid a, lp_grid b LP_UNUSED, lp_grid out[]) {
    factors found;
    factor_in_range(on, a, &found);
    if (!is_going_well(on))
        return;
    if (!on->job->is_quiet)
        lp_screen_product(on, lp_rows_in_order(on, a, found.order, false),
                          triangle_of(on, found.lu, true),
                          transposed(triangle_of(on, transposed(found.lu), false)));
    double sign = found.is_odd ? -1 : 1, product = 1;
    for (size_t k = 0; k < a.rows; k++)
        sign = *lp_cell(found.lu, k, k) < 0 ? 0 - sign : *lp_cell(found.lu, k, k) > 0 ? sign : 0;
    /* The exponent is kept apart. Each np.frexp takes two call keys. */
    int exponent = 0, own, carry;
    skip_calls(on, 2);
    for (size_t k = 0; k <= a.rows; k++) {
        double fraction = frexp(k ? fabs(*lp_cell(found.lu, k - 1, k - 1)) : sign + 0.0, &own);
        lp_calculate(&on->in, LP_MULTIPLY, number_at(&product), number_at(&fraction),
                     number_at(&product));
        product = frexp(product, &carry);
        exponent += own + carry;
        skip_calls(on, 2);
    }
    out[0] = new_grid(on, 1, 1);
    *out[0].data = rounded_with_exponent(on, product, exponent);
}

/* As cholesky_by_rows does, to the transpose. */
void lp_direct_drawn_cholesky(lp_work *on, lp_grid a, lp_grid b LP_UNUSED, lp_grid out[]) {
    for (size_t k = 0; k < a.rows && is_going_well(on); k++) {
        double *pivot = lp_cell(a, k, k);
        give_up_if(on, !(*pivot > 0));
        if (!is_going_well(on))
            break;
        lp_calculate(&on->in, LP_SQRT, number_at(pivot), number_at(pivot), number_at(pivot));
        if (k + 1 == a.rows)
            break;
        const lp_grid row = vector_at(on->in.vectors[0], a.rows - k - 1);
        const lp_grid column = columns_from(corner(a, k + 1, k), 0, 1);
        lp_calculate(&on->in, LP_DIVIDE, transposed(column), number_at(pivot), row);
        copy_grid(column, transposed(row));
        update_as_numpy(on, transposed(row), row, corner(a, k + 1, k + 1), true);
    }
    out[0] = triangle_of(on, a, false);
}

void lp_direct_cholesky(lp_work *on, lp_grid a, lp_grid b, lp_grid out[]) {
    lp_mirror(a);
    for (size_t k = 0; k < a.rows; k++)
        give_up_if(on, lp_is_tiny(on, *lp_cell(a, k, k), 1));
    lp_grid x[LP_MOST_GRIDS] = {copy_of(on, a)};
    if (lp_is_stochastic(format_in(on))) {
        lp_direct_drawn_cholesky(on, x[0], b, out);
    } else {
        lp_run_compiled(on, LP_CHOLESKY, x, 0);
        out[0] = triangle_of(on, transposed(x[0]), false);
    }
    for (size_t k = 0; k < a.rows; k++)
        give_up_if(on, !(*lp_cell(out[0], k, k) > 0));
    if (is_going_well(on))
        lp_screen_product(on, a, out[0], transposed(out[0]));
}

void lp_direct_lu(lp_work *on, lp_grid a, lp_grid b LP_UNUSED, lp_grid out[]) {
    out[0] = eliminate(on, a, on->job->rows);
}

void lp_direct_substitute(lp_work *on, lp_grid a, lp_grid b, lp_grid out[]) {
    substitute(on, a, out[0] = b, on->job->is_unit);
}
