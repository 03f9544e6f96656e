/* The Fourier transform of _operations/fourier.py, which is its definition, for a deterministic
 * type. */
#pragma once

#include "simd/common/jobs.h"

/* The largest prime factor of a length. */
#define LP_LARGEST_RADIX 13

typedef struct {
    size_t radix, size; /* it joins `radix` transforms of this size */
    int halvings;
    /*
     * Members, in the type of the lanes: the real parts, and then the imaginary ones. A twiddle is
     * by term from 1 and place in a transform, and a root by term from 1 and sum.
     */
    const void *twiddles, *roots;
} lp_fourier_pass;

typedef struct lp_fourier_job {
    size_t n, lines;
    /* A row for each line. The first is padded with zeros to n points, and the other is cut. */
    lp_matrices in, out;
    size_t given, kept;
    bool takes_complex, gives_complex;
    const lp_fourier_pass *passes;
    size_t pass_count;
    double least_constant; /* of the magnitudes that are not zero, and at most 1 */
    lp_counts *counts;
} lp_fourier_job;

/* The size of the lanes that serve this format, or 0 if none do. */
size_t lp_fourier_lane_bytes(const lp_format *format);

lp_outcome lp_transform(const lp_fourier_job *job, unsigned *flags);
