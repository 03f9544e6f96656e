#include "arith/operations/complex_algebraic.h"

#include "arith/operations/algebraic.h"

#define DEFINE(name, result)                                                                       \
    lp_complex lp_complex_##name(const lp_complex z[] LP_UNUSED, lp_context *context LP_UNUSED) {  \
        return result;                                                                             \
    }

static lp_complex from_real(lp_number x) { return (lp_complex){x, lp_special(LP_ZERO, false)}; }
static lp_complex truth(bool holds) { return from_real(lp_from_integer(holds)); }

static bool is_ordered(lp_complex a, lp_complex b, unsigned orders) {
    const lp_order of_real = lp_compare(a.real, b.real), of_imag = lp_compare(a.imag, b.imag);
    return (of_real == LP_SAME || of_imag == LP_UNORDERED ? of_imag : of_real) & orders;
}

/* NaN wins, and the first operand wins a tie. */
static lp_complex extreme(lp_complex a, lp_complex b, lp_order wanted) {
    return lp_has_part(a, LP_NAN) || is_ordered(a, b, wanted | LP_SAME) ? a : b;
}

static lp_complex extreme_number(lp_complex a, lp_complex b, lp_order wanted) {
    return lp_has_part(b, LP_NAN) || is_ordered(a, b, wanted | LP_SAME) ? a : b;
}

DEFINE(absolute, from_real(lp_hypot((lp_number[]){z->real, z->imag}, context)))
DEFINE(rint, ((lp_complex){lp_rint(&z->real, context), lp_rint(&z->imag, context)}))
DEFINE(one, from_real(lp_from_integer(1)))
DEFINE(is_zero, truth(z->real.kind == LP_ZERO && z->imag.kind == LP_ZERO))
DEFINE(less, truth(is_ordered(z[0], z[1], LP_BELOW)))
DEFINE(less_equal, truth(is_ordered(z[0], z[1], LP_BELOW | LP_SAME)))
DEFINE(greater, truth(is_ordered(z[0], z[1], LP_ABOVE)))
DEFINE(greater_equal, truth(is_ordered(z[0], z[1], LP_ABOVE | LP_SAME)))
DEFINE(maximum, extreme(z[0], z[1], LP_ABOVE))
DEFINE(minimum, extreme(z[0], z[1], LP_BELOW))
DEFINE(fmax, extreme_number(z[0], z[1], LP_ABOVE))
DEFINE(fmin, extreme_number(z[0], z[1], LP_BELOW))
DEFINE(clip, extreme(extreme(z[0], z[1], LP_ABOVE), z[2], LP_BELOW))
