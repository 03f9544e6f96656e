/* The loops of a complex twin's elementwise ufuncs. */
#pragma once

#include "numpy/watch.h"
#include "simd/complex_map.h"

PyArrayMethod_GetLoop lp_get_complex_loop;

/* As lp_map_complex, recording at a site of numpy/watch.h unless that is NULL. */
unsigned lp_map_complex_and_count(lp_complex_job job, NpyAuxData *site);
