/* Elementwise operations, casts between formats, and running sums, on whichever path is fastest. */
#pragma once

#include "simd/common/jobs.h"

/*
 * Gives what a loop over the elements in order would, even where the output feeds an input, as in
 * a reduction. Returns the exceptions raised.
 */
unsigned lp_map(lp_map_job *job);

/* lp_map for a cast. */
unsigned lp_convert(lp_run from, lp_run to, size_t count, lp_counts *counts);

/* The scalar path: the code of one element of a job that lp_map has begun. */
uint64_t lp_map_element(const lp_map_job *job, size_t index, unsigned *flags);
double lp_map_to_double(const lp_map_job *job, size_t index, unsigned *flags);
