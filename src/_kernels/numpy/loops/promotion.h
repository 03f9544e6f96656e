/* Which type a mixed operation takes. */
#pragma once

#include "numpy/base/type.h"

PyArrayDTypeMeta_CommonDType lp_common_dtype;

/* Whether `other` is a type of NumPy's own that promotes to a type of this format. */
bool lp_wins_over(const lp_format *format, const PyArray_DTypeMeta *other);

/* Sends a ufunc's mixed operands to a loop. Without it, NumPy would quietly pick float32. */
PyArrayMethod_PromoterFunction lp_promote;

#define LP_PROMOTER_CAPSULE "numpy._ufunc_promoter"
