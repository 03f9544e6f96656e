/* np.dot, np.save and much else need a type number, which a new-style DType lacks by default. */
#pragma once

#include "numpy/base/api.h"

/* As PyArrayInitDTypeMeta_FromSpec, but the DType also gets a type number. */
int lp_init_numbered_dtype(PyArray_DTypeMeta *dtype, PyArrayDTypeMeta_Spec *spec,
                           PyArray_DescrProto *prototype);
