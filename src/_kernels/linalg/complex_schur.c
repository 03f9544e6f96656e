#include "linalg/rotations.h"
#include "linalg/schur.h"

typedef struct {
    double real, imag;
} pair;

static pair entry(const lp_grid t[2], size_t row, size_t column) {
    return (pair){*lp_cell(t[0], row, column), *lp_cell(t[1], row, column)};
}

static void set_entry(const lp_grid t[2], size_t row, size_t column, pair z) {
    *lp_cell(t[0], row, column) = z.real;
    *lp_cell(t[1], row, column) = z.imag;
}

/* These three round nothing. */
static pair scaled(pair z, double power) { return (pair){z.real * power, z.imag * power}; }
static pair conjugate(pair z) { return (pair){z.real, -z.imag}; }
static double size_of(pair z) { return fmax(fabs(z.real), fabs(z.imag)); }

static pair sum(lp_calculator *in, pair z, pair w) {
    const double real = plus(in, z.real, w.real);
    return (pair){real, plus(in, z.imag, w.imag)};
}

static pair product(lp_calculator *in, pair z, pair w) {
    turn(in, (rotation){w.real, -w.imag, 0}, &z.real, &z.imag);
    return z;
}

static pair over_real(lp_calculator *in, pair z, double x) {
    const double real = over(in, z.real, x);
    return (pair){real, over(in, z.imag, x)};
}

static double modulus(lp_calculator *in, pair z) { return lp_hypotenuse(in, z.real, z.imag); }

static pair either_root(lp_calculator *in, pair z) {
    const double larger = root(in, plus(in, modulus(in, z), fabs(z.real)) / 2);
    const double smaller = larger ? over(in, z.imag, 2 * larger) : 0;
    return z.real < 0 ? (pair){smaller, larger} : (pair){larger, smaller};
}

/* The eigenvalue of the last block of order 2 that is nearer to its last entry. */
static pair shift_for(lp_calculator *in, const lp_grid t[2], const lp_window *at) {
    const size_t k = at->last - 1;
    pair a = entry(t, k, k), b = entry(t, k, k + 1), c = entry(t, k + 1, k),
         d = entry(t, k + 1, k + 1);
    if (lp_is_exceptional(at))
        return sum(in, d, product(in, c, (pair){0.75, 0.5}));
    const double scale =
        scale_for(fmax(fmax(size_of(a), size_of(b)), fmax(size_of(c), size_of(d))));
    const lp_arithmetic bounded = in->now;
    in->now = in->unbounded;
    d = scaled(d, scale);
    const pair p = scaled(sum(in, scaled(a, scale), scaled(d, -1)), 0.5);
    const pair bc = product(in, scaled(b, scale), scaled(c, scale));
    const pair radius = either_root(in, sum(in, product(in, p, p), bc));
    const pair further =
        sum(in, p, scaled(radius, p.real * radius.real + p.imag * radius.imag < 0 ? -1 : 1));
    const double length = modulus(in, further);
    if (length) {
        const pair phase = over_real(in, conjugate(further), length);
        d = sum(in, d, over_real(in, product(in, bc, phase), -length));
    }
    in->now = bounded;
    return over_real(in, d, scale);
}

/* It takes (x, y) to (conj(c) * x + conj(s) * y, c * y - s * x). */
typedef struct {
    pair c, s;
    double r;
} complex_rotation;

/* The one that takes (f, g) to (r, 0), for a nonzero g. */
static complex_rotation clearing(lp_calculator *in, pair f, pair g) {
    const double scale = scale_for(fmax(size_of(f), size_of(g)));
    const lp_arithmetic bounded = in->now;
    in->now = in->unbounded;
    f = scaled(f, scale);
    g = scaled(g, scale);
    const double of_f = modulus(in, f), r = lp_hypotenuse(in, of_f, modulus(in, g));
    in->now = bounded;
    const pair c = over_real(in, f, r), s = over_real(in, g, r);
    return (complex_rotation){c, s, over(in, r, scale)};
}

/* On lines k and k + 1, of which it takes `count` entries from `start`. */
static void turn_lines(lp_calculator *in, pair c, pair s, const lp_grid x[2], size_t k,
                       size_t start, size_t count) {
    count = LP_MIN(count, x[0].columns - start);
    if (count == 0)
        return;
    /* Each product is a real rotation of a line's two parts. The first two lines get the results.
     */
    const lp_grid terms = {in->tiles[2], LP_SCHUR_LINES, count, (ptrdiff_t)count, 1};
    const pair factors[] = {conjugate(c), c, conjugate(s), scaled(s, -1)};
    const size_t sources[] = {k, k + 1, k + 1, k};
    for (size_t i = 0; i < 4; i++) {
        for (size_t part = 0; part < 2; part++)
            copy_grid(row_of(terms, 2 * i + part), corner(x[part], sources[i], start));
        lp_rotate_pair(in, factors[i].real, -factors[i].imag, rows_from(terms, 2 * i, 2));
    }
    lp_calculate(in, LP_ADD, terms, corner(terms, 4, 0), rows_from(terms, 0, 4));
    for (size_t i = 0; i < 4; i++)
        copy_grid(columns_from(row_of(x[i % 2], k + i / 2), start, count), row_of(terms, i));
}

static void sweep(lp_calculator *in, const lp_grid t[2], const lp_grid z[2], const lp_window *at) {
    const lp_grid columns[] = {transposed(t[0]), transposed(t[1])};
    pair f = sum(in, entry(t, at->first, at->first), scaled(shift_for(in, t, at), -1));
    for (size_t k = at->first; k < at->last && goes_on(in); k++) {
        const pair g = entry(t, k + 1, k > at->first ? k - 1 : k);
        if (size_of(g) == 0)
            return;
        const complex_rotation by = clearing(in, k > at->first ? entry(t, k, k - 1) : f, g);
        if (k > at->first) {
            set_entry(t, k, k - 1, (pair){by.r, 0});
            set_entry(t, k + 1, k - 1, (pair){0, 0});
        }
        turn_lines(in, by.c, by.s, t, k, k, SIZE_MAX);
        turn_lines(in, conjugate(by.c), conjugate(by.s), columns, k, 0,
                   LP_MIN(k + 2, at->last) + 1);
        turn_lines(in, conjugate(by.c), conjugate(by.s), z, k, 0, SIZE_MAX);
    }
}

void lp_complex_schur(lp_calculator *in, const lp_grid t[2], const lp_grid z[2],
                      int sweeps_per_value) {
    lp_window at = {.peak = fmax(peak_of(t[0]), peak_of(t[1]))};
    for (size_t left = t[0].rows; left > 1 && at.stalls < sweeps_per_value && goes_on(in);) {
        at.last = left - 1;
        lp_deflate(in->now.format, t, 2, &at);
        if (at.first == at.last) {
            left--;
            at.stalls = 0;
        } else {
            sweep(in, t, z, &at);
            at.stalls++;
        }
    }
}
