/* What each ufunc computes for a complex twin, as data. */
#pragma once

#include "arith/complex_algebraic.h"
#include "numpy/ufunc_table.h"
#include "simd/complex_formulas.h"

#define LP_MAX_COMPLEX_UFUNCS 64

/* The rest, such as how it reduces, is in the real row of the same name. */
typedef struct {
    const char *name;
    /* A row has a formula or a function. A power has both, and a product neither. */
    lp_formula formula;
    lp_complex_function *function;
    bool is_real; /* of its result */
    bool selects; /* it only picks or relabels members */
} lp_complex_ufunc;

extern const lp_complex_ufunc lp_complex_table[];

/* NULL if the ufunc takes no complex numbers. */
const lp_complex_ufunc *lp_complex_row(const lp_ufunc *real);
