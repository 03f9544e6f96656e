/* Chooses the instruction set for the process, and the lane type for a job. */
#pragma once

#include "simd/common/jobs.h"

typedef struct {
    const char *name;
    /* Both are NULL at the level "scalar", which takes the exact path for everything. */
    const lp_kernels *single, *dual;
} lp_level;

/* The levels that this CPU can run, slowest first; NULL past the last. */
const lp_level *lp_available_level(int index);

extern const lp_level *lp_active_level;

/* The most precision for which float32 and float64 lanes have 2t + 2 bits. */
#define LP_SINGLE_PRECISION 11
#define LP_NARROW_PRECISION 25

/* Whether the format rounds just as the hardware does in lanes of lp_float32 or lp_float64. */
bool lp_is_native(const lp_format *format, const lp_format *lane);

/* Whether products are too long for float64 lanes, which do not round as the format does either. */
bool lp_is_wide(const lp_format *format);

/* Whether lanes of a type hold a format, with the precision to spare for rounding if asked. */
bool lp_fits_single(const lp_format *format, bool to_round);
bool lp_fits_dual(const lp_format *format);
