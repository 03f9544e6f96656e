/*
 * Before 2.6, NumPy takes no method for partitioning, and would sort with one call for each
 * comparison. So
 * ndarray's two methods are wrapped, to hand it integers that are ordered as our items are.
 */
#pragma once

#include "numpy/base/api.h"

/* It does nothing to a method that is not as expected, which then is merely slow. */
void lp_hook_partitions(void);
