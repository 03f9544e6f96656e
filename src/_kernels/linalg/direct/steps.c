#include "linalg/direct/steps.h"

#include "linalg/householder.h"

#define HIGHEST_LIFT 400

lp_grid lp_zeros(lp_work *on, size_t rows, size_t columns) {
    const lp_grid x = new_grid(on, rows, columns);
    memset(x.data, 0, rows * columns * sizeof(double));
    return x;
}

lp_grid lp_identity(lp_work *on, size_t rows, size_t columns) {
    const lp_grid x = lp_zeros(on, rows, columns);
    for (size_t i = 0; i < LP_MIN(rows, columns); i++)
        *lp_cell(x, i, i) = 1;
    return x;
}

lp_grid lp_rows_in_order(lp_work *on, lp_grid x, const size_t order[], bool puts_back) {
    const lp_grid moved = new_grid(on, x.rows, x.columns);
    for (size_t i = 0; i < x.rows; i++)
        copy_grid(row_of(moved, puts_back ? order[i] : i), row_of(x, puts_back ? i : order[i]));
    return moved;
}

void lp_sort(const double keys[], size_t count, size_t order[]) {
    for (size_t i = 0, j; i < count; order[j] = i++)
        for (j = i; j > 0 && keys[order[j - 1]] > keys[i]; j--)
            order[j] = order[j - 1];
}

void lp_mirror(lp_grid a) {
    for (size_t i = 0; i < a.rows; i++)
        for (size_t j = 0; j < i; j++)
            *lp_cell(a, j, i) = *lp_cell(a, i, j);
}

/* From float64. */
static void skip_casts(lp_work *on, size_t count) {
    skip_calls(on, lp_format_holds(format_in(on), &lp_float64) ? 0 : count);
}

void lp_run_compiled(lp_work *on, lp_routine routine, lp_grid x[LP_MOST_GRIDS], int option) {
    lp_calculator own = on->in;
    own.call_key = lp_step_key(lp_next_call_key(&on->in), 0);
    own.steps_taken = 0;
    if (is_going_well(on))
        lp_run_on(&own, routine, x, option);
    on->in.flags |= own.flags;
    /* Each operand is cast back to the type, but for an order of columns. */
    for (size_t i = 0; i < (routine == LP_TRIANGULARISE ? 2 : LP_MOST_GRIDS); i++)
        skip_casts(on, x[i].rows && x[i].columns);
}

bool lp_is_tiny(const lp_work *on, double size, double beside) {
    return size > 0 && size < LP_MAX(beside, 1) * 2 * format_in(on)->least_normal;
}

int lp_norm_exponent(lp_work *on, lp_grid x, bool is_real) {
    const int exponent = exponent_of(peak_of(x));
    give_up_if(on, abs(exponent) > 1000);
    const double scale = ldexp(1, -exponent);
    double sum = 0;
    bool is_coarse = is_real;
    for (size_t i = 0; i < x.rows; i++)
        for (size_t j = 0; j < x.columns; j++) {
            const double unit = *lp_cell(x, i, j) * scale, square = unit * unit;
            is_coarse &= square + 0x1p12 - 0x1p12 == square;
            sum += square;
        }
    /* NumPy adds in another order. That can matter only beside a power of two, if a sum rounds. */
    const double norm = sqrt(sum);
    give_up_if(on, !is_coarse &&
                       exponent_of(norm * (1 - 0x1p-42)) != exponent_of(norm * (1 + 0x1p-42)));
    return exponent + exponent_of(norm);
}

int lp_shift_to(int top, int exponent) {
    return LP_MIN(top - exponent, LP_MAX(HIGHEST_LIFT - exponent, 0));
}

double lp_next_factor(const lp_format *format, int *left) {
    const int step = LP_MIN(LP_MAX(*left, format->emin), format->emax);
    *left -= step;
    return ldexp(1, step);
}

void lp_scale(lp_work *on, lp_grid x, int exponent) {
    do {
        double factor = lp_next_factor(format_in(on), &exponent);
        skip_casts(on, 1); /* of the factor */
        lp_calculate(&on->in, LP_MULTIPLY, number_at(&factor), flattened(x), flattened(x));
    } while (exponent && is_going_well(on));
}

int lp_fit(lp_work *on, lp_grid x) {
    const int shift = lp_shift_to(format_in(on)->emax - 1, lp_norm_exponent(on, x, true));
    lp_scale(on, x, shift);
    return shift;
}

double lp_scaled_number(lp_work *on, double x, int exponent) {
    do
        x = times(&on->in, x, lp_next_factor(format_in(on), &exponent));
    while (exponent && is_going_well(on));
    return x;
}

static void fit_rows(lp_work *on, lp_grid x, int top, int shifts[]) {
    for (size_t i = 0; i < x.rows; i++) {
        shifts[i] = lp_shift_to(top, lp_norm_exponent(on, row_of(x, i), true));
        lp_scale(on, row_of(x, i), shifts[i]);
    }
}

lp_grid lp_product_by_halves(lp_work *on, lp_grid a, lp_grid b) {
    const int top = format_in(on)->emax - 1;
    const double greatest = peak_of(a) * peak_of(b) * (double)a.columns;
    const bool fits = format_in(on)->emin < -100 && 0x1p-40 < greatest && greatest < ldexp(1, top);
    lp_grid x[LP_MOST_GRIDS] = {copy_of(on, a), copy_of(on, transposed(b)),
                                lp_zeros(on, a.rows, b.columns)};
    int of_a[LP_DIRECT_SIZE], of_b[LP_DIRECT_SIZE];
    if (!fits) {
        fit_rows(on, x[0], top / 2, of_a);
        fit_rows(on, x[1], top - top / 2, of_b);
    }
    lp_run_compiled(on, LP_MULTIPLY_BY_HALVES, x, 0);
    for (size_t i = 0; !fits && i < a.rows; i++)
        for (size_t j = 0; j < b.columns; j++)
            *lp_cell(x[2], i, j) = lp_scaled_number(on, *lp_cell(x[2], i, j), -of_a[i] - of_b[j]);
    return x[2];
}

lp_grid lp_bordered_product(lp_work *on, lp_grid packed, lp_grid taus) {
    const size_t n = packed.rows;
    lp_grid x[LP_MOST_GRIDS] = {copy_of(on, corner(packed, 0, 1)), taus,
                                lp_identity(on, n - 1, n - 1)};
    lp_run_compiled(on, LP_APPLY_REFLECTORS, x, LP_FORM_PRODUCT);
    const lp_grid q = lp_identity(on, n, n);
    copy_grid(corner(q, 1, 1), x[2]);
    return q;
}

lp_work lp_in_float64(const lp_work *on, lp_calculator_parts *parts) {
    lp_work wide = *on;
    const lp_calculator fresh = lp_calculator_for(&lp_float64, false, parts);
    wide.in.now = fresh.now;
    wide.in.unbounded = fresh.unbounded;
    wide.in.counts = NULL;
    return wide;
}
