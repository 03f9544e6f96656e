#include "arith/operations/stepper.h"

#include "arith/numbers/encoding.h"

/* With 2t + 2 bits, a product is exact, and other results are ties or members only if exact. */
#define NARROW_PRECISION 25

static void set_increments(lp_stepper *in) {
    const uint64_t all = in->dropped, half = all - all / 2, under_half = all / 2;
    const uint64_t sign = UINT64_C(1) << 63, last_kept = all + 1;
    const uint64_t table[][3] = {
        [LP_NEAREST_EVEN] = {last_kept, under_half, half},
        [LP_NEAREST_AWAY] = {0, half},
        [LP_NEAREST_ZERO] = {0, under_half},
        [LP_UP] = {sign, all, 0},
        [LP_DOWN] = {sign, 0, all},
        [LP_AWAY_FROM_ZERO] = {0, all},
        [LP_ODD] = {last_kept, all, 0},
        [LP_STOCHASTIC] = {0},
    };
    in->selector = table[in->format->rounding][0];
    memcpy(in->increments, table[in->format->rounding] + 1, sizeof in->increments);
}

lp_stepper lp_stepper_for(const lp_format *format, const lp_format *operands, bool is_quick,
                          lp_counts *counts) {
    lp_stepper in = {format, .least = INFINITY, .counts = counts};
    const bool is_double = format->precision == 53 && format->rounding == LP_NEAREST_EVEN;
    const bool is_narrow = LP_MAX(format->precision, operands->precision) <= NARROW_PRECISION &&
                           format->precision > 1 && format->rounding != LP_STOCHASTIC_EQUAL;
    if (!is_quick || !(is_double || is_narrow))
        return in;
    /* A result that has been rounded once already may have crossed into the range. */
    in.least = nextafter(LP_MAX(format->least_normal, 0x1p-1022), INFINITY);
    in.largest = nextafter(format->largest, 0);
    in.dropped = (UINT64_C(1) << (53 - format->precision)) - 1;
    in.is_stochastic = lp_is_stochastic(format);
    in.needs_exact_sums = !lp_is_nearest(format) && !in.is_stochastic;
    in.has_plain_zeros = !lp_has_one_zero(format) && format->rounding != LP_DOWN;
    set_increments(&in);
    in.shift = (double)(in.dropped + 1);
    if (format->rounding == LP_NEAREST_EVEN && !counts)
        in.style = is_double ? LP_AS_DOUBLE : format->emax < 900 ? LP_BY_SPLITTING : LP_ANY_STYLE;
    return in;
}

double lp_step_exactly(lp_stepper *in, lp_operation operation, const double given[3],
                       uint32_t draw) {
    const lp_number x[] = {lp_from_double(given[0]), lp_from_double(given[1]),
                           lp_from_double(given[2])};
    lp_context context = {in->format, 0};
    const uint64_t code = lp_evaluate(operation, x, draw, &context);
    if (in->counts) {
        in->counts->operations++;
        lp_count_result(in->counts, operation, x, code, &context);
    }
    in->flags |= context.flags;
    return lp_decode_double(in->format, code);
}

double lp_step_slowly(lp_stepper *in, lp_operation operation, double a, double b, uint32_t draw) {
    /* In a short range, tiny results are common. Lifted, they have the subnormals' spacing. */
    const lp_format *format = in->format;
    const double x = lp_by_hardware(operation, a, b), lift = copysign(format->least_normal, x);
    const bool is_exact = operation == LP_MULTIPLY || lp_adds(operation);
    double lifted = x + lift;
    if (!(is_exact && in->dropped && in->has_plain_zeros && format->subnormals &&
          fabs(x) < format->least_normal && fabs(x) > 0x1p-900 && lifted - lift == x &&
          lp_round_ordinary(in, &lifted, draw)))
        return lp_step_exactly(in, operation, (double[]){a, b, 0}, draw);
    const double result = copysign(lifted - lift, x);
    in->flags |= result != x ? LP_UNDERFLOW : 0;
    if (in->counts) {
        in->counts->operations++;
        in->counts->underflowed += result != x;
        if (lp_adds(operation))
            lp_count_plain_sum(format, in->counts, a, b, result);
    }
    return result;
}
