/* NumPy's ways into and out of text: string casts, np.fromstring and np.fromfile. */
#pragma once

#include "numpy/base/type.h"

PyArrayMethod_ResolveDescriptors lp_resolve_to_text, lp_resolve_from_text;
PyArrayMethod_StridedLoop lp_cast_to_text, lp_cast_from_text;

int lp_parse_prefix(char *text, void *item, char **end, PyArray_Descr *descr);
int lp_scan_file(FILE *file, void *item, char *ignored, PyArray_Descr *descr);
