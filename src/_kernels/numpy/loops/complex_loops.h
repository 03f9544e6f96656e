/* The loops of a complex twin's elementwise ufuncs. */
#pragma once

#include "numpy/trace/watch.h"
#include "simd/complex/complex_map.h"

PyArrayMethod_GetLoop lp_get_complex_loop;
PyArrayMethod_StridedLoop lp_complex_loop;

/* As lp_map_complex, recording at a site of numpy/trace/watch.h unless that is NULL. */
unsigned lp_map_complex_and_count(lp_complex_job job, NpyAuxData *site);

/* One entry of np.dot. */
unsigned lp_complex_dot(lp_run a, lp_run b, size_t count, char *out, NpyAuxData *site);
