/* Drivers for work that goes one element after another. Each returns false if no kernel serves. */
#pragma once

#include "simd/common/jobs.h"

LP_INLINE bool lp_scatters(lp_operation operation) {
    return (operation >= LP_ADD && operation <= LP_MULTIPLY) || operation == LP_MAXIMUM ||
           operation == LP_MINIMUM;
}

bool lp_scatter(lp_scatter_job *job, unsigned *flags);

/* Kahan's sum down each column of a matrix with at least two rows, into the items from `out`. */
bool lp_sum_compensated(const lp_matrices *terms, size_t rows, size_t columns, char *out,
                        unsigned *flags);

/* Where the first NaN is, or else the first of the largest or the smallest. */
bool lp_find_extreme(lp_operation operation, lp_run items, size_t count, size_t *index);
