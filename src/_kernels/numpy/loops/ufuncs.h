/* Registers the loops and promoters that the rows of the ufunc table turn into. */
#pragma once

#include "numpy/base/type.h"

/* Makes lowprec.fma. */
int lp_init_ufuncs(void);

/* Gives a ufunc its promoters, and loops for every type, if a row has its name and is free. */
int lp_adopt_ufunc(PyObject *ufunc);

int lp_add_loops(lp_type *type);

extern PyObject *lp_fma_ufunc;
