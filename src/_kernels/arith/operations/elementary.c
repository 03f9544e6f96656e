#include "arith/operations/elementary.h"

#include <math.h>

#include "arith/operations/algebraic.h"

/* Under 2**-18, a few Taylor terms are good to 2**-70. Above it, float64 shows the second term. */
#define SMALL_EXPONENT (-18)
/* Past this, exp(-x) is a correction to 1 that float64 is about to lose. */
#define LARGE 10.0
/* exp(-x) is still a normal float64 here, and far too small to move any rounding further. */
#define FAR 700.0

static const double LN2 = 0.6931471805599453;

static bool is_small(lp_number x) { return x.kind == LP_FINITE && x.exponent < SMALL_EXPONENT; }

/* head + term * factor */
static lp_number corrected(lp_number head, lp_number term, double factor, lp_context *context) {
    return lp_exact_sum(head, lp_exact_product(term, lp_from_double(factor), context), context);
}

/* For functions that are infinite only at poles and at infinity. */
static lp_number from_libm(double (*function)(double), lp_number x, lp_context *context) {
    if (x.kind == LP_NAN)
        return lp_nan();
    const lp_number y = lp_from_double(function(lp_to_double(x)));
    if (y.kind == LP_NAN)
        return lp_invalid(context);
    return y.kind == LP_INFINITE && x.kind != LP_INFINITE ? lp_pole(context, y.negative) : y;
}

/* For functions that have no poles, but outgrow float64. */
static lp_number from_growing(double (*function)(double), lp_number x) {
    if (x.kind == LP_NAN)
        return lp_nan();
    const lp_number y = lp_from_double(function(lp_to_double(x)));
    return y.kind == LP_INFINITE && x.kind == LP_FINITE ? lp_huge(y.negative) : y;
}

/* x + cubic * x**3, for small x */
static lp_number odd_series(lp_number x, double cubic, lp_context *context) {
    const lp_number cube = lp_exact_product(lp_square(&x, context), x, context);
    return corrected(x, cube, cubic, context);
}

static lp_number odd_function(double (*function)(double), double cubic, lp_number x,
                              lp_context *context) {
    return is_small(x) ? odd_series(x, cubic, context) : from_libm(function, x, context);
}

/* exp(scale * x), for small x */
static lp_number exp_series(lp_number x, double scale, lp_context *context) {
    const double v = scale * lp_to_double(x);
    const double factor = scale * (1 + v / 2 * (1 + v / 3 * (1 + v / 4)));
    return corrected(lp_from_integer(1), x, factor, context);
}

lp_number lp_exp(const lp_number x[], lp_context *context) {
    if (is_small(x[0]))
        return exp_series(x[0], 1, context);
    const double v = lp_to_double(x[0]);
    if (x[0].kind != LP_FINITE || fabs(v) <= FAR)
        return from_growing(exp, x[0]);
    /* Squaring here keeps every bit where float64 would overflow or go subnormal. */
    const lp_number root = lp_from_double(exp(fmax(-FAR, fmin(v / 2, FAR))));
    return lp_square(&root, context);
}

lp_number lp_exp2(const lp_number x[], lp_context *context) {
    if (is_small(x[0]))
        return exp_series(x[0], LN2, context);
    if (x[0].kind != LP_FINITE)
        return from_growing(exp2, x[0]);
    const double v = lp_to_double(x[0]), whole = rint(v);
    return lp_ldexp((lp_number[]){lp_from_double(exp2(v - whole)), lp_from_double(whole)}, context);
}

lp_number lp_expm1(const lp_number x[], lp_context *context) {
    const double v = lp_to_double(x[0]);
    if (is_small(x[0]))
        return corrected(x[0], lp_square(x, context), (1 + v / 3 * (1 + v / 4)) / 2, context);
    if (x[0].kind == LP_FINITE && v < -LARGE)
        return lp_exact_sum(lp_from_integer(-1), lp_from_double(exp(fmax(v, -FAR))), context);
    return from_growing(expm1, x[0]);
}

lp_number lp_log(const lp_number x[], lp_context *context) { return from_libm(log, x[0], context); }

static double log2_exact_at_powers(double x) {
    int exponent;
    return frexp(x, &exponent) == 0.5 ? exponent - 1 : log2(x);
}

lp_number lp_log2(const lp_number x[], lp_context *context) {
    return from_libm(log2_exact_at_powers, x[0], context);
}

static double log10_exact_at_powers(double x) {
    const double y = log10(x), whole = rint(y);
    const double last_exact_power = 22;
    const bool candidate = fabs(y - whole) < 1e-9 && whole >= 0 && whole <= last_exact_power;
    return candidate && pow(10, whole) == x ? whole : y;
}

lp_number lp_log10(const lp_number x[], lp_context *context) {
    return from_libm(log10_exact_at_powers, x[0], context);
}

lp_number lp_log1p(const lp_number x[], lp_context *context) {
    if (!is_small(x[0]))
        return from_libm(log1p, x[0], context);
    const double v = lp_to_double(x[0]);
    return corrected(x[0], lp_square(x, context), -0.5 + v * (1.0 / 3 - v / 4), context);
}

lp_number lp_cbrt(const lp_number x[], lp_context *context) {
    const lp_number y = from_libm(cbrt, x[0], context);
    if (y.kind != LP_FINITE)
        return y;
    /* An exact root of a 53-bit number has at most 18 bits. */
    const lp_number root =
        lp_scaled(y.negative, ((uint64_t)(y.significand >> 109) + 1) >> 1, y.exponent - 17);
    const lp_number cube = lp_exact_product(lp_square(&root, context), root, context);
    return lp_compare(cube, x[0]) == LP_SAME ? root : y;
}

/* Near its peaks, a sine or cosine y is ±(1 - other**2 / (1 + |y|)). */
static lp_number wave(double (*function)(double), double (*other)(double), lp_number x,
                      lp_context *context) {
    const lp_number y = from_libm(function, x, context);
    const double height = fabs(lp_to_double(y));
    if (!(height > 1 - 0x1p-20))
        return y;
    const lp_number slope = from_libm(other, x, context);
    const lp_number peak =
        corrected(lp_from_integer(1), lp_square(&slope, context), -1 / (1 + height), context);
    return lp_with_sign(peak, y.negative);
}

lp_number lp_sin(const lp_number x[], lp_context *context) {
    return is_small(x[0]) ? odd_series(x[0], -1.0 / 6, context) : wave(sin, cos, x[0], context);
}

lp_number lp_cos(const lp_number x[], lp_context *context) { return wave(cos, sin, x[0], context); }

lp_number lp_tan(const lp_number x[], lp_context *context) {
    return odd_function(tan, 1.0 / 3, x[0], context);
}

lp_number lp_arcsin(const lp_number x[], lp_context *context) {
    return odd_function(asin, 1.0 / 6, x[0], context);
}

lp_number lp_arccos(const lp_number x[], lp_context *context) {
    return from_libm(acos, x[0], context);
}

lp_number lp_arctan(const lp_number x[], lp_context *context) {
    return odd_function(atan, -1.0 / 3, x[0], context);
}

lp_number lp_sinh(const lp_number x[], lp_context *context) {
    return is_small(x[0]) ? odd_series(x[0], 1.0 / 6, context) : from_growing(sinh, x[0]);
}

lp_number lp_cosh(const lp_number x[], lp_context *context) {
    if (is_small(x[0]))
        return corrected(lp_from_integer(1), lp_square(x, context), 0.5, context);
    return from_growing(cosh, x[0]);
}

lp_number lp_tanh(const lp_number x[], lp_context *context) {
    const double twice = 2 * fabs(lp_to_double(x[0]));
    if (x[0].kind != LP_FINITE || twice <= LARGE)
        return odd_function(tanh, -1.0 / 3, x[0], context);
    const lp_number shortfall = lp_from_double(-2 / (exp(fmin(twice, FAR)) + 1));
    return lp_with_sign(lp_exact_sum(lp_from_integer(1), shortfall, context), x[0].negative);
}

lp_number lp_arcsinh(const lp_number x[], lp_context *context) {
    return odd_function(asinh, -1.0 / 6, x[0], context);
}

lp_number lp_arccosh(const lp_number x[], lp_context *context) {
    return from_libm(acosh, x[0], context);
}

lp_number lp_arctanh(const lp_number x[], lp_context *context) {
    return odd_function(atanh, 1.0 / 3, x[0], context);
}

/* The factors are 180 / pi and pi / 180, to 64 bits. */
lp_number lp_degrees(const lp_number x[], lp_context *context) {
    return lp_exact_product(x[0], lp_scaled(false, UINT64_C(0xe52ee0d31e0fbdc3), -58), context);
}

lp_number lp_radians(const lp_number x[], lp_context *context) {
    return lp_exact_product(x[0], lp_scaled(false, UINT64_C(0x8efa351294e9c8ae), -69), context);
}

lp_number lp_power(const lp_number x[], lp_context *context) {
    const double base = lp_to_double(x[0]), exponent = lp_to_double(x[1]);
    if (exponent == 2)
        return lp_square(x, context);
    if (exponent == -1)
        return lp_reciprocal(x, context);
    if (exponent == 0.5 && x[0].kind == LP_FINITE)
        return lp_exact_root(x[0], context);

    const lp_number y = lp_from_double(pow(base, exponent));
    if (y.kind == LP_NAN)
        return isnan(base) || isnan(exponent) ? lp_nan() : lp_invalid(context);
    if (x[0].kind == LP_ZERO && x[1].kind == LP_FINITE && y.kind == LP_INFINITE)
        return lp_pole(context, y.negative);
    if (x[0].kind != LP_FINITE || x[1].kind != LP_FINITE)
        return y;
    if (y.kind != LP_FINITE)
        return y.kind == LP_ZERO ? lp_tiny(y.negative) : lp_huge(y.negative);
    if (base > 0 && is_small(x[1])) {
        const double logarithm = log(base);
        if (is_small(lp_exact_product(x[1], lp_from_double(logarithm), context)))
            return exp_series(x[1], logarithm, context);
    }
    return y;
}

lp_number lp_arctan2(const lp_number x[], lp_context *context) {
    if (x[0].kind == LP_NAN || x[1].kind == LP_NAN)
        return lp_nan();
    if (x[0].kind == LP_FINITE && x[1].kind == LP_FINITE && !x[1].negative) {
        const lp_number slope = lp_exact_quotient(x[0], x[1], context);
        if (is_small(slope))
            return odd_series(slope, -1.0 / 3, context);
    }
    return lp_from_double(atan2(lp_to_double(x[0]), lp_to_double(x[1])));
}

/* log(b**x + b**y) to base b, where `scale` is the natural logarithm of b. */
static lp_number log_of_sum(const lp_number x[], double scale, lp_context *context) {
    const lp_number larger = lp_extreme(x[0], x[1], LP_ABOVE);
    if (x[0].kind >= LP_INFINITE || x[1].kind >= LP_INFINITE)
        return larger.kind == LP_NAN ? lp_nan() : larger;
    const double gap = scale * fabs(lp_to_double(x[0]) - lp_to_double(x[1]));
    if (gap > FAR)
        return corrected(larger,
                         lp_exp((lp_number[]){lp_from_double(-fmin(gap, 2 * FAR))}, context),
                         1 / scale, context);
    const double excess = gap == 0 ? LN2 : log1p(exp(-gap));
    return lp_exact_sum(larger, lp_from_double(excess / scale), context);
}

lp_number lp_logaddexp(const lp_number x[], lp_context *context) {
    return log_of_sum(x, 1, context);
}

lp_number lp_logaddexp2(const lp_number x[], lp_context *context) {
    return log_of_sum(x, LN2, context);
}
