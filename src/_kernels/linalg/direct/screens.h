/* Each gives up unless the check of its name in Python is sure to pass. They work in float64. */
#pragma once

#include "linalg/direct/steps.h"

/* Python's checks may go by random probes, so an error must be well under what they allow. */
#define LP_HARMLESS_ERROR 0.1

/* a = left @ right */
void lp_screen_product(lp_work *on, lp_grid a, lp_grid left, lp_grid right);

/* a * 2**shift = left * values @ right, with orthonormal vectors that may be too many. */
void lp_screen_spectral(lp_work *on, lp_grid a, lp_grid left, lp_grid values, lp_grid right,
                        int shift);

void lp_screen_pseudoinverse(lp_work *on, lp_grid a, lp_grid x);

/* The rows of `a` and `b` are in the order of those of `lu`. This one is Python's own estimate. */
void lp_screen_solution(lp_work *on, lp_grid a, lp_grid lu, const size_t order[], lp_grid x,
                        lp_grid b);
