/* Arithmetic in one format, on finite members that are held in doubles. Each result rounds once. */
#pragma once

#include <math.h>

#include "arith/numbers/random.h"
#include "arith/operations/stepper.h"
#include "linalg/grid.h"

typedef struct {
    const lp_format *format;
    bool is_plain; /* see plainly_rounded */
    double offset;
    const lp_stepper *steps;
} lp_arithmetic;

/* Work on a tile of this many entries stays in the L1 cache. */
#define LP_TILE_ENTRIES 2048
/* A tile of rows that do not lie in memory as rows has this many. */
#define LP_TILE_ROWS 32

typedef struct {
    lp_arithmetic now;
    /* The format's precision and mode with the exponent kept apart, so that no square underflows.
     */
    lp_arithmetic unbounded;
    uint64_t call_key, steps_taken;
    unsigned flags;
    lp_counts *counts; /* NULL unless lowprec.watch wants them */
    lp_worker *worker;
    bool stopped;
    double *tiles[3], *vectors[2]; /* scratch, for the largest tile and the longest line */
} lp_calculator;

/* What a calculator points to. It must not move. */
typedef struct {
    lp_format unbounded;
    lp_stepper steps[2];
} lp_calculator_parts;

/* It has no call key, counts, worker or scratch as yet. */
lp_calculator lp_calculator_for(const lp_format *format, bool counting, lp_calculator_parts *parts);

/* Lays out the scratch from `space`, unless that is NULL, and returns how many doubles it takes. */
size_t lp_lay_out_scratch(lp_calculator *in, double *space, size_t largest_tile,
                          size_t longest_line);

LP_INLINE uint64_t lp_next_call_key(lp_calculator *in) {
    return lp_is_stochastic(in->now.format) ? lp_step_key(in->call_key, in->steps_taken++) : 0;
}

/* False after an overflow or an interruption: the results will be dropped. */
LP_INLINE bool goes_on(const lp_calculator *in) {
    return !in->stopped && !(in->flags & LP_OVERFLOW);
}

/* One of + - * / and sqrt, in any format. */
double lp_calculate_one(lp_calculator *in, lp_operation operation, double a, double b);

/*
 * A plain format rounds to nearest even, and is float64 or has a range and 2t + 2 bits well within
 * it. Then rounding the hardware's result again gives the same as rounding the exact one.
 */
LP_INLINE double plainly_rounded(lp_calculator *in, double x) {
    if (in->now.offset) {
        uint64_t bits;
        double binade;
        memcpy(&bits, &x, sizeof bits);
        bits &= lp_float64.infinity_code;
        memcpy(&binade, &bits, sizeof bits);
        const double offset = LP_MAX(binade, in->now.format->least_normal) * in->now.offset;
        x = copysign((x + offset) - offset, x);
    }
    if (LP_UNLIKELY(!(fabs(x) <= in->now.format->largest)))
        in->flags |= LP_OVERFLOW;
    return x;
}

LP_INLINE double calculated(lp_calculator *in, lp_operation operation, double a, double b,
                            double by_hardware) {
    return in->now.is_plain ? plainly_rounded(in, by_hardware)
                            : lp_calculate_one(in, operation, a, b);
}

LP_INLINE double plus(lp_calculator *in, double a, double b) {
    return calculated(in, LP_ADD, a, b, a + b);
}

LP_INLINE double minus(lp_calculator *in, double a, double b) {
    return calculated(in, LP_SUBTRACT, a, b, a - b);
}

LP_INLINE double times(lp_calculator *in, double a, double b) {
    return calculated(in, LP_MULTIPLY, a, b, a * b);
}

LP_INLINE double over(lp_calculator *in, double a, double b) {
    return calculated(in, LP_DIVIDE, a, b, a / b);
}

LP_INLINE double root(lp_calculator *in, double a) {
    return calculated(in, LP_SQRT, a, 0, sqrt(a));
}

double lp_hypotenuse(lp_calculator *in, double a, double b);

/*
 * out = a + b, a - b, a * b, a / b or sqrt(a). Operands are cut to the shape of `out`. One with one
 * row or column is repeated, as in NumPy, but no term of a sum along the lines in which `out` lies.
 */
void lp_calculate(lp_calculator *in, lp_operation operation, lp_grid a, lp_grid b, lp_grid out);

/* The same for the start of each line of a larger `out`, whose lines have this length. */
void lp_calculate_part(lp_calculator *in, lp_operation operation, lp_grid a, lp_grid b, lp_grid out,
                       size_t line_length);

/*
 * The steps of orthogonal transformations. Each is defined by calls of lp_calculate on the scratch
 * tiles, which a plain format fuses. So the sign of a zero may differ between instruction sets.
 */

/* tile -= column * row */
void lp_subtract_outer(lp_calculator *in, lp_grid column, lp_grid row, lp_grid tile);

/* The same, with the right sign for every zero. */
void lp_subtract_outer_unfused(lp_calculator *in, lp_grid column, lp_grid row, lp_grid tile);

/*
 * Cuts the rows of v * tile into LP_FOLDED_TERMS parts as wide as `out`, and adds them by halves.
 * `out` lies at the start of the first scratch tile, which is laid out as by packed_like.
 */
void lp_fold_products(lp_calculator *in, lp_grid v, lp_grid tile, lp_grid out);

/* Two rows (x, y) become (c * x + s * y, c * y - s * x). */
void lp_rotate_pair(lp_calculator *in, double c, double s, lp_grid pair);
