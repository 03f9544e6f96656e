#include "linalg/sweeps.h"

#include "linalg/rotations.h"

/* Returns s * x, the bulge that a rotation makes beside a zero, and leaves c * x. */
static double split_off(lp_calculator *in, rotation by, double *x) {
    const double bulge = times(in, by.s, *x);
    *x = times(in, by.c, *x);
    return bulge;
}

typedef struct {
    double *d, *e;
    lp_grid left, right;
    size_t first, last; /* of the block in hand, in which no entry of e is zero */
    int stalls;         /* shifted sweeps since `last` moved */
    size_t unshifted;   /* other sweeps since then */
    double peak;
} iteration;

/* Each either sets an entry of e to zero, or sweeps over the block. */
typedef void iteration_step(lp_calculator *in, iteration *at, tolerance allowed);

static void iterate(lp_calculator *in, iteration_step *step, iteration at, size_t order,
                    int sweeps_per_value) {
    for (size_t k = 0; k < order; k++)
        at.peak = fmax(at.peak, fmax(fabs(at.d[k]), k ? fabs(at.e[k - 1]) : 0));
    at.last = order ? order - 1 : 0;
    while (at.last > 0 && at.stalls < sweeps_per_value && goes_on(in)) {
        for (at.first = at.last; at.first > 0 && at.e[at.first - 1] != 0;)
            at.first--;
        if (at.first == at.last) {
            at.last--;
            at.unshifted = 0;
            at.stalls = 0;
        } else {
            step(in, &at, tolerance_of(in->now.format, at.stalls, at.peak));
            in->stopped |= !lp_keep_going(in->worker, 16 * (at.last - at.first));
        }
    }
}

/* Demmel and Kahan's sweep. It subtracts nothing, so small singular values keep their digits. */
static void sweep_unshifted(lp_calculator *in, const iteration *at) {
    double *d = at->d, *e = at->e;
    rotation right = {.c = 1}, left = {.c = 1};
    for (size_t k = at->first; k < at->last; k++) {
        right = rotation_of(in, times(in, d[k], right.c), e[k]);
        const double above = split_off(in, left, &right.r);
        if (k > at->first)
            e[k - 1] = above;
        left = rotation_of(in, right.r, times(in, d[k + 1], right.s));
        d[k] = left.r;
        turn_rows(in, right, at->right, k);
        turn_rows(in, left, at->left, k);
    }
    d[at->last] = times(in, d[at->last], right.c);
    e[at->last - 1] = split_off(in, left, &d[at->last]);
}

/* Of [[p, corner], [0, q]], for p and q at least 0. Nothing is squared, so nothing underflows. */
static double smaller_singular_value(lp_calculator *in, double p, double corner, double q) {
    const double sum = lp_hypotenuse(in, plus(in, p, q), corner);
    const double difference = lp_hypotenuse(in, fabs(minus(in, p, q)), corner);
    const double larger = times(in, plus(in, sum, difference), 0.5);
    return times(in, fmin(p, q), over(in, fmax(p, q), larger));
}

/* Golub and Kahan's sweep, which chases a bulge down the block. */
static void sweep_bidiagonal(lp_calculator *in, const iteration *at) {
    double *d = at->d, *e = at->e;
    const size_t first = at->first, last = at->last;
    const double shift = smaller_singular_value(in, fabs(d[last - 1]), e[last - 1], fabs(d[last]));
    /* The first column of B.T @ B - shift**2, over `size`. */
    const double top = fabs(d[first]), size = fmax(top, shift), gap = minus(in, top, shift);
    double f = times(in, gap, over(in, plus(in, top, shift), size));
    double g = times(in, e[first], over(in, d[first], size));
    for (size_t k = first; k < last; k++) {
        const rotation right = rotation_of(in, f, g);
        if (k > first)
            e[k - 1] = right.r;
        turn(in, right, &d[k], &e[k]);
        const rotation left = rotation_of(in, d[k], split_off(in, right, &d[k + 1]));
        d[k] = left.r;
        turn(in, left, &e[k], &d[k + 1]);
        f = e[k];
        if (k + 1 < last)
            g = split_off(in, left, &e[k + 1]);
        turn_rows(in, right, at->right, k);
        turn_rows(in, left, at->left, k);
    }
}

static void bidiagonal_step(lp_calculator *in, iteration *at, tolerance allowed) {
    double *d = at->d, *e = at->e;
    /* Demmel and Kahan's recurrence, whose least term is near the least singular value. */
    double below = fabs(d[at->first]), least = below, most = below;
    for (size_t k = at->first; k < at->last; k++) {
        const double size = k + 1 == at->last ? fmax(below, fabs(d[k + 1])) : below;
        if (fabs(e[k]) <= fmax(allowed.relative * size, allowed.floor)) {
            e[k] = 0;
            return;
        }
        below = fabs(d[k + 1]) * (below / (below + fabs(e[k])));
        least = fmin(least, below);
        most = fmax(most, fmax(fabs(e[k]), fabs(d[k + 1])));
    }
    /* A shift's rounding errors are relative to the largest value, and would swamp a small one. */
    const size_t length = at->last - at->first + 1;
    const bool has_time = at->unshifted < length + (size_t)in->now.format->precision;
    if (has_time && least < most / (double)(2 * length + 4)) {
        sweep_unshifted(in, at);
        at->unshifted++;
    } else {
        (least ? sweep_bidiagonal : sweep_unshifted)(in, at);
        at->stalls++;
    }
}

void lp_diagonalise_bidiagonal(lp_calculator *in, lp_grid d, lp_grid e, lp_grid left, lp_grid right,
                               int sweeps_per_value) {
    iterate(in, bidiagonal_step, (iteration){d.data, e.data, left, .right = right}, d.columns,
            sweeps_per_value);
}

/* The eigenvalue of [[p, corner], [corner, q]] that is nearer to q. */
static double wilkinsons_shift(lp_calculator *in, double p, double corner, double q) {
    const double half_gap = times(in, minus(in, p, q), 0.5);
    const double radius = lp_hypotenuse(in, half_gap, corner);
    const double slope = over(in, corner, plus(in, half_gap, half_gap < 0 ? -radius : radius));
    return minus(in, q, times(in, corner, slope));
}

static void sweep_tridiagonal(lp_calculator *in, const iteration *at) {
    double *d = at->d, *e = at->e;
    const size_t first = at->first, last = at->last;
    double f = minus(in, d[first], wilkinsons_shift(in, d[last - 1], e[last - 1], d[last]));
    double g = e[first];
    for (size_t k = first; k < last; k++) {
        const rotation by = rotation_of(in, f, g);
        if (k > first)
            e[k - 1] = by.r;
        /* Written as corrections, so that a small rotation leaves the diagonal nearly untouched. */
        const double from_gap = times(in, by.s, minus(in, d[k + 1], d[k]));
        const double t = plus(in, from_gap, times(in, 2 * by.c, e[k]));
        const double change = times(in, by.s, t);
        d[k] = plus(in, d[k], change);
        d[k + 1] = minus(in, d[k + 1], change);
        f = e[k] = minus(in, times(in, by.c, t), e[k]);
        if (k + 1 < last)
            g = split_off(in, by, &e[k + 1]);
        turn_rows(in, by, at->left, k);
    }
}

static void tridiagonal_step(lp_calculator *in, iteration *at, tolerance allowed) {
    for (size_t k = at->first; k < at->last; k++) {
        const double size = sqrt(fabs(at->d[k])) * sqrt(fabs(at->d[k + 1]));
        if (fabs(at->e[k]) <= fmax(allowed.relative * size, allowed.floor)) {
            at->e[k] = 0;
            return;
        }
    }
    sweep_tridiagonal(in, at);
    at->stalls++;
}

void lp_diagonalise_tridiagonal(lp_calculator *in, lp_grid d, lp_grid e, lp_grid rows,
                                int sweeps_per_value) {
    iterate(in, tridiagonal_step, (iteration){d.data, e.data, .left = rows}, d.columns,
            sweeps_per_value);
}
