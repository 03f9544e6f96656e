/*
 * The implicit QR iterations. Each takes a diagonal d and the next one, e, and sweeps until e is
 * zero or a limit is reached. The rotations are applied to the rows of grids, which may be empty.
 */
#pragma once

#include "linalg/calculator.h"

/* For the matrix left.T @ B @ right, where B has e above d. Singular values may come out negative.
 */
void lp_diagonalise_bidiagonal(lp_calculator *in, lp_grid d, lp_grid e, lp_grid left, lp_grid right,
                               int sweeps_per_value);

/* For the matrix rows.T @ T @ rows, where T is symmetric. */
void lp_diagonalise_tridiagonal(lp_calculator *in, lp_grid d, lp_grid e, lp_grid rows,
                                int sweeps_per_value);
