/* The loops of the four product ufuncs. */
#pragma once

#include "numpy/base/api.h"
#include "simd/product/product.h"

PyArrayMethod_GetLoop lp_get_product_loop;

/* As lp_multiply_matrices, recording at a site of numpy/trace/watch.h unless that is NULL. */
lp_outcome lp_multiply_and_count(const lp_product_job *job, const lp_accumulation *accumulation,
                                 unsigned *flags, NpyAuxData *site);

/* Returns -1, with a Python exception set, unless the product was done. */
int lp_finish_product(lp_outcome outcome);
