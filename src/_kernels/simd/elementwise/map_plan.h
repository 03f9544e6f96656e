/* The choice of a path for elementwise work. docs/kernels.md describes them. */
#pragma once

#include "simd/common/jobs.h"

typedef struct {
    enum { LP_EXACTLY, LP_IN_LANES, LP_BY_ESTIMATES, LP_AS_FOLD } path;
    const lp_kernels *kernels;
    bool is_independent; /* elements may be done in any order */
} lp_map_plan;

/* It may rewrite the job, with constants that it keeps in `room`, and sets `rounds` and `wide`. */
lp_map_plan lp_plan_map(lp_map_job *job, uint64_t room[2]);
