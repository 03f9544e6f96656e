/* What the QR iterations share: plane rotations, and what counts as zero. */
#pragma once

#include "linalg/calculator.h"

/* c * f + s * g = r and c * g - s * f = 0 */
typedef struct {
    double c, s, r;
} rotation;

static inline rotation rotation_of(lp_calculator *in, double f, double g) {
    if (g == 0)
        return (rotation){1, 0, f};
    const double r = lp_hypotenuse(in, f, g);
    double size = r;
    /* A subnormal r has too few bits to make c and s a rotation. */
    if (r < in->now.format->least_normal) {
        const int lift = in->now.format->emin - ilogb(r);
        f = ldexp(f, lift);
        g = ldexp(g, lift);
        size = lp_hypotenuse(in, f, g);
    }
    const double c = over(in, f, size);
    return (rotation){c, over(in, g, size), r};
}

/* (x, y) becomes (c * x + s * y, c * y - s * x). Statements fix the order of the draws. */
static inline void turn(lp_calculator *in, rotation by, double *x, double *y) {
    const double cx = times(in, by.c, *x), cy = times(in, by.c, *y);
    const double sx = times(in, by.s, *x), sy = times(in, by.s, *y);
    *x = plus(in, cx, sy);
    *y = minus(in, cy, sx);
}

/* The same, for rows k and k + 1. */
static inline void turn_rows(lp_calculator *in, rotation by, lp_grid rows, size_t k) {
    if (rows.columns)
        lp_rotate_pair(in, by.c, by.s, rows_from(rows, k, 2));
}

/* An entry off the diagonal counts as zero if it is under this times a nearby size, or under
 * `floor`. */
typedef struct {
    double relative, floor;
} tolerance;

/* Where rounding errors stall the iteration, the tolerance rises a little to meet them. */
static inline tolerance tolerance_of(const lp_format *format, int stalls, double peak) {
    const double relative = ldexp(1, LP_MIN(stalls / 5, 4) - format->precision);
    const double grain = format->subnormals ? format->least_subnormal : format->least_normal;
    return (tolerance){relative, stalls < 5 ? grain : LP_MAX(grain, relative * peak)};
}
