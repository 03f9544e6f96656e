#include "sparse/incomplete.h"

#include <stdlib.h>

/* The first place from `low` whose index is not under the one wanted. */
LP_INLINE int64_t seek(const int64_t *indices, int64_t low, int64_t high, int64_t wanted) {
    /* Doubling the stride keeps one long line from making the work quadratic. */
    int64_t stride = 1;
    for (; low + stride < high && indices[low + stride] < wanted; stride *= 2)
        low += stride;
    for (high = LP_MIN(high, low + stride); low < high;) {
        const int64_t middle = low + (high - low) / 2;
        if (indices[middle] < wanted)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Moves on two places to where they have the same index. False if one comes to its end first. */
LP_INLINE bool meet(const int64_t *indices, int64_t *p, int64_t p_end, int64_t *q, int64_t q_end) {
    while (*p < p_end && *q < q_end && indices[*p] != indices[*q]) {
        if (indices[*p] < indices[*q])
            *p = seek(indices, *p + 1, p_end, indices[*q]);
        else
            *q = seek(indices, *q + 1, q_end, indices[*p]);
    }
    return *p < p_end && *q < q_end;
}

LP_INLINE bool has_failed(lp_solver *in, double pivot, double least) {
    return !(pivot >= least && pivot > 0) || in->stepper.flags & (LP_OVERFLOW | LP_INVALID);
}

LP_INLINE void cholesky(lp_solver *in, lp_incomplete_job *job, lp_style style, bool is_complex) {
    const lp_lines l = job->rows;
    uint64_t number = 0;
    for (size_t i = 0; i < l.count; job->rows_done = ++i) {
        for (int64_t at = l.starts[i]; at < l.starts[i + 1]; at++) {
            const uint64_t before = number;
            const int64_t k = l.indices[at], pivot = l.starts[k + 1] - 1;
            lp_value x = value_at(l.values, at, is_complex);
            for (int64_t p = l.starts[i], q = l.starts[k]; meet(l.indices, &p, at, &q, pivot);)
                x = less_product(in, x, value_at(l.values, p++, is_complex),
                                 conjugated(value_at(l.values, q++, is_complex)), number++, style,
                                 is_complex);
            if (at != pivot)
                x = quotient(in, x, value_at(l.values, pivot, is_complex), number++, style,
                             is_complex);
            else if (has_failed(in, x.real, job->least_pivot))
                return;
            else
                x = (lp_value){root_of(in, x.real, number++, style), 0};
            set_value(l.values, at, x, is_complex);
            if (!lp_keep_going(in->worker, number - before))
                return;
        }
    }
}

bool lp_incomplete_cholesky(lp_solver *in, void *job, bool is_complex) {
    SPECIALISED(cholesky, in, is_complex, job);
    return true;
}

LP_INLINE void lu(lp_solver *in, lp_incomplete_job *job, int64_t *pivots, lp_style style,
                  bool is_complex) {
    const lp_lines a = job->rows;
    uint64_t number = 0;
    for (size_t i = 0; i < a.count; job->rows_done = ++i) {
        int64_t at = a.starts[i];
        for (; a.indices[at] < (int64_t)i; at++) {
            const uint64_t before = number;
            const int64_t k = a.indices[at];
            const lp_value multiplier =
                quotient(in, value_at(a.values, at, is_complex),
                         value_at(a.values, pivots[k], is_complex), number++, style, is_complex);
            set_value(a.values, at, multiplier, is_complex);
            for (int64_t p = at + 1, q = pivots[k] + 1;
                 meet(a.indices, &p, a.starts[i + 1], &q, a.starts[k + 1]); p++, q++)
                set_value(a.values, p,
                          less_product(in, value_at(a.values, p, is_complex), multiplier,
                                       value_at(a.values, q, is_complex), number++, style,
                                       is_complex),
                          is_complex);
            if (!lp_keep_going(in->worker, number - before))
                return;
        }
        pivots[i] = at;
        if (has_failed(in, size_of(value_at(a.values, at, is_complex)), job->least_pivot))
            return;
    }
}

bool lp_incomplete_lu(lp_solver *in, void *shared, bool is_complex) {
    lp_incomplete_job *job = shared;
    int64_t *pivots = malloc((job->rows.count + 1) * sizeof *pivots);
    if (!pivots)
        return false;
    SPECIALISED(lu, in, is_complex, job, pivots);
    free(pivots);
    return true;
}
