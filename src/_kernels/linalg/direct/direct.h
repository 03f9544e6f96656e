/*
 * Whole routines of lowprec.linalg, for real matrices on which NumPy code would take longer than
 * the arithmetic. That code is the definition. These give its bits, and take its draws from the
 * stream. They give up, having changed nothing, wherever it would rescale, raise or perhaps warn.
 */
#pragma once

#include "simd/common/jobs.h"

/* The most rows and columns, for all but the last three. */
#define LP_DIRECT_SIZE 32

/* With their results. A vector is a matrix of one row. */
typedef enum {
    LP_DIRECT_SOLVE,    /* x, or with no `b` the inverse */
    LP_DIRECT_DET,      /* a number */
    LP_DIRECT_CHOLESKY, /* L */
    LP_DIRECT_SVD,      /* S, and U and Vh if they are there */
    LP_DIRECT_EIGH,     /* the values, and the vectors if they are there */
    LP_DIRECT_PINV,     /* x, for a deterministic format */
    LP_DIRECT_EIG, /* the real and imaginary parts of the values, then of any vectors; likewise */
    /* Steps of the definition itself, which does its own scaling and checks. */
    LP_DIRECT_LU,         /* L and U in one, of a tall panel; deterministic */
    LP_DIRECT_SUBSTITUTE, /* x for a lower triangle; deterministic */
    LP_DIRECT_DRAWN_CHOLESKY,
} lp_direct_routine;

typedef struct {
    lp_matrices items; /* with no data if it is absent */
    size_t rows, columns;
} lp_operand;

typedef struct {
    lp_direct_routine routine;
    size_t batch;
    lp_operand a, b, out[4];
    bool is_unit;  /* for LP_DIRECT_SUBSTITUTE */
    int32_t *rows; /* for LP_DIRECT_LU: at step k, row k was swapped with rows[k] */
    bool is_quiet; /* there will be no warning in any case */
    /* As in estimates.py and rank.py: four normal numbers for each row, and column, of a solution.
     */
    const double *normals[2];
    double own_error, cutoff;
    lp_counts *counts;
} lp_direct_job;

/* Does the matrices in turn, and says how many it did before it gave up. */
lp_outcome lp_run_directly(const lp_direct_job *job, size_t *done);
