#include "arith/operations/complex_elementary.h"

#include <math.h>

#include "arith/operations/algebraic.h"
#include "arith/operations/elementary.h"
#include "system/complex_library.h"

typedef double complex wide;

static const double LN2 = 0.6931471805599453, LN2_TAIL = 2.3190468138462996e-17;
static const double LN10 = 2.302585092994046;

/* x + y * I would turn an infinite y into NaN. */
static wide pair(double x, double y) { return __builtin_complex(x, y); }

static wide widened(lp_complex z) { return pair(lp_to_double(z.real), lp_to_double(z.imag)); }

/* What the operands tell of a part that float64 gives as NaN, infinite or zero. */
typedef struct {
    bool has_nan, is_finite, is_off_axes, has_poles;
} origin;

static origin origin_of(lp_complex z, bool has_poles) {
    return (origin){lp_has_part(z, LP_NAN), z.real.kind <= LP_FINITE && z.imag.kind <= LP_FINITE,
                    z.real.kind == LP_FINITE && z.imag.kind == LP_FINITE, has_poles};
}

/* Off the axes, no part of a function's value is exactly zero. */
static lp_number settled_part(double value, origin from, lp_context *context) {
    const lp_number y = lp_from_double(value);
    if (y.kind == LP_NAN)
        return from.has_nan ? lp_nan() : lp_invalid(context);
    if (y.kind == LP_INFINITE && from.is_finite)
        return from.has_poles ? lp_pole(context, y.negative) : lp_huge(y.negative);
    return y.kind == LP_ZERO && from.is_off_axes ? lp_tiny(y.negative) : y;
}

static lp_complex settled(wide w, origin from, lp_context *context) {
    return (lp_complex){settled_part(creal(w), from, context),
                        settled_part(cimag(w), from, context)};
}

static lp_complex evaluate(wide (*function)(wide), lp_function *on_real_axis, bool has_poles,
                           lp_complex z, lp_context *context) {
    const wide w = function(widened(z));
    if (z.real.kind == LP_FINITE && z.imag.kind == LP_ZERO && cimag(w) == 0)
        return (lp_complex){on_real_axis(&z.real, context), lp_from_double(cimag(w))};
    return settled(w, origin_of(z, has_poles), context);
}

/* The angle is kept in two parts, since a rounded one would lose a large y's phase. */
static wide cexp2(wide z) {
    const double x = creal(z), y = cimag(z);
    if (!isfinite(x) || !isfinite(y) || y == 0)
        return cexp(pair(x * LN2, y * LN2));
    const double whole = fmax(-2200, fmin(rint(x), 2200)), angle = y * LN2;
    const double size = exp2(fmax(-1, fmin(x - whole, 1)));
    const wide turn = cexp(pair(0, angle)) * cexp(pair(0, fma(y, LN2, -angle) + y * LN2_TAIL));
    return pair(ldexp(size * creal(turn), (int)whole), ldexp(size * cimag(turn), (int)whole));
}

static wide cexpm1(wide z) {
    const wide w = cexp(z);
    const double x = creal(z), y = cimag(z), half = sin(y / 2);
    return pair(fabs(x) < 1 ? expm1(x) * cos(y) - 2 * half * half : creal(w) - 1, cimag(w));
}

static wide logarithm_over(wide z, double divisor) {
    const wide w = lp_clog(z);
    return pair(creal(w) / divisor, cimag(w) / divisor);
}

static wide base_2_logarithm(wide z) { return logarithm_over(z, LN2); }
static wide base_10_logarithm(wide z) { return logarithm_over(z, LN10); }

/* Near the circle where the real part is zero, |1 + z|**2 - 1 is summed in 128 bits. */
static wide clog1p(wide z) {
    const wide w = lp_clog(pair(1 + creal(z), cimag(z)));
    if (!(fabs(creal(w)) < 0.5))
        return w;
    lp_context context = {&lp_float64, 0};
    const lp_number x = lp_from_double(creal(z)), y = lp_from_double(cimag(z));
    lp_number excess =
        lp_exact_sum(lp_from_double(2 * creal(z)), lp_square(&y, &context), &context);
    excess = lp_exact_sum(excess, lp_square(&x, &context), &context);
    return pair(log1p(lp_to_double(excess)) / 2, cimag(w));
}

static lp_number square_root(const lp_number x[], lp_context *context) {
    return lp_exact_root(x[0], context);
}

#define DEFINE(name, function, on_real_axis, has_poles)                                            \
    lp_complex lp_complex_##name(const lp_complex z[], lp_context *context) {                      \
        return evaluate(function, on_real_axis, has_poles, z[0], context);                         \
    }

DEFINE(sqrt, lp_csqrt, square_root, false)
DEFINE(exp, cexp, lp_exp, false)
DEFINE(exp2, cexp2, lp_exp2, false)
DEFINE(expm1, cexpm1, lp_expm1, false)
DEFINE(log, lp_clog, lp_log, true)
DEFINE(log2, base_2_logarithm, lp_log2, true)
DEFINE(log10, base_10_logarithm, lp_log10, true)
DEFINE(log1p, clog1p, lp_log1p, true)
DEFINE(sin, lp_csin, lp_sin, false)
DEFINE(cos, lp_ccos, lp_cos, false)
DEFINE(tan, lp_ctan, lp_tan, false)
DEFINE(arcsin, lp_casin, lp_arcsin, false)
DEFINE(arccos, lp_cacos, lp_arccos, false)
DEFINE(arctan, lp_catan, lp_arctan, true)
DEFINE(sinh, lp_csinh, lp_sinh, false)
DEFINE(cosh, lp_ccosh, lp_cosh, false)
DEFINE(tanh, lp_ctanh, lp_tanh, false)
DEFINE(arcsinh, lp_casinh, lp_arcsinh, false)
DEFINE(arccosh, lp_cacosh, lp_arccosh, false)
DEFINE(arctanh, lp_catanh, lp_arctanh, true)

static lp_number direction_beside_infinity(lp_number x) {
    return lp_with_sign(lp_from_integer(x.kind == LP_INFINITE),
                        x.kind == LP_INFINITE && x.negative);
}

/* z / |z|, with NumPy's special values. */
lp_complex lp_complex_sign(const lp_complex z[], lp_context *context) {
    const lp_number x = z->real, y = z->imag;
    if (x.kind == LP_INFINITE && y.kind == LP_INFINITE)
        return (lp_complex){lp_nan(), lp_nan()};
    if (lp_has_part(*z, LP_INFINITE) || (x.kind == LP_ZERO && y.kind == LP_ZERO))
        return (lp_complex){direction_beside_infinity(x), direction_beside_infinity(y)};
    lp_context precise = {&lp_float64, 0};
    lp_number length = lp_hypot((lp_number[]){x, y}, &precise);
    length.significand = lp_shift_right_sticky(length.significand, 64) << 64;
    return (lp_complex){lp_exact_quotient(x, length, context),
                        lp_exact_quotient(y, length, context)};
}

lp_complex lp_complex_power(const lp_complex z[], lp_context *context) {
    const wide base = widened(z[0]), exponent = widened(z[1]);
    const lp_number zero = lp_special(LP_ZERO, false);
    if (exponent == 0)
        return lp_complex_one(z, context);
    if (base == 0 && creal(exponent) > 0)
        return (lp_complex){zero, zero};
    if (base == 0)
        return (lp_complex){lp_invalid(context), lp_nan()};
    if (exponent == 0.5)
        return lp_complex_sqrt(z, context);

    /* An integer power of -z has no error from pi in its angle, which the complex step needs. */
    const bool is_whole = cimag(exponent) == 0 && fmod(creal(exponent), 1) == 0;
    const bool reflects = is_whole && creal(base) < 0;
    if (cimag(base) == 0 && cimag(exponent) == 0 && (creal(base) > 0 || reflects))
        return (lp_complex){lp_power((lp_number[]){z[0].real, z[1].real}, context), zero};
    const wide w = cexp(exponent * lp_clog(reflects ? -base : base));
    const origin of_base = origin_of(z[0], false), of_exponent = origin_of(z[1], false);
    const origin from = {of_base.has_nan || of_exponent.has_nan,
                         of_base.is_finite && of_exponent.is_finite,
                         of_base.is_finite && of_exponent.is_finite && w == 0, false};
    return settled(reflects && fmod(creal(exponent), 2) != 0 ? -w : w, from, context);
}
