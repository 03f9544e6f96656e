/* The methods behind a twin's .real and .imag, for a NumPy that takes them. */
#pragma once

#include "numpy/base/type.h"

int lp_add_parts(lp_type *twin);
