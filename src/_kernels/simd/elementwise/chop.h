/* chop over an array. */
#pragma once

#include "simd/common/jobs.h"

/* The output is the input, or does not overlap it. */
void lp_chop(lp_chop_job *job);

/* The scalar path, for one element. */
void lp_chop_element(const lp_chop_job *job, size_t index);
