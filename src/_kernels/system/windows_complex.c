/* Where C99 leaves a sign open, these take the one that Linux gives. */
#include "system/complex_library.h"

#include <math.h>
#include <stdbool.h>

typedef double complex wide;

static const double HALF_PI = 1.5707963267948966, LOG_4 = 1.3862943611198906;

static wide pair(double x, double y) { return __builtin_complex(x, y); }
static wide swapped(wide z) { return pair(cimag(z), creal(z)); }

wide lp_csqrt(wide z) {
    const wide w = csqrt(z);
    return pair(creal(w), copysign(cimag(w), cimag(z)));
}

/* x**2 + y**2 - 1. Each pass moves the sum to the last term, and leaves the errors in the others.
 */
static double excess_of_squares(double x, double y) {
    double terms[] = {fma(x, x, -(x * x)), fma(y, y, -(y * y)), x * x, y * y, -1};
    for (int pass = 0; pass < 2; pass++)
        for (int i = 1; i < 5; i++) {
            const double sum = terms[i] + terms[i - 1], added = sum - terms[i];
            terms[i - 1] = (terms[i] - (sum - added)) + (terms[i - 1] - added);
            terms[i] = sum;
        }
    return terms[0] + terms[1] + terms[2] + terms[3] + terms[4];
}

wide lp_clog(wide z) {
    const wide w = clog(z);
    return fabs(creal(w)) < 0.5 ? pair(log1p(excess_of_squares(creal(z), cimag(z))) / 2, cimag(w))
                                : w;
}

typedef struct {
    double arcsine, arccosine; /* their real parts */
    double height;             /* the size of their imaginary parts */
} inverses;

/* By Kahan's formulas, in which nothing cancels. */
static inverses inverses_of(wide z) {
    const double x = creal(z), y = fabs(cimag(z));
    if (isnan(x) || isnan(y))
        return (inverses){x == 0 ? x : NAN, x == 0 ? HALF_PI : NAN, hypot(x, y)};
    if (fmax(fabs(x), y) > 0x1p500)
        return (inverses){atan2(x, y), atan2(y, x), log(hypot(x / 2, y / 2)) + LOG_4};
    const wide a = lp_csqrt(pair(1 - x, y)), b = lp_csqrt(pair(1 + x, y));
    return (inverses){atan2(x, creal(a) * creal(b) + cimag(a) * cimag(b)),
                      2 * atan2(creal(a), creal(b)),
                      asinh(creal(a) * cimag(b) + cimag(a) * creal(b))};
}

wide lp_casin(wide z) {
    const inverses w = inverses_of(z);
    return pair(w.arcsine, copysign(w.height, cimag(z)));
}

wide lp_cacos(wide z) {
    const inverses w = inverses_of(z);
    return pair(w.arccosine, -copysign(w.height, cimag(z)));
}

wide lp_casinh(wide z) { return swapped(lp_casin(swapped(z))); }

wide lp_cacosh(wide z) {
    const inverses w = inverses_of(z);
    return pair(w.height, isnan(cimag(z)) ? w.arccosine : copysign(w.arccosine, cimag(z)));
}

wide lp_catanh(wide z) {
    const double x = fabs(creal(z)), y = cimag(z), size = hypot(x, y);
    if (isinf(x) || isinf(y) || size > 0x1p100) {
        const double half = hypot(x / 2, y / 2), real = isinf(half) ? 0 : x / half / half / 4;
        return pair(copysign(real, creal(z)), isnan(y) ? NAN : copysign(HALF_PI, y));
    }
    if (isnan(size))
        return pair(x == 0 ? creal(z) : NAN, NAN);
    const double gap = hypot(1 - x, y);
    const double real =
        gap < 0.5 ? (log(hypot(1 + x, y)) - log(gap)) / 2 : log1p(4 * x / gap / gap) / 4;
    return pair(copysign(real, creal(z)),
                gap == 0 ? y : atan2(2 * y, 0 - excess_of_squares(x, y)) / 2);
}

/* cosh(x) * factor, or with `is_odd` sinh(x) * factor, which may fit although cosh(x) does not. */
static double times_hyperbolic(double x, bool is_odd, double factor) {
    if (factor == 0)
        return is_odd && !isnan(x) ? factor * copysign(1, x) : factor;
    if (!(fabs(x) > 700))
        return (is_odd ? sinh(x) : cosh(x)) * factor;
    const double root = exp(fabs(x) / 4);
    return (is_odd ? copysign(1, x) : 1) * factor * root * root * (root / 2) * root;
}

wide lp_csinh(wide z) {
    const double x = creal(z), y = cimag(z);
    if (!isfinite(y))
        return pair(x == 0 ? x : isinf(x) ? INFINITY : NAN, NAN);
    return pair(times_hyperbolic(x, true, cos(y)), times_hyperbolic(x, false, sin(y)));
}

wide lp_ccosh(wide z) {
    const double x = creal(z), y = cimag(z);
    if (!isfinite(y))
        return pair(isinf(x) ? INFINITY : NAN, x == 0 ? 0 : NAN);
    return pair(times_hyperbolic(x, false, cos(y)), times_hyperbolic(x, true, sin(y)));
}

wide lp_ctanh(wide z) {
    const double x = creal(z), y = cimag(z);
    if (!isfinite(y))
        return isinf(x) ? pair(copysign(1, x), copysign(0, y)) : pair(x == 0 ? x : NAN, NAN);
    if (isnan(x))
        return pair(NAN, y == 0 ? y : NAN);
    if (fabs(x) > 20)
        return pair(copysign(1, x), 4 * sin(y) * cos(y) * exp(-fabs(x)) * exp(-fabs(x)));
    const double divisor = sinh(x) * sinh(x) + cos(y) * cos(y);
    return pair(sinh(x) * cosh(x) / divisor, sin(y) * cos(y) / divisor);
}

wide lp_csin(wide z) { return swapped(lp_csinh(swapped(z))); }
wide lp_ccos(wide z) { return lp_ccosh(pair(-cimag(z), creal(z))); }
wide lp_ctan(wide z) { return swapped(lp_ctanh(swapped(z))); }
wide lp_catan(wide z) { return swapped(lp_catanh(swapped(z))); }
