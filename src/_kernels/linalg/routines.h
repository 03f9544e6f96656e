/* Runs one of the compiled algorithms on each matrix of a stack. */
#pragma once

#include "linalg/calculator.h"

/* The operands and the option are the arguments of the function of the same name. */
typedef enum {
    LP_MULTIPLY_BY_HALVES,
    LP_CHOLESKY,
    LP_TRIANGULARISE,
    LP_BIDIAGONALISE,
    LP_TRIDIAGONALISE,
    LP_APPLY_REFLECTORS,
    LP_DIAGONALISE_BIDIAGONAL,
    LP_DIAGONALISE_TRIDIAGONAL,
    LP_HESSENBERG,
    LP_REAL_SCHUR,
    LP_COMPLEX_SCHUR,
} lp_routine;

#define LP_MOST_GRIDS 4

typedef struct {
    lp_routine routine;
    const lp_format *format;
    size_t batch;
    lp_grid operands[LP_MOST_GRIDS]; /* the first of each stack, which is contiguous */
    int option;
    lp_counts *counts; /* if set, operations and their events are added to it */
} lp_routine_job;

/* Reports overflow alone, after which the operands hold nothing of use. */
lp_outcome lp_run_routine(const lp_routine_job *job, unsigned *flags);

/* The same for one matrix, with a calculator that has the scratch for it. Grids are contiguous. */
void lp_run_on(lp_calculator *in, lp_routine routine, const lp_grid x[LP_MOST_GRIDS], int option);
