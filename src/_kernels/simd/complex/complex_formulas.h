/* Complex arithmetic, written out in the format's own real operations. */
#pragma once

#include "simd/complex/workspace.h"

typedef enum {
    LP_NO_FORMULA,
    LP_COMPLEX_ADD,
    LP_COMPLEX_SUBTRACT,
    LP_COMPLEX_MULTIPLY,
    LP_COMPLEX_DIVIDE,
    LP_COMPLEX_SQUARE,
    LP_COMPLEX_RECIPROCAL,
    LP_COMPLEX_INTEGER_POWER,
    /* These round nothing. */
    LP_COMPLEX_COPY,
    LP_COMPLEX_NEGATIVE,
    LP_COMPLEX_CONJUGATE,
    /* These give truths. */
    LP_COMPLEX_IS_NAN,
    LP_COMPLEX_IS_INFINITE,
    LP_COMPLEX_IS_FINITE,
    LP_COMPLEX_EQUAL,
    LP_COMPLEX_NOT_EQUAL,
} lp_formula;

LP_INLINE int lp_formula_operands(lp_formula formula) {
    return formula <= LP_COMPLEX_DIVIDE || formula >= LP_COMPLEX_EQUAL ? 2 : 1;
}
LP_INLINE bool lp_formula_rounds(lp_formula formula) { return formula < LP_COMPLEX_COPY; }

/* No formula takes more chunks of the workspace's free space. */
#define LP_MOST_CHUNKS 36

/* Does the workspace's count of elements. Runs give real parts, each followed by its imaginary
 * part. */
void lp_work_out(lp_workspace *workspace, lp_formula formula, int exponent, const lp_run in[],
                 lp_run out);
