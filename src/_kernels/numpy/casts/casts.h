/* Casts between a type and NumPy's types, and the lowprec types made before it. */
#pragma once

#include "numpy/base/type.h"

/* A list that ends in NULL. One PyMem_Free releases it all. */
PyArrayMethod_Spec **lp_make_cast_specs(lp_type *type);
