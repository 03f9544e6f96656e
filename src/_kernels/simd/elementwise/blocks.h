/* The two passes of block-scaled quantisation. The scales are chosen between them, in Python. */
#pragma once

#include "simd/common/jobs.h"

/* The largest magnitude in each block, in the numbers' own type. NaN counts as infinity. */
void lp_find_peaks(const lp_blocked *x, void *peaks);

void lp_quantize(lp_quantize_job *job);
