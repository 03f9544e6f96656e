/* The loops behind np.minmax. They run those of np.minimum and np.maximum in turn. */
#pragma once

#include "numpy/base/api.h"

PyArrayMethod_GetLoop lp_get_extremes_loop, lp_get_extremes_reduction;
