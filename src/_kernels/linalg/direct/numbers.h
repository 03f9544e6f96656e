/* Arithmetic on numbers that are real or complex, as a deterministic type and its twin do it. */
#pragma once

#include "arith/numbers/round.h"
#include "arith/operations/complex_elementary.h"
#include "linalg/direct/steps.h"

typedef struct {
    double real, imag;
} number;

/* Where it is not complex, every imaginary part stays zero. */
typedef struct {
    lp_work *on;
    bool is_complex;
} field;

LP_INLINE number conjugate_of(number z) { return (number){z.real, -z.imag}; }
LP_INLINE double size_of(number z) { return z.imag ? hypot(z.real, z.imag) : fabs(z.real); }
LP_INLINE number principal(number z) { return (number){z.real, z.imag ? z.imag : 0}; }

static inline number sum_of(field in, number z, number w) {
    lp_calculator *by = &in.on->in;
    return (number){plus(by, z.real, w.real), in.is_complex ? plus(by, z.imag, w.imag) : 0};
}

static inline number difference_of(field in, number z, number w) {
    lp_calculator *by = &in.on->in;
    return (number){minus(by, z.real, w.real), in.is_complex ? minus(by, z.imag, w.imag) : 0};
}

static inline number product_of(field in, number z, number w) {
    lp_calculator *by = &in.on->in;
    if (!in.is_complex)
        return (number){times(by, z.real, w.real), 0};
    return (number){minus(by, times(by, z.real, w.real), times(by, z.imag, w.imag)),
                    plus(by, times(by, z.real, w.imag), times(by, z.imag, w.real))};
}

/* As in complex_formulas.c. */
static inline number quotient_of(field in, number z, number w) {
    lp_calculator *by = &in.on->in;
    give_up_if(in.on, !w.real && !w.imag);
    if (!is_going_well(in.on) || !in.is_complex)
        return (number){is_going_well(in.on) ? over(by, z.real, w.real) : 0, 0};
    const bool swaps = fabs(w.real) < fabs(w.imag);
    const double large = swaps ? w.imag : w.real, small = swaps ? w.real : w.imag;
    const double x = swaps ? z.imag : z.real, y = swaps ? z.real : z.imag;
    const double ratio = over(by, small, large);
    const double sum = plus(by, small ? large : 0, times(by, small, ratio));
    const double divisor = small ? sum : large, of_x = times(by, x, ratio);
    return (number){over(by, plus(by, x, times(by, y, ratio)), divisor),
                    over(by, swaps ? minus(by, of_x, y) : minus(by, y, of_x), divisor)};
}

static inline double rounded_part(lp_work *on, lp_number x) {
    const uint64_t code = lp_round(format_in(on), &x, 0, &on->in.flags);
    return lp_decode_double(format_in(on), code);
}

/* A cast to the format. */
static inline number rounded(field in, number z) {
    return (number){rounded_part(in.on, lp_from_double(z.real)),
                    rounded_part(in.on, lp_from_double(z.imag))};
}

static inline number value_of(field in, lp_complex_function *function, number z) {
    const lp_complex given = {lp_from_double(z.real), lp_from_double(z.imag)};
    const lp_complex exact = function(&given, &(lp_context){format_in(in.on), 0});
    if (in.on->in.counts)
        in.on->in.counts->operations += 2;
    return (number){rounded_part(in.on, exact.real), rounded_part(in.on, exact.imag)};
}

/* As `scaled`. Every number takes as many steps as the furthest, which can change a zero's sign. */
static inline void scale_each(field in, number z[], int exponents[], size_t count) {
    for (bool has_more = true; has_more && is_going_well(in.on);) {
        has_more = false;
        for (size_t i = 0; i < count; i++) {
            const double factor = lp_next_factor(format_in(in.on), &exponents[i]);
            z[i] = product_of(in, z[i], (number){factor, 0});
            has_more |= exponents[i] != 0;
        }
    }
}

static inline void scale_all(field in, number z[], size_t count, int exponent) {
    for (size_t i = 0; i < count; i++)
        scale_each(in, z + i, (int[]){exponent}, 1);
}

/* It overwrites the terms. */
static inline number pairwise_sum(field in, number terms[], size_t count) {
    for (; count > 1; count = (count + 1) / 2)
        for (size_t i = 0; i < count; i += 2)
            terms[i / 2] = i + 1 < count ? sum_of(in, terms[i], terms[i + 1]) : terms[i];
    return terms[0];
}
