/* The DType classes. */
#pragma once

#include "numpy/base/type.h"

int lp_init_abstract_dtype(void);

/* Registers the type, with its casts, as number lp_type_count. */
int lp_make_dtype_class(lp_type *type, const char *name);
