/*
 * Reductions by Householder's reflectors, I - tau * outer(v, v). They act on rows, which lie
 * contiguously, so callers pass transposes. As in LAPACK, v starts with a 1 that is not stored, and
 * the rest of it takes the place of the entries that it clears.
 */
#pragma once

#include "linalg/calculator.h"

/* Clears `a` right of its diagonal. If `order` has entries, it pivots, and swaps them as the rows.
 */
void lp_triangularise(lp_calculator *in, lp_grid a, lp_grid taus, lp_grid order);

/* Clears a square matrix but for its diagonal and the one under it, from the right and the left. */
void lp_bidiagonalise(lp_calculator *in, lp_grid a, lp_grid row_taus, lp_grid column_taus);

/* Clears a symmetric matrix right of the diagonal above the main one. */
void lp_tridiagonalise(lp_calculator *in, lp_grid a, lp_grid taus);

/* The same for any square matrix, by a similarity. */
void lp_hessenberg(lp_calculator *in, lp_grid a, lp_grid taus);

typedef enum {
    LP_FIRST_TO_LAST,
    LP_LAST_TO_FIRST,
    LP_FORM_PRODUCT, /* last to first, on rows of the identity, whose zeros need no work */
} lp_sequence;

/* Applies to `rows` the reflectors that lie right of the diagonal of `packed`. */
void lp_apply_reflectors(lp_calculator *in, lp_grid packed, lp_grid taus, lp_grid rows,
                         lp_sequence sequence);
