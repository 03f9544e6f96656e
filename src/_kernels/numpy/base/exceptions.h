/* Hands floating-point exceptions to np.errstate. */
#pragma once

#include <fenv.h>

#include "arith/numbers/format.h"
#include "numpy/base/api.h"
#include "system/system.h"

/* From a loop: NumPy reads the CPU's flags when it ends. */
static inline void lp_raise_flags(unsigned flags) {
    if (LP_LIKELY(flags == 0))
        return;
    lp_raise_exceptions(
        (flags & LP_DIVIDE_BY_ZERO ? FE_DIVBYZERO : 0) | (flags & LP_OVERFLOW ? FE_OVERFLOW : 0) |
        (flags & LP_UNDERFLOW ? FE_UNDERFLOW : 0) | (flags & LP_INVALID ? FE_INVALID : 0));
}

_Static_assert(LP_DIVIDE_BY_ZERO == NPY_FPE_DIVIDEBYZERO && LP_OVERFLOW == NPY_FPE_OVERFLOW &&
                   LP_UNDERFLOW == NPY_FPE_UNDERFLOW && LP_INVALID == NPY_FPE_INVALID,
               "the flags are passed on as they are");

/* From anywhere else, with the GIL. Returns -1 if that raised a Python exception. */
static inline int lp_report_flags(const char *operation, unsigned flags) {
    return LP_LIKELY(flags == 0) ? 0 : PyUFunc_GiveFloatingpointErrors(operation, (int)flags);
}
