/* What each ufunc computes for a complex twin, as data. */
#pragma once

#include "arith/operations/complex_algebraic.h"
#include "numpy/loops/ufunc_table.h"
#include "simd/complex/complex_formulas.h"

/* The rest, such as how it reduces, is in the real row of the same name. */
typedef struct {
    const char *name;
    /* A row has a formula or a function. A power has both, and a product neither. */
    lp_formula formula;
    lp_complex_function *function;
    bool is_real; /* of its result */
    bool selects; /* it only picks or relabels members */
} lp_complex_ufunc;

/* NULL if the ufunc takes no complex numbers. */
const lp_complex_ufunc *lp_complex_row(const lp_ufunc *real);
