#include "linalg/schur.h"

#include "linalg/rotations.h"

static double size_at(const lp_grid t[], int parts, size_t row, size_t column) {
    return fabs(*lp_cell(t[0], row, column)) + (parts > 1 ? fabs(*lp_cell(t[1], row, column)) : 0);
}

void lp_deflate(const lp_format *format, const lp_grid t[], int parts, lp_window *at) {
    const tolerance allowed = tolerance_of(format, at->stalls / 2, at->peak);
    size_t k = at->last;
    for (; k > 0; k--) {
        double nearby = size_at(t, parts, k - 1, k - 1) + size_at(t, parts, k, k);
        if (nearby == 0)
            nearby = (k > 1 ? size_at(t, parts, k - 1, k - 2) : 0) +
                     (k < at->last ? size_at(t, parts, k + 1, k) : 0);
        /* The least subnormal may be all that a column holds, so it counts until sweeps stall. */
        if (size_at(t, parts, k, k - 1) <=
            fmax(allowed.relative * nearby, at->stalls ? allowed.floor : 0))
            break;
    }
    for (int part = 0; k > 0 && part < parts; part++)
        *lp_cell(t[part], k, k - 1) = 0;
    at->first = k;
}

/* Rows k and k + 1 from `column` on, and then those columns down to `last_row`. */
static void rotate(lp_calculator *in, rotation by, lp_grid t, lp_grid z, size_t k, size_t column,
                   size_t last_row) {
    if (by.s == 0 && by.c == 1)
        return;
    turn_rows(in, by, corner(t, 0, column), k);
    const lp_grid columns = columns_from(rows_from(transposed(t), k, 2), 0, last_row + 1);
    const lp_grid pair = {in->tiles[2], 2, columns.columns, (ptrdiff_t)columns.columns, 1};
    copy_grid(transposed(pair), transposed(columns));
    turn_rows(in, by, pair, 0);
    copy_grid(transposed(columns), transposed(pair));
    turn_rows(in, by, z, k);
}

/* [[a, b], [c, d]], times a power of two that brings it near 1. Half of a - d is p. */
typedef struct {
    double a, b, c, d, scale, p, bc, discriminant;
} block;

/* In unbounded arithmetic. */
static block block_at(lp_calculator *in, lp_grid t, size_t k) {
    const lp_grid x = columns_from(rows_from(t, k, 2), k, 2);
    const double scale = scale_for(peak_of(x));
    block it = {*lp_cell(x, 0, 0) * scale, *lp_cell(x, 0, 1) * scale, *lp_cell(x, 1, 0) * scale,
                *lp_cell(x, 1, 1) * scale, .scale = scale};
    it.p = minus(in, it.a, it.d) / 2;
    it.bc = times(in, it.b, it.c);
    it.discriminant = plus(in, times(in, it.p, it.p), it.bc);
    return it;
}

/* For real eigenvalues: what each exceeds d by, the further first. */
static void real_offsets(lp_calculator *in, const block *it, double offsets[2]) {
    const double radius = root(in, it->discriminant);
    offsets[0] = plus(in, it->p, it->p < 0 ? -radius : radius);
    offsets[1] = offsets[0] ? -over(in, it->bc, offsets[0]) : 0;
}

/* A rotation that was found with the exponent kept apart, rounded to the range. */
static rotation within_range(lp_calculator *in, rotation by) {
    const double c = plus(in, by.c, 0);
    return (rotation){c, plus(in, by.s, 0), 0};
}

/* Makes the block at k triangular or, if its eigenvalues are complex, makes its diagonal equal. */
static void standardise(lp_calculator *in, lp_grid t, lp_grid z, size_t k) {
    const lp_arithmetic bounded = in->now;
    double *a = lp_cell(t, k, k), *c = lp_cell(t, k + 1, k);
    /* Rounding errors in the second case can make the eigenvalues real after all. */
    while (*c != 0 && !(a[0] == c[1] && a[1] != 0 && (a[1] < 0) != (*c < 0)) && goes_on(in)) {
        in->now = in->unbounded;
        const block it = block_at(in, t, k);
        const bool is_real = it.discriminant >= 0;
        double offsets[2] = {it.p, it.p};
        rotation by;
        if (is_real) {
            real_offsets(in, &it, offsets);
            by = rotation_of(in, offsets[0], it.c);
        } else {
            const double sum = plus(in, it.b, it.c), length = lp_hypotenuse(in, sum, 2 * it.p);
            by = rotation_of(in, plus(in, length, fabs(sum)), sum < 0 ? 2 * it.p : -2 * it.p);
        }
        const double first = plus(in, it.d, offsets[0]);
        const double second = is_real ? plus(in, it.d, offsets[1]) : first;
        const double above = minus(in, it.b, it.c);
        in->now = bounded;

        rotate(in, within_range(in, by), t, z, k, k, k + 1);
        a[0] = over(in, first, it.scale);
        c[1] = is_real ? over(in, second, it.scale) : a[0];
        if (is_real) {
            a[1] = over(in, above, it.scale);
            *c = 0;
        }
    }
}

/* A multiple of the first column of (t - s) @ (t - conj(s)), for a shift s from the last block. */
static void start_bulge(lp_calculator *in, lp_grid t, const lp_window *at, double column[3]) {
    const lp_arithmetic bounded = in->now;
    in->now = in->unbounded;
    const block end = block_at(in, t, at->last - 1);
    double offsets[2] = {end.p, end.p}, imag = 0;
    if (lp_is_exceptional(at)) {
        const double size =
            plus(in, fabs(end.c), fabs(*lp_cell(t, at->last - 1, at->last - 2)) * end.scale);
        offsets[1] = times(in, size, 0.75);
        imag = size / 2;
    } else if (end.discriminant >= 0) {
        real_offsets(in, &end, offsets);
    } else {
        imag = root(in, -end.discriminant);
    }
    const double real = plus(in, end.d, offsets[1]) / end.scale;

    /* Differences come first, since the shift may be close to the diagonal. */
    const lp_grid top = corner(t, at->first, at->first);
    double x[] = {
        0, 0, imag / end.scale, *lp_cell(top, 1, 0), *lp_cell(top, 0, 1), *lp_cell(top, 2, 1)};
    for (size_t i = 0; i < 2; i++) {
        const double scale = scale_for(fmax(fabs(*lp_cell(top, i, i)), fabs(real)));
        x[i] = minus(in, *lp_cell(top, i, i) * scale, real * scale) / scale;
    }
    const double scale = scale_for(peak_of(vector_at(x, LP_LENGTH(x))));
    for (size_t i = 0; i < LP_LENGTH(x); i++)
        x[i] *= scale;
    const double gap = times(in, x[0], x[0]), squares = plus(in, gap, times(in, x[2], x[2]));
    column[0] = plus(in, squares, times(in, x[3], x[4]));
    column[1] = times(in, x[3], plus(in, x[0], x[1]));
    column[2] = times(in, x[3], x[5]);
    in->now = bounded;
    const double to_one = scale_for(peak_of(vector_at(column, 3)));
    for (size_t i = 0; i < 3; i++)
        column[i] = times(in, column[i], to_one);
}

/* Two rotations move the bulge down by each row. */
static void sweep(lp_calculator *in, lp_grid t, lp_grid z, const lp_window *at) {
    double column[3];
    start_bulge(in, t, at, column);
    for (size_t k = at->first; k < at->last && goes_on(in); k++) {
        const size_t height = LP_MIN(at->last - k + 1, 3), last_row = LP_MIN(k + 3, at->last);
        for (size_t i = 0; k > at->first && i < height; i++)
            column[i] = *lp_cell(t, k + i, k - 1);
        for (size_t i = height - 1; i > 0; i--) {
            const rotation by = rotation_of(in, column[i - 1], column[i]);
            column[i - 1] = by.r;
            column[i] = 0;
            rotate(in, by, t, z, k + i - 1, k, last_row);
        }
        for (size_t i = 0; k > at->first && i < height; i++)
            *lp_cell(t, k + i, k - 1) = column[i];
    }
}

void lp_real_schur(lp_calculator *in, lp_grid t, lp_grid z, int sweeps_per_value) {
    lp_window at = {.peak = peak_of(t)};
    for (size_t left = t.rows; left > 1 && at.stalls < sweeps_per_value && goes_on(in);) {
        at.last = left - 1;
        lp_deflate(in->now.format, &t, 1, &at);
        if (at.last - at.first > 1) {
            sweep(in, t, z, &at);
            at.stalls++;
            continue;
        }
        if (at.first < at.last)
            standardise(in, t, z, at.first);
        left = at.first;
        at.stalls = 0;
    }
}
