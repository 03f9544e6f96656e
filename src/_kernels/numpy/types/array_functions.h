/* The older functions behind searching, np.dot, np.arange and others. */
#pragma once

#include "numpy/base/type.h"

/* `index` is the type's place in lp_types. */
void lp_fill_array_functions(PyArray_ArrFuncs *functions, const lp_type *type, int index);
