/* Arrays of float32 or float64 that carry the members of another format, as tensors do. */
#pragma once

#include "simd/common/jobs.h"

/* Returns what the numbers of `job->in` are beside the format, as a set of lp_finding. */
unsigned lp_survey_carriers(const lp_carrier_job *job);

/* Rounds them into `job->out`, which may be the same. Returns the findings that lie out of range.
 */
unsigned lp_round_carriers(lp_carrier_job *job);
