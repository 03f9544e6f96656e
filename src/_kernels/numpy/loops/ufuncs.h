/* Registers the loops and promoters that the rows of the ufunc table turn into. */
#pragma once

#include "numpy/base/type.h"

/* Makes lowprec.fma, and registers the promoters. */
int lp_init_ufuncs(void);
int lp_add_loops(lp_type *type);

extern PyObject *lp_fma_ufunc;
