#include "arith/numbers/round.h"
#include "linalg/direct/steps.h"
#include "linalg/schur.h"
#include "simd/elementwise/map.h"

/* No routine makes more grids than this, of the size of its larger operand's square. */
#define MOST_GRIDS 96

static lp_direct_function *const functions[] = {
    [LP_DIRECT_SOLVE] = lp_direct_solve,
    [LP_DIRECT_DET] = lp_direct_det,
    [LP_DIRECT_CHOLESKY] = lp_direct_cholesky,
    [LP_DIRECT_SVD] = lp_direct_svd,
    [LP_DIRECT_EIGH] = lp_direct_eigh,
    [LP_DIRECT_PINV] = lp_direct_pinv,
    [LP_DIRECT_EIG] = lp_direct_eig,
    [LP_DIRECT_LU] = lp_direct_lu,
    [LP_DIRECT_SUBSTITUTE] = lp_direct_substitute,
    [LP_DIRECT_DRAWN_CHOLESKY] = lp_direct_drawn_cholesky,
};

/* Rows of this many entries repay the vector kernels. */
#define LONG_ROW 16

static lp_run run_of(lp_grid x, size_t row) {
    return (lp_run){&lp_float64, (char *)lp_cell(x, row, 0),
                    x.column_step * (ptrdiff_t)sizeof(double)};
}

static lp_grid read_matrix(lp_work *on, const lp_operand *from, size_t index) {
    if (!from->items.data)
        return (lp_grid){0};
    const lp_format *format = from->items.format;
    const lp_grid x = new_grid(on, from->rows, from->columns);
    bool is_finite = true;
    for (size_t i = 0; i < x.rows; i++) {
        const lp_run row = lp_row(&from->items, index, i, 0);
        if (x.columns >= LONG_ROW)
            lp_convert(row, run_of(x, i), x.columns, NULL);
        for (size_t j = 0; x.columns < LONG_ROW && j < x.columns; j++)
            *lp_cell(x, i, j) = lp_to_double(lp_read(format, lp_item(row, j)));
        for (size_t j = 0; j < x.columns; j++)
            is_finite &= fabs(x.data[i * x.columns + j]) < INFINITY;
    }
    give_up_if(on, !is_finite);
    return x;
}

static void write_matrix(lp_grid x, const lp_operand *to, size_t index) {
    const lp_format *format = to->items.format;
    for (size_t i = 0; i < to->rows; i++) {
        const lp_run row = lp_row(&to->items, index, i, 0);
        if (to->columns >= LONG_ROW)
            lp_map(&(lp_map_job){LP_COPY, {run_of(x, i)}, row, to->columns, .gives_members = true});
        for (size_t j = 0; to->columns < LONG_ROW && j < to->columns; j++) {
            const lp_number member = lp_from_double(*lp_cell(x, i, j));
            lp_store(format->bytes, lp_item(row, j), lp_round(format, &member, 0, &(unsigned){0}));
        }
    }
}

typedef struct {
    const lp_direct_job *job;
    lp_call_keys keys;
    /* Of the matrices that are done. */
    size_t *done, *calls;
    lp_counts *counts;
} plan;

static void run_in_turn(const void *shared, size_t task LP_UNUSED, lp_worker *worker) {
    const plan *how = shared;
    const lp_direct_job *job = how->job;
    const bool is_step = job->routine >= LP_DIRECT_LU;
    const size_t line = LP_MAX(LP_MAX(job->a.rows, job->a.columns), job->b.columns);
    const size_t of_a = job->a.rows * job->a.columns, of_b = job->b.rows * job->b.columns;
    const size_t tile =
        is_step ? LP_NUMPY_BUFFER + line + of_b : line * LP_MAX(2 * line, LP_SCHUR_LINES);
    const size_t grids = is_step ? 2 * of_a + of_b : MOST_GRIDS * line * LP_MAX(line, 4);
    const size_t room = lp_lay_out_scratch(NULL, NULL, tile, 2 * line);
    double *space = lp_scratch(worker, (room + grids) * sizeof(double));
    if (!space)
        return;
    lp_calculator_parts parts;
    lp_counts counts = {0};
    lp_work on = {lp_calculator_for(job->a.items.format, job->counts, &parts), .job = job};
    lp_lay_out_scratch(&on.in, space, tile, 2 * line);
    on.in.call_key = how->keys.key;
    on.in.steps_taken = how->keys.first;
    on.in.counts = job->counts ? &counts : NULL;
    on.in.worker = worker;
    for (size_t index = 0; index < job->batch; *how->done = ++index) {
        on.free_space = space + room;
        const lp_grid a = read_matrix(&on, &job->a, index), b = read_matrix(&on, &job->b, index);
        lp_grid out[LP_LENGTH(job->out)];
        if (is_going_well(&on))
            functions[job->routine](&on, a, b, out);
        if (!is_going_well(&on))
            break;
        for (size_t i = 0; i < LP_LENGTH(out); i++)
            if (job->out[i].items.data)
                write_matrix(out[i], &job->out[i], index);
        *how->calls = on.in.steps_taken - how->keys.first;
        *how->counts = counts;
    }
}

lp_outcome lp_run_directly(const lp_direct_job *job, size_t *done) {
    size_t calls = 0;
    lp_counts counts = {0};
    const bool draws = lp_is_stochastic(job->a.items.format);
    const plan how = {job, draws ? lp_take_call_keys(0) : (lp_call_keys){0}, done, &calls, &counts};
    *done = 0;
    const lp_outcome outcome = lp_run_tasks(run_in_turn, &how, 1, 1, true, &(unsigned){0});
    if (!lp_claim_call_keys(how.keys, calls))
        *done = 0;
    else if (job->counts)
        lp_merge_counts(job->counts, &counts);
    return outcome;
}
