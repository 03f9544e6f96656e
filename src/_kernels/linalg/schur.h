/*
 * The implicit QR iterations on a Hessenberg matrix t. Each sweeps until t is in Schur form or a
 * limit is reached. The similarity is applied to the rows of z, which may be empty.
 */
#pragma once

#include "linalg/calculator.h"

/* Their last scratch tile holds this many lines. */
#define LP_SCHUR_LINES 8

/* By Francis's double shifts. A block of order 2 has equal diagonal entries, and complex
 * eigenvalues. */
void lp_real_schur(lp_calculator *in, lp_grid t, lp_grid z, int sweeps_per_value);

/* From complex_schur.c: by Wilkinson's shifts. Each matrix is its real and its imaginary part. */
void lp_complex_schur(lp_calculator *in, const lp_grid t[2], const lp_grid z[2],
                      int sweeps_per_value);

/* The block in hand, in which no entry under the diagonal is zero. */
typedef struct {
    size_t first, last;
    int stalls; /* sweeps since `last` moved */
    double peak;
} lp_window;

/* Sets a negligible entry under the diagonal to zero, and finds `first`. t has 1 or 2 parts. */
void lp_deflate(const lp_format *format, const lp_grid t[], int parts, lp_window *at);

/* Every tenth sweep takes an arbitrary shift, which breaks cycles. */
LP_INLINE bool lp_is_exceptional(const lp_window *at) { return at->stalls % 10 == 9; }
