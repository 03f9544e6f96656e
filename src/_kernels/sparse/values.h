/* Real or complex members in doubles, and the steps of elimination on them. */
#pragma once

#include "arith/numbers/random.h"
#include "arith/operations/stepper.h"
#include "simd/common/team.h"

typedef struct {
    double real, imag;
} lp_value;

/* Rows or columns, each with its indices in order. A complex entry has two doubles. */
typedef struct {
    size_t count;
    int64_t *starts, *indices;
    double *values;
} lp_lines;

/* What a routine is run with. */
typedef struct {
    const lp_format *format, *operands;
    bool is_complex;
    lp_counts *counts; /* if set, operations and their events are added to it */
} lp_setting;

typedef struct {
    lp_stepper stepper;
    uint64_t call_key;
    lp_worker *worker;
} lp_solver;

/* Runs it on one thread, where Ctrl-C can stop it. Returning false means that memory ran out. */
typedef bool lp_sparse_routine(lp_solver *in, void *job, bool is_complex);
lp_outcome lp_run_sparse(lp_sparse_routine *routine, void *job, lp_setting setting,
                         unsigned *flags);

/* Calls an inline function with constants for its last two arguments, `style` and `is_complex`. */
#define SPECIALISED(function, in, is_complex, ...)                                                 \
    (is_complex                             ? function(in, __VA_ARGS__, LP_ANY_STYLE, true)        \
     : in->stepper.style == LP_AS_DOUBLE    ? function(in, __VA_ARGS__, LP_AS_DOUBLE, false)       \
     : in->stepper.style == LP_BY_SPLITTING ? function(in, __VA_ARGS__, LP_BY_SPLITTING, false)    \
                                            : function(in, __VA_ARGS__, LP_ANY_STYLE, false))

LP_INLINE lp_value value_at(const double *values, int64_t i, bool is_complex) {
    return is_complex ? (lp_value){values[2 * i], values[2 * i + 1]} : (lp_value){values[i], 0};
}

LP_INLINE void set_value(double *values, int64_t i, lp_value x, bool is_complex) {
    values[is_complex ? 2 * i : i] = x.real;
    if (is_complex)
        values[2 * i + 1] = x.imag;
}

LP_INLINE lp_value conjugated(lp_value x) { return (lp_value){x.real, -x.imag}; }

/* As LAPACK compares pivots. */
LP_INLINE double size_of(lp_value x) { return fabs(x.real) + fabs(x.imag); }

/* A term or a quotient has a number, and each two of its operations share a pair of draws. */
LP_INLINE double numbered_step(lp_solver *in, lp_style style, lp_operation operation, double a,
                               double b, uint64_t number, unsigned place) {
    const uint64_t pair = style == LP_ANY_STYLE && lp_is_stochastic(in->stepper.format)
                              ? lp_step_key(in->call_key, 5 * number + place / 2)
                              : 0;
    return lp_step(&in->stepper, style, operation, a, b, (uint32_t)(pair >> (place % 2 * 32)));
}

#define STEP(place, a, operation, b) numbered_step(in, style, LP_##operation, a, b, number, place)

/* sum - a * b */
LP_INLINE lp_value less_product(lp_solver *in, lp_value sum, lp_value a, lp_value b,
                                uint64_t number, lp_style style, bool is_complex) {
    const double first = STEP(0, a.real, MULTIPLY, b.real);
    if (!is_complex)
        return (lp_value){STEP(1, sum.real, SUBTRACT, first), 0};
    const double real = STEP(2, first, SUBTRACT, STEP(1, a.imag, MULTIPLY, b.imag));
    const double imag =
        STEP(5, STEP(3, a.real, MULTIPLY, b.imag), ADD, STEP(4, a.imag, MULTIPLY, b.real));
    return (lp_value){STEP(6, sum.real, SUBTRACT, real), STEP(7, sum.imag, SUBTRACT, imag)};
}

/* z / w, by Smith's method as for the complex twins. */
LP_INLINE lp_value quotient(lp_solver *in, lp_value z, lp_value w, uint64_t number, lp_style style,
                            bool is_complex) {
    if (!is_complex || w.imag == 0)
        return (lp_value){STEP(0, z.real, DIVIDE, w.real),
                          is_complex ? STEP(1, z.imag, DIVIDE, w.real) : 0};
    const bool swaps = fabs(w.real) < fabs(w.imag);
    const double large = swaps ? w.imag : w.real, small = swaps ? w.real : w.imag;
    const double x = swaps ? z.imag : z.real, y = swaps ? z.real : z.imag;
    const double ratio = STEP(0, small, DIVIDE, large);
    const double divisor = STEP(2, large, ADD, STEP(1, small, MULTIPLY, ratio));
    const double real = STEP(4, x, ADD, STEP(3, y, MULTIPLY, ratio));
    const double part = STEP(5, x, MULTIPLY, ratio);
    const double imag = STEP(6, swaps ? part : y, SUBTRACT, swaps ? y : part);
    return (lp_value){STEP(7, real, DIVIDE, divisor), STEP(8, imag, DIVIDE, divisor)};
}

LP_INLINE double root_of(lp_solver *in, double x, uint64_t number, lp_style style) {
    return STEP(0, x, SQRT, 1);
}

#undef STEP
