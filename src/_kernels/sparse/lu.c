#include "sparse/lu.h"

#include <stdlib.h>

#define NONE (-1)

/* The column in hand, spread out over all the rows. */
typedef struct {
    double *values;
    int64_t *last_column; /* in which each row has had an entry */
    int64_t *pivot_of;    /* each row's, or NONE */
    /* The pivots whose updates are still to come, as a heap, and the rows that are no pivot's. */
    int64_t *pending, *candidates;
    size_t pending_count, candidate_count;
    size_t l_room, u_room;
    uint64_t number;
} column;

static void push(column *work, int64_t pivot) {
    size_t at = work->pending_count++;
    for (; at > 0 && work->pending[(at - 1) / 2] > pivot; at = (at - 1) / 2)
        work->pending[at] = work->pending[(at - 1) / 2];
    work->pending[at] = pivot;
}

static int64_t pop_least(column *work) {
    int64_t *heap = work->pending;
    const int64_t least = heap[0], last = heap[--work->pending_count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < work->pending_count; at = child) {
        child += child + 1 < work->pending_count && heap[child + 1] < heap[child];
        if (last < heap[child])
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return least;
}

LP_INLINE void enter(column *work, int64_t row, int64_t j, lp_value x, bool is_complex) {
    work->last_column[row] = j;
    set_value(work->values, row, x, is_complex);
    if (work->pivot_of[row] == NONE)
        work->candidates[work->candidate_count++] = row;
    else
        push(work, work->pivot_of[row]);
}

static bool reserve(lp_lines *factor, size_t *room, size_t wanted, bool is_complex) {
    if (wanted <= *room)
        return true;
    *room = wanted + wanted / 2;
    int64_t *indices = realloc(factor->indices, *room * sizeof *indices);
    if (indices)
        factor->indices = indices;
    double *values = realloc(factor->values, *room * (1u + is_complex) * sizeof *values);
    if (values)
        factor->values = values;
    return indices && values;
}

LP_INLINE void append(lp_lines *factor, int64_t j, int64_t index, lp_value x, bool is_complex) {
    set_value(factor->values, factor->starts[j + 1], x, is_complex);
    factor->indices[factor->starts[j + 1]++] = index;
}

/* Makes column j of U, but for its diagonal. Returns false if interrupted. */
LP_INLINE bool eliminate(lp_solver *in, lp_lu_job *job, column *work, int64_t j, double negligible,
                         lp_style style, bool is_complex) {
    const lp_lines l = job->l;
    double *values = work->values;
    while (work->pending_count) {
        const int64_t k = pop_least(work), start = l.starts[k], stop = l.starts[k + 1];
        const lp_value u = value_at(values, job->pivot_rows[k], is_complex);
        if (size_of(u) <= negligible)
            continue;
        append(&job->u, j, k, u, is_complex);
        const uint64_t first = work->number - (uint64_t)start;
        for (int64_t p = start; p < stop; p++) {
            const int64_t row = l.indices[p];
            if (LP_UNLIKELY(work->last_column[row] != j))
                enter(work, row, j, (lp_value){0}, is_complex);
            const lp_value updated = less_product(in, value_at(values, row, is_complex),
                                                  value_at(l.values, p, is_complex), u,
                                                  first + (uint64_t)p, style, is_complex);
            set_value(values, row, updated, is_complex);
        }
        work->number += (uint64_t)(stop - start);
        if (!lp_keep_going(in->worker, (size_t)(stop - start) + 1))
            return false;
    }
    return true;
}

/* Of equals, the diagonal wins, and then the first row. */
LP_INLINE int64_t choose_pivot(const lp_lu_job *job, const column *work, int64_t j,
                               bool is_complex) {
    int64_t best = NONE;
    double largest = 0, on_diagonal = 0;
    for (size_t i = 0; i < work->candidate_count; i++) {
        const int64_t row = work->candidates[i];
        const double size = size_of(value_at(work->values, row, is_complex));
        if (size > largest || (size == largest && row < best))
            largest = size, best = row;
        if (row == job->diagonal_rows[j])
            on_diagonal = size;
    }
    return on_diagonal > 0 && on_diagonal >= job->threshold * largest ? job->diagonal_rows[j]
                                                                      : best;
}

LP_INLINE bool factor(lp_solver *in, lp_lu_job *job, column *work, lp_style style,
                      bool is_complex) {
    const lp_lines a = job->columns;
    double tolerance = job->drop_tolerance;
    int64_t first_free_row = 0;
    for (int64_t j = 0; j < (int64_t)a.count; job->columns_done = (size_t)++j) {
        const size_t l_size = (size_t)job->l.starts[j], u_size = (size_t)job->u.starts[j];
        if (!reserve(&job->l, &work->l_room, l_size + a.count - (size_t)j, is_complex) ||
            !reserve(&job->u, &work->u_room, u_size + (size_t)j + 1, is_complex))
            return false;
        job->l.starts[j + 1] = job->l.starts[j];
        job->u.starts[j + 1] = job->u.starts[j];
        work->candidate_count = 0;
        double peak = 0;
        for (int64_t p = a.starts[j]; p < a.starts[j + 1]; p++) {
            const lp_value x = value_at(a.values, p, is_complex);
            enter(work, a.indices[p], j, x, is_complex);
            peak = LP_MAX(peak, size_of(x));
        }
        if (!eliminate(in, job, work, j, tolerance ? tolerance * peak : 0, style, is_complex) ||
            in->stepper.flags & (LP_OVERFLOW | LP_INVALID))
            return true;

        int64_t row = choose_pivot(job, work, j, is_complex);
        if (row == NONE && !(job->spare_pivot && peak))
            return true;
        if (row == NONE) {
            const double spare = ldexp(job->spare_pivot, ilogb(peak) - is_complex);
            while (work->pivot_of[first_free_row] != NONE)
                first_free_row++;
            row = first_free_row;
            set_value(work->values, row,
                      (lp_value){LP_MAX(spare, in->stepper.format->least_normal), 0}, is_complex);
        }
        const lp_value pivot = value_at(work->values, row, is_complex);
        work->pivot_of[row] = j;
        job->pivot_rows[j] = row;
        append(&job->u, j, j, pivot, is_complex);
        for (size_t i = 0; i < work->candidate_count; i++) {
            const int64_t other = work->candidates[i];
            const lp_value x = value_at(work->values, other, is_complex);
            if (other != row && size_of(x) > (tolerance ? tolerance * size_of(pivot) : 0))
                append(&job->l, j, other, quotient(in, x, pivot, work->number++, style, is_complex),
                       is_complex);
        }
        const double fill = (double)(job->l.starts[j + 1] + job->u.starts[j + 1]);
        tolerance = fill > job->most_fill * (double)a.starts[j + 1]
                        ? LP_MIN(2 * tolerance, LP_MAX(0.5, tolerance))
                        : LP_MAX(tolerance / 2, job->drop_tolerance);
    }
    return true;
}

bool lp_sparse_lu(lp_solver *in, void *shared, bool is_complex) {
    lp_lu_job *job = shared;
    const size_t n = job->columns.count + 1;
    int64_t *lists = malloc(4 * n * sizeof *lists);
    double *values = malloc(2 * n * sizeof *values);
    bool has_memory = lists && values;
    if (has_memory) {
        column work = {values, lists, lists + n, lists + 2 * n, .candidates = lists + 3 * n};
        for (size_t i = 0; i < 2 * n; i++)
            lists[i] = NONE;
        job->l.starts[0] = job->u.starts[0] = 0;
        has_memory = SPECIALISED(factor, in, is_complex, job, &work);
    }
    free(lists);
    free(values);
    return has_memory;
}
