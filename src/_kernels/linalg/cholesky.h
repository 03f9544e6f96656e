/* The textbook Cholesky factorisation, by rows. */
#pragma once

#include "linalg/calculator.h"

/*
 * Overwrites the upper triangle of the first rows of a symmetric matrix with those of its factor.
 * It stops at a pivot that is not positive, and leaves that on the diagonal.
 */
void lp_cholesky(lp_calculator *in, lp_grid a);
