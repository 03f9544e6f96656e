#include "linalg/routines.h"

#include "arith/numbers/random.h"
#include "linalg/cholesky.h"
#include "linalg/halves.h"
#include "linalg/householder.h"
#include "linalg/schur.h"
#include "linalg/sweeps.h"
#include "simd/common/dispatch.h"

typedef struct {
    const lp_routine_job *job;
    lp_calculator start;
    size_t longest_line, largest_tile;
} plan;

static void dispatch(lp_calculator *in, lp_routine routine, const lp_grid x[], int option) {
    switch (routine) {
    case LP_MULTIPLY_BY_HALVES:
        lp_multiply_by_halves(in, x[0], x[1], x[2]);
        break;
    case LP_CHOLESKY:
        lp_cholesky(in, x[0]);
        break;
    case LP_TRIANGULARISE:
        lp_triangularise(in, x[0], x[1], x[2]);
        break;
    case LP_BIDIAGONALISE:
        lp_bidiagonalise(in, x[0], x[1], x[2]);
        break;
    case LP_TRIDIAGONALISE:
        lp_tridiagonalise(in, x[0], x[1]);
        break;
    case LP_APPLY_REFLECTORS:
        lp_apply_reflectors(in, x[0], x[1], x[2], (lp_sequence)option);
        break;
    case LP_DIAGONALISE_BIDIAGONAL:
        lp_diagonalise_bidiagonal(in, x[0], x[1], x[2], x[3], option);
        break;
    case LP_DIAGONALISE_TRIDIAGONAL:
        lp_diagonalise_tridiagonal(in, x[0], x[1], x[2], option);
        break;
    case LP_HESSENBERG:
        lp_hessenberg(in, x[0], x[1]);
        break;
    case LP_REAL_SCHUR:
        lp_real_schur(in, x[0], x[1], option);
        break;
    case LP_COMPLEX_SCHUR:
        lp_complex_schur(in, x, x + 2, option);
        break;
    }
}

/* Fused steps leave the sign of a zero undefined. Nothing reads it, and this settles it. */
static void make_zeros_positive(const lp_grid x[]) {
    for (size_t i = 0; i < LP_MOST_GRIDS; i++)
        for (size_t j = 0; j < x[i].rows * x[i].columns; j++)
            x[i].data[j] += 0.0;
}

void lp_run_on(lp_calculator *in, lp_routine routine, const lp_grid x[LP_MOST_GRIDS], int option) {
    dispatch(in, routine, x, option);
    if (routine != LP_CHOLESKY)
        make_zeros_positive(x);
}

static void run_one(const void *shared, size_t index, lp_worker *worker) {
    const plan *how = shared;
    const lp_routine_job *job = how->job;
    const size_t room = lp_lay_out_scratch(NULL, NULL, how->largest_tile, how->longest_line);
    double *scratch = lp_scratch(worker, room * sizeof(double));
    if (!scratch)
        return;
    lp_counts counts = {0};
    lp_calculator in = how->start;
    in.call_key = lp_step_key(in.call_key, index);
    in.counts = job->counts ? &counts : NULL;
    in.worker = worker;
    lp_lay_out_scratch(&in, scratch, how->largest_tile, how->longest_line);
    lp_grid x[LP_MOST_GRIDS];
    for (size_t i = 0; i < LP_MOST_GRIDS; i++) {
        x[i] = job->operands[i];
        if (x[i].data)
            x[i].data += index * x[i].rows * x[i].columns;
    }
    lp_run_on(&in, job->routine, x, job->option);
    worker->flags |= in.flags & LP_OVERFLOW;
    if (job->counts)
        lp_merge_counts(job->counts, &counts);
}

lp_outcome lp_run_routine(const lp_routine_job *job, unsigned *flags) {
    lp_calculator_parts parts;
    plan how = {job, .start = lp_calculator_for(job->format, job->counts, &parts)};
    how.start.call_key = lp_call_key_for(job->format);
    size_t entries = 0;
    for (size_t i = 0; i < LP_MOST_GRIDS; i++) {
        const lp_grid x = job->operands[i];
        how.longest_line = LP_MAX(how.longest_line, LP_MAX(x.rows, x.columns));
        entries = LP_MAX(entries, x.rows * x.columns);
    }
    /* Room for any tile_height, and for two rows, in whole cache lines. */
    how.largest_tile = LP_MIN(entries, LP_TILE_ENTRIES + LP_TILE_ROWS * how.longest_line);
    const size_t lines = job->routine >= LP_REAL_SCHUR ? LP_SCHUR_LINES : 1;
    how.largest_tile = (LP_MAX(how.largest_tile, lines * how.longest_line) / 8 + 1) * 8;

    const double nanoseconds = (double)job->batch * (double)entries * (sqrt((double)entries) + 20);
    const int threads = (int)LP_MIN((size_t)lp_threads_for(nanoseconds), LP_MAX(job->batch, 1));
    return lp_run_tasks(run_one, &how, job->batch, threads, true, flags);
}
