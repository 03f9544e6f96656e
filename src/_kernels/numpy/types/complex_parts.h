/* `.real` and `.imag` of a complex twin's arrays. */
#pragma once

#include "numpy/base/type.h"

/* Registers them as views where NumPy has a way to, which is from 2.5. */
int lp_add_parts(lp_type *twin);

/* Unsupported, for NumPy 2.4: puts wrappers in ndarray's two attributes. Call it once. */
int lp_hook_parts(void);
