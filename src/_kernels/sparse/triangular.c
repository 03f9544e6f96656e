#include "sparse/triangular.h"

/* So many rows are reordered together. Their data stays in the L2 cache. */
#define WINDOW 4096

LP_INLINE void substitute(lp_solver *in, const lp_triangular_job *job, lp_style style,
                          bool is_complex) {
    const lp_lines t = job->rows;
    const uint64_t steps_per_side = (uint64_t)t.starts[t.count] + t.count;
    for (size_t side = 0; side < job->side_count; side++) {
        double *x = job->sides + side * t.count * (1u + is_complex);
        uint64_t number = side * steps_per_side;
        for (int64_t row = 0; row < (int64_t)t.count; row++) {
            const int64_t start = t.starts[row], stop = t.starts[row + 1];
            lp_value sum = value_at(x, job->order[row], is_complex);
            for (int64_t p = start; p < stop; p++)
                sum = less_product(in, sum, value_at(t.values, p, is_complex),
                                   value_at(x, t.indices[p], is_complex), number++, style,
                                   is_complex);
            if (job->diagonal)
                sum = quotient(in, sum, value_at(job->diagonal, row, is_complex), number++, style,
                               is_complex);
            set_value(x, job->order[row], sum, is_complex);
            if (!lp_keep_going(in->worker, (size_t)(stop - start) + 1))
                return;
        }
    }
}

bool lp_substitute(lp_solver *in, void *job, bool is_complex) {
    SPECIALISED(substitute, in, is_complex, job);
    return true;
}

void lp_find_stages(lp_lines rows, bool is_upper, int64_t *stages) {
    for (size_t done = 0; done < rows.count; done++) {
        const size_t i = is_upper ? rows.count - 1 - done : done;
        int64_t stage = (int64_t)(done / WINDOW * WINDOW);
        for (int64_t p = rows.starts[i]; p < rows.starts[i + 1]; p++)
            stage = LP_MAX(stage, stages[rows.indices[p]] + 1);
        stages[i] = stage;
    }
}
