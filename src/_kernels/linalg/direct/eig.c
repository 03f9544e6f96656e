/* As eig.py, for a real matrix, with balancing. Its steps have the names that they have there. */
#include "linalg/direct/numbers.h"
#include "linalg/direct/screens.h"

#define SWEEPS_PER_VALUE 160
#define SIZE LP_DIRECT_SIZE

/* A square of numbers, by rows. */
typedef struct {
    number *at;
    size_t n;
} square;

LP_INLINE number *entry(square x, size_t row, size_t column) { return x.at + row * x.n + column; }

static lp_grid part_of(square x, int part) {
    return (lp_grid){&x.at->real + part, x.n, x.n, 2 * (ptrdiff_t)x.n, 2};
}

static square square_of(lp_work *on, lp_grid real) {
    const square x = {(number *)lp_zeros(on, real.rows, 2 * real.rows).data, real.rows};
    copy_grid(part_of(x, 0), real);
    return x;
}

static bool is_linked(lp_grid a, const size_t order[], size_t row, size_t low, size_t high) {
    bool found = false;
    for (size_t j = low; j < high; j++)
        found |= j != row && *lp_cell(a, order[row], order[j]) != 0;
    return found;
}

static void swap(size_t order[], size_t i, size_t j) {
    const size_t kept = order[i];
    order[i] = order[j];
    order[j] = kept;
}

/* Returns the matrix in the order. The rows from middle[0] to middle[1] are left. */
static lp_grid isolate_eigenvalues(lp_work *on, lp_grid a, size_t order[], size_t middle[2]) {
    size_t low = 0, high = a.rows;
    for (size_t i = 0; i < a.rows; i++)
        order[i] = i;
    for (size_t i = high; i > low;) {
        if (is_linked(a, order, --i, low, high))
            continue;
        swap(order, i, --high);
        i = high;
    }
    for (size_t i = low; i < high; i++) {
        if (is_linked(transposed(a), order, i, low, high))
            continue;
        swap(order, i, low);
        i = low++;
    }
    middle[0] = low;
    middle[1] = high;
    return lp_rows_in_order(on, transposed(lp_rows_in_order(on, transposed(a), order, false)),
                            order, false);
}

static double length_within(lp_grid a, size_t row, const size_t middle[2]) {
    double length = 0;
    for (size_t j = middle[0]; j < middle[1]; j++)
        length = hypot(length, *lp_cell(a, row, j));
    return length;
}

static double peak_off_diagonal(lp_grid a, size_t row) {
    return fmax(peak_of(columns_from(row_of(a, row), 0, row)),
                peak_of(corner(row_of(a, row), 0, row + 1)));
}

static void find_exponents(lp_work *on, lp_grid given, const size_t middle[2], int exponents[]) {
    const lp_format *format = format_in(on);
    const lp_grid a = copy_of(on, given);
    memset(exponents, 0, a.rows * sizeof *exponents);
    give_up_if(on, peak_of(a) > 0x1p900);
    for (bool changed = true; changed && is_going_well(on);) {
        changed = false;
        for (size_t i = middle[0]; i < middle[1]; i++) {
            const double column = length_within(transposed(a), i, middle);
            const double row = length_within(a, i, middle);
            if (!column || !row)
                continue;
            /* NumPy's logarithms may differ in their last bits. Ratios of 2 are never scaled. */
            const double ideal = (log2(row) - log2(column) - 1) / 2;
            give_up_if(on, fabs(ideal - rint(ideal)) < 1e-9 && fabs(ideal + 0.5) > 1);
            const int wanted = exponents[i] + (int)ceil(ideal);
            const int step = LP_MIN(LP_MAX(wanted, format->emin), format->emax) - exponents[i];
            if (!step ||
                peak_off_diagonal(step > 0 ? transposed(a) : a, i) >
                    ldexp(format->largest, -abs(step)) ||
                !(ldexp(column, step) + ldexp(row, -step) < 0.95 * (column + row)))
                continue;
            for (size_t j = 0; j < a.rows; j++) {
                *lp_cell(a, j, i) = ldexp(*lp_cell(a, j, i), step);
                *lp_cell(a, i, j) = ldexp(*lp_cell(a, i, j), -step);
            }
            exponents[i] += step;
            changed = true;
        }
    }
}

/* The matrix is z @ t @ z.T * 2**exponent. */
typedef struct {
    lp_grid t, z;
    int exponent;
} real_schur;

static real_schur schur_form(lp_work *on, lp_grid given, bool vectors) {
    const size_t n = given.rows;
    size_t order[SIZE], middle[2];
    lp_grid t = isolate_eigenvalues(on, given, order, middle),
            rows = lp_identity(on, n * vectors, n);
    bool is_triangular = true;
    for (size_t i = 1; i < n; i++)
        is_triangular &= peak_of(columns_from(row_of(t, i), 0, i)) == 0;
    const int shift = is_triangular ? 0 : lp_fit(on, t);
    if (!is_triangular && n > 2) {
        lp_grid x[LP_MOST_GRIDS] = {copy_of(on, transposed(t)), lp_zeros(on, 1, n - 1)};
        lp_run_compiled(on, LP_HESSENBERG, x, 0);
        for (size_t i = 0; i < n; i++)
            for (size_t j = 0; j < n; j++)
                *lp_cell(t, i, j) = j + 1 < i ? 0 : *lp_cell(x[0], j, i);
        rows = vectors ? lp_bordered_product(on, x[0], x[1]) : rows;
    }
    if (!is_triangular)
        lp_run_compiled(on, LP_REAL_SCHUR, (lp_grid[LP_MOST_GRIDS]){t, rows}, SWEEPS_PER_VALUE);
    for (size_t i = 2; i < n; i++)
        give_up_if(on, *lp_cell(t, i, i - 1) != 0 && *lp_cell(t, i - 1, i - 2) != 0);
    return (real_schur){t, lp_rows_in_order(on, transposed(rows), order, true), -shift};
}

/* (x, y) becomes (conj(c) * x + conj(s) * y, c * y - s * x). */
static void turn(field in, number c, number s, number *x, number *y) {
    const number first =
        sum_of(in, product_of(in, conjugate_of(c), *x), product_of(in, conjugate_of(s), *y));
    *y = difference_of(in, product_of(in, c, *y), product_of(in, s, *x));
    *x = first;
}

typedef struct {
    size_t first;
    number c, s, values[2];
} split;

static split split_of_block(field in, square t, size_t k) {
    const lp_arithmetic bounded = in.on->in.now;
    in.on->in.now = in.on->in.unbounded;
    number x[] = {*entry(t, k, k), *entry(t, k, k + 1), *entry(t, k + 1, k),
                  *entry(t, k + 1, k + 1)};
    const int exponent = exponent_of(peak_of(vector_at(&x->real, 8)));
    /* Python's range is then float64's, so this one must be wide enough to be the same. */
    for (size_t i = 0; i < 4; i++)
        give_up_if(in.on, x[i].real && exponent - exponent_of(x[i].real) > 100);
    scale_all(in, x, 4, -exponent);
    const number half_gap = product_of(in, difference_of(in, x[0], x[3]), (number){0.5, 0});
    const number square_of_radius =
        sum_of(in, product_of(in, half_gap, half_gap), product_of(in, x[1], x[2]));
    number radius = value_of(in, lp_complex_sqrt, principal(square_of_radius));
    if (half_gap.real * radius.real + half_gap.imag * radius.imag < 0)
        radius = (number){-radius.real, -radius.imag};
    const number offset = sum_of(in, half_gap, radius);

    number pair[] = {offset, x[2]};
    scale_all(in, pair, 2, -exponent_of(fmax(size_of(pair[0]), size_of(pair[1]))));
    const number size = {lp_hypotenuse(&in.on->in, value_of(in, lp_complex_absolute, pair[0]).real,
                                       value_of(in, lp_complex_absolute, pair[1]).real),
                         0};
    split found = {k,
                   quotient_of(in, pair[0], size),
                   quotient_of(in, pair[1], size),
                   {sum_of(in, x[3], offset), difference_of(in, x[0], offset)}};
    scale_all(in, found.values, 2, exponent);
    in.on->in.now = bounded;
    return (split){k,
                   rounded(in, found.c),
                   rounded(in, found.s),
                   {rounded(in, found.values[0]), rounded(in, found.values[1])}};
}

/* Returns whether there was a block to split. */
static bool make_triangular(lp_work *on, square t, square z) {
    const field in = {on, true};
    split splits[SIZE / 2];
    size_t count = 0;
    for (size_t k = 0; k + 1 < t.n; k++)
        if (entry(t, k + 1, k)->real != 0)
            splits[count++] = split_of_block(in, t, k);
    for (const split *by = splits; by < splits + count; by++)
        for (size_t j = 0; j < t.n; j++)
            turn(in, by->c, by->s, entry(t, by->first, j), entry(t, by->first + 1, j));
    for (const split *by = splits; by < splits + count; by++) {
        const size_t k = by->first;
        for (size_t i = 0; i < t.n + z.n; i++) {
            number *row = i < t.n ? entry(t, i, k) : entry(z, i - t.n, k);
            turn(in, conjugate_of(by->c), conjugate_of(by->s), row, row + 1);
        }
        *entry(t, k, k) = by->values[0];
        *entry(t, k + 1, k + 1) = by->values[0].imag ? conjugate_of(by->values[0]) : by->values[1];
        *entry(t, k + 1, k) = (number){0, 0};
    }
    return count;
}

static int norm_exponent_of(field in, square x) {
    return lp_norm_exponent(in.on, vector_at(&x.at->real, 2 * x.n * x.n), !in.is_complex);
}

static square vectors_of_triangle(field in, square t) {
    const lp_format *format = format_in(in.on);
    const size_t n = t.n;
    const double eps = ldexp(1, 1 - format->precision);
    scale_all(in, t.at, n * n, lp_shift_to(format->emax - 1, norm_exponent_of(in, t)));
    double largest = 0;
    for (size_t i = 0; i < n * n; i++)
        largest = fmax(largest, size_of(t.at[i]));
    const square x = square_of(in.on, lp_identity(in.on, n, n));
    for (size_t i = n - 1; i-- > 0 && is_going_well(in.on);) {
        for (size_t j = i + 1; j < n; j++) {
            number terms[SIZE];
            for (size_t k = i + 1; k < n; k++)
                terms[k - i - 1] = product_of(in, *entry(t, i, k), *entry(x, k, j));
            number sum = sum_of(in, *entry(x, i, j), pairwise_sum(in, terms, n - i - 1));
            number gap = difference_of(in, *entry(t, j, j), *entry(t, i, i));
            const double least = fmax(fmax(eps * size_of(*entry(t, j, j)), eps * eps * largest),
                                      format->least_normal);
            if (size_of(gap) < least)
                gap = rounded(in, (number){least, 0});
            const int growth = exponent_of(size_of(sum)) - exponent_of(size_of(gap));
            if (growth > 0 && size_of(sum)) {
                /* In more than one step, a zero's sign would depend on the other columns. */
                give_up_if(in.on, -growth < format->emin);
                scale_all(in, &sum, 1, -growth);
                for (size_t k = 0; k < n; k++)
                    scale_all(in, entry(x, k, j), 1, -growth);
            }
            *entry(x, i, j) = quotient_of(in, sum, gap);
        }
    }
    return x;
}

static square matrix_product(field in, square z, square x) {
    lp_work *on = in.on;
    const size_t n = z.n;
    if (!in.is_complex)
        return square_of(on, lp_product_by_halves(on, part_of(z, 0), part_of(x, 0)));
    const lp_grid wide = new_grid(on, n, 2 * n), tall = new_grid(on, 2 * n, n);
    const square v = square_of(on, part_of(z, 0));
    for (int part = 0; part < 2; part++)
        copy_grid(columns_from(wide, (size_t)part * n, n), part_of(z, part));
    for (int part = 0; part < 2; part++) {
        copy_grid(rows_from(tall, 0, n), part_of(x, part));
        copy_grid(rows_from(tall, n, n), part_of(x, 1 - part));
        for (size_t i = n * n; !part && i < 2 * n * n; i++)
            tall.data[i] = -tall.data[i];
        copy_grid(part_of(v, part), lp_product_by_halves(on, wide, tall));
    }
    return v;
}

static double length_of_column(field in, square v, size_t column) {
    const field reals = {in.on, false};
    const size_t parts = 1 + in.is_complex, count = parts * v.n;
    number terms[2 * SIZE];
    double peak = 0;
    for (size_t i = 0; i < count; i++) {
        terms[i] = (number){(&entry(v, i / parts, column)->real)[i % parts], 0};
        peak = fmax(peak, fabs(terms[i].real));
    }
    scale_all(reals, terms, count, -exponent_of(peak));
    for (size_t i = 0; i < count; i++)
        terms[i] = product_of(reals, terms[i], terms[i]);
    const double unit = root(&in.on->in, pairwise_sum(reals, terms, count).real);
    return lp_scaled_number(in.on, unit, exponent_of(peak));
}

static void normalise(field in, square v, const int of_rows[]) {
    int exponents[SIZE * SIZE];
    for (size_t j = 0; j < v.n; j++) {
        int highest = INT32_MIN;
        for (size_t i = 0; i < v.n; i++)
            if (size_of(*entry(v, i, j)))
                highest = LP_MAX(highest, exponent_of(size_of(*entry(v, i, j))) + of_rows[i]);
        give_up_if(in.on, highest == INT32_MIN);
        for (size_t i = 0; i < v.n; i++)
            exponents[i * v.n + j] = highest == INT32_MIN ? 0 : of_rows[i] - highest;
    }
    scale_each(in, v.at, exponents, v.n * v.n);
    for (size_t j = 0; j < v.n && is_going_well(in.on); j++) {
        size_t peak = 0;
        for (size_t i = 1; in.is_complex && i < v.n; i++)
            peak = size_of(*entry(v, i, j)) > size_of(*entry(v, peak, j)) ? i : peak;
        if (in.is_complex) {
            const number phase = conjugate_of(value_of(in, lp_complex_sign, *entry(v, peak, j)));
            for (size_t i = 0; i < v.n; i++)
                *entry(v, i, j) = product_of(in, *entry(v, i, j), phase);
            entry(v, peak, j)->imag = 0;
        }
        const number length = {length_of_column(in, v, j), 0};
        for (size_t i = 0; i < v.n; i++)
            *entry(v, i, j) = quotient_of(in, *entry(v, i, j), length);
    }
}

static square eigenvectors(field in, square t, square z, const int exponents[]) {
    bool is_real[SIZE];
    for (size_t j = 0; j < t.n; j++)
        is_real[j] = entry(t, j, j)->imag == 0;
    const square v = matrix_product(in, z, vectors_of_triangle(in, t));
    for (size_t i = 0; i < t.n * t.n; i++)
        v.at[i].imag = is_real[i % t.n] ? 0 : v.at[i].imag;
    normalise(in, v, exponents);
    for (size_t j = 0; j + 1 < t.n; j += is_real[j] ? 1 : 2)
        for (size_t i = 0; !is_real[j] && i < t.n; i++)
            *entry(v, i, j + 1) = conjugate_of(*entry(v, i, j));
    return v;
}

static void screen_eigenvalues(lp_work *on, lp_grid a, const number values[]) {
    lp_calculator_parts parts;
    lp_work wide = lp_in_float64(on, &parts);
    const real_schur form = schur_form(&wide, a, false);
    give_up_if(on, !is_going_well(&wide));
    const size_t n = a.rows;
    number true_ones[SIZE];
    double scale = 0, error = 0;
    for (size_t k = 0; k < n; k++) {
        const size_t other = k + 1 < n && *lp_cell(form.t, k + 1, k) ? k + 1
                             : k && *lp_cell(form.t, k, k - 1)       ? k - 1
                                                                     : k;
        const double imag = sqrt(fabs(*lp_cell(form.t, k, other) * *lp_cell(form.t, other, k)));
        true_ones[k] = (number){ldexp(*lp_cell(form.t, k, k), form.exponent),
                                ldexp(imag * ((double)other - (double)k), form.exponent)};
        scale = fmax(scale, size_of(values[k]));
    }
    for (size_t i = 0; i < 2 * n; i++) {
        const number z = i < n ? values[i] : true_ones[i - n], *others = i < n ? true_ones : values;
        double nearest = INFINITY;
        for (size_t k = 0; k < n; k++)
            nearest =
                fmin(nearest, size_of((number){z.real - others[k].real, z.imag - others[k].imag}));
        error = fmax(error, nearest);
    }
    give_up_if(on, !(error < LP_HARMLESS_ERROR * scale));
}

static void screen_eigenvectors(lp_work *on, lp_grid a, const number values[], square v) {
    double size = 0, worst = 0;
    for (size_t j = 0; j < v.n; j++) {
        double squares = 0;
        for (size_t i = 0; i < v.n; i++) {
            const number x = *entry(v, i, j), w = values[j];
            number rest = {w.real * x.real - w.imag * x.imag, w.real * x.imag + w.imag * x.real};
            for (size_t k = 0; k < v.n; k++) {
                rest.real -= *lp_cell(a, i, k) * entry(v, k, j)->real;
                rest.imag -= *lp_cell(a, i, k) * entry(v, k, j)->imag;
            }
            squares += rest.real * rest.real + rest.imag * rest.imag;
            size += *lp_cell(a, i, j) * *lp_cell(a, i, j);
        }
        worst = fmax(worst, squares);
    }
    give_up_if(on, !(worst < LP_HARMLESS_ERROR * LP_HARMLESS_ERROR * size));
}

static bool is_symmetric(lp_grid a) {
    bool holds = true;
    for (size_t i = 0; i < a.rows; i++)
        for (size_t j = 0; j < i; j++)
            holds &= *lp_cell(a, i, j) == *lp_cell(a, j, i);
    return holds;
}

void lp_direct_eig(lp_work *on, lp_grid a, lp_grid b LP_UNUSED, lp_grid out[]) {
    const lp_format *format = format_in(on);
    const size_t n = a.rows;
    const bool vectors = on->job->out[2].rows;
    size_t order[SIZE], middle[2];
    int exponents[SIZE];
    const lp_grid balanced = isolate_eigenvalues(on, a, order, middle);
    find_exponents(on, balanced, middle, exponents);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            *lp_cell(balanced, i, j) =
                lp_scaled_number(on, *lp_cell(balanced, i, j), exponents[j] - exponents[i]);
    const real_schur form = schur_form(on, balanced, vectors);
    if (!is_going_well(on))
        return;
    /* Whatever else the form of a symmetric matrix holds is rounding error. */
    for (size_t i = 0; is_symmetric(balanced) && i < n; i++)
        for (size_t j = 0; j < n; j++)
            *lp_cell(form.t, i, j) = i == j ? *lp_cell(form.t, i, j) : 0;
    const square t = square_of(on, form.t), z = vectors ? square_of(on, form.z) : (square){0};
    const field in = {on, make_triangular(on, t, z)};

    const int size = norm_exponent_of(in, t) + form.exponent;
    const int excess = size - LP_MIN(LP_MAX(size, (format->emin - 1) / 2), format->emax - 1);
    const int exponent = excess + abs(excess) % 2;
    scale_all(in, t.at, n * n, form.exponent - exponent);
    number *values = (number *)new_grid(on, n, 2).data;
    bool is_complex = false;
    for (size_t k = 0; k < n; k++)
        is_complex |= (values[k] = principal(*entry(t, k, k))).imag != 0;
    /* The caller tells a complex result by its values. */
    give_up_if(on, is_complex != in.is_complex);
    scale_all(in, values, n, exponent);
    for (int part = 0; part < 2; part++)
        out[part] = (lp_grid){&values->real + part, 1, n, 0, 2};
    if (is_going_well(on))
        screen_eigenvalues(on, a, values);
    if (!vectors || !is_going_well(on))
        return;
    const square found = eigenvectors(in, t, z, exponents);
    const lp_grid rows = {&found.at->real, n, 2 * n, 2 * (ptrdiff_t)n, 1};
    const square v = {(number *)lp_rows_in_order(on, rows, order, true).data, n};
    for (int part = 0; part < 2; part++)
        out[2 + part] = part_of(v, part);
    screen_eigenvectors(on, a, values, v);
}
