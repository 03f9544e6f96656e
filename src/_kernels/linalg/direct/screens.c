#include "linalg/direct/screens.h"

#define PROBES 4
/* Just under MEANINGLESS, since the sums here are in another order. */
#define NEARLY_MEANINGLESS 0.249

static lp_grid product_of(lp_work *on, lp_grid a, lp_grid b) {
    const lp_grid out = new_grid(on, a.rows, b.columns);
    for (size_t i = 0; i < a.rows; i++)
        for (size_t j = 0; j < b.columns; j++) {
            double sum = 0;
            for (size_t k = 0; k < a.columns; k++)
                sum += *lp_cell(a, i, k) * *lp_cell(b, k, j);
            *lp_cell(out, i, j) = sum;
        }
    return out;
}

static double sum_of_squares(lp_grid x) {
    double sum = 0;
    for (size_t i = 0; i < x.rows; i++)
        for (size_t j = 0; j < x.columns; j++)
            sum += *lp_cell(x, i, j) * *lp_cell(x, i, j);
    return sum;
}

/* x = a - x */
static lp_grid taken_from(lp_grid a, lp_grid x) {
    for (size_t i = 0; i < x.rows; i++)
        for (size_t j = 0; j < x.columns; j++)
            *lp_cell(x, i, j) = *lp_cell(a, i, j) - *lp_cell(x, i, j);
    return x;
}

static bool is_moderate(double size) { return size > 0x1p-600 && size < 0x1p600; }

void lp_screen_product(lp_work *on, lp_grid a, lp_grid left, lp_grid right) {
    if (on->job->is_quiet)
        return;
    const double size = sum_of_squares(a);
    const double error = sum_of_squares(taken_from(a, product_of(on, left, right)));
    give_up_if(on, !(is_moderate(size) && error < LP_HARMLESS_ERROR * LP_HARMLESS_ERROR * size));
}

void lp_screen_spectral(lp_work *on, lp_grid a, lp_grid left, lp_grid values, lp_grid right,
                        int shift) {
    const lp_grid weighted = copy_of(on, rows_from(right, 0, values.columns));
    for (size_t i = 0; i < weighted.rows; i++) {
        const double value = ldexp(values.data[i], -shift);
        for (size_t j = 0; j < weighted.columns; j++)
            *lp_cell(weighted, i, j) *= value;
    }
    lp_screen_product(on, a, columns_from(left, 0, values.columns), weighted);
    lp_screen_product(on, lp_identity(on, left.columns, left.columns), transposed(left), left);
    lp_screen_product(on, lp_identity(on, right.rows, right.rows), right, transposed(right));
}

void lp_screen_pseudoinverse(lp_work *on, lp_grid a, lp_grid x) {
    lp_screen_product(on, x, x, product_of(on, a, x));
}

static lp_grid solved(lp_grid lu, lp_grid x) {
    for (size_t i = 1; i < x.rows; i++)
        for (size_t k = 0; k < i; k++)
            for (size_t j = 0; j < x.columns; j++)
                *lp_cell(x, i, j) -= *lp_cell(lu, i, k) * *lp_cell(x, k, j);
    for (size_t i = x.rows; i-- > 0;) {
        const double reciprocal = 1 / *lp_cell(lu, i, i);
        for (size_t j = 0; j < x.columns; j++) {
            double sum = *lp_cell(x, i, j);
            for (size_t k = i + 1; k < x.rows; k++)
                sum -= *lp_cell(lu, i, k) * *lp_cell(x, k, j);
            *lp_cell(x, i, j) = sum * reciprocal;
        }
    }
    return x;
}

/* Columns over the peaks of those of x, mixed into a few if they are many. */
static void make_few_columns(lp_work *on, lp_grid *x, lp_grid *b) {
    *x = copy_of(on, *x);
    *b = copy_of(on, *b);
    for (size_t j = 0; j < x->columns; j++) {
        const double peak = peak_of(columns_from(*x, j, 1)), scale = peak ? 1 / peak : 1;
        give_up_if(on, !peak && peak_of(columns_from(*b, j, 1)));
        for (size_t i = 0; i < x->rows; i++) {
            *lp_cell(*x, i, j) *= scale;
            *lp_cell(*b, i, j) *= scale;
        }
    }
    if (x->columns > 2 * PROBES) {
        const lp_grid probes = {(double *)on->job->normals[1], x->columns, PROBES, PROBES, 1};
        *x = product_of(on, *x, probes);
        *b = product_of(on, *b, probes);
    }
}

void lp_screen_solution(lp_work *on, lp_grid a, lp_grid lu, const size_t order[], lp_grid x,
                        lp_grid b) {
    if (on->job->is_quiet || !(peak_of(b) > 0))
        return;
    make_few_columns(on, &x, &b);
    double variances[LP_DIRECT_SIZE];
    for (size_t i = 0; i < x.rows; i++)
        variances[i] = sum_of_squares(row_of(x, i));
    const lp_grid wobble = new_grid(on, x.rows, PROBES);
    for (size_t i = 0; i < x.rows; i++) {
        double variance = 0;
        for (size_t k = 0; k < x.rows; k++)
            variance += *lp_cell(a, i, k) * *lp_cell(a, i, k) * variances[k];
        give_up_if(on, variance != 0 && !is_moderate(variance));
        const double spread = sqrt(variance / PROBES);
        for (size_t j = 0; j < PROBES; j++)
            *lp_cell(wobble, i, j) = spread * on->job->normals[0][order[i] * PROBES + j];
    }
    const double wobbles = sum_of_squares(solved(lu, wobble));
    const double correction = sum_of_squares(solved(lu, taken_from(b, product_of(on, a, x))));
    const lp_grid returned = solved(lu, product_of(on, a, wobble));
    double overlap = 0;
    for (size_t i = 0; i < x.rows * PROBES; i++)
        overlap += wobble.data[i] * returned.data[i];
    const double roundoff = 0.42 / (double)(UINT64_C(1) << format_in(on)->precision);
    const double shortfall = LP_MAX(wobbles / fabs(overlap), 1);
    const double allowed = NEARLY_MEANINGLESS * NEARLY_MEANINGLESS * sum_of_squares(x);
    give_up_if(on, !(is_moderate(wobbles) && correction * shortfall * shortfall < allowed &&
                     roundoff * roundoff * wobbles * shortfall * shortfall < allowed));
}
