/* The loops of the four product ufuncs. */
#pragma once

#include "numpy/api.h"
#include "simd/team.h"

PyArrayMethod_GetLoop lp_get_product_loop;

/* Returns -1, with a Python exception set, unless the product was done. */
int lp_finish_product(lp_outcome outcome);
