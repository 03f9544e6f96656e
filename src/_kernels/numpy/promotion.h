/* Which type a mixed operation takes. */
#pragma once

#include "numpy/type.h"

PyArrayDTypeMeta_CommonDType lp_common_dtype;

/* Sends a ufunc's mixed operands to a loop. Without it, NumPy would quietly pick float32. */
PyArrayMethod_PromoterFunction lp_promote;
