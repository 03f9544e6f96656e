/* The DType classes. */
#pragma once

#include "numpy/type.h"

int lp_init_abstract_dtype(void);

/* Registers the type, with its casts, as number lp_type_count. */
int lp_make_dtype_class(lp_type *type, const char *name);

/* Python's view of one item, in either byte order. */
PyObject *lp_get_item(PyArray_Descr *descr, char *item);
int lp_set_item(PyArray_Descr *descr, PyObject *object, char *item);

/* From array_functions.c: the older hooks behind sorting, np.dot, np.arange and others. */
void lp_fill_array_functions(PyArray_ArrFuncs *functions, const lp_type *type, int index);

/* From type_number.c: as PyArrayInitDTypeMeta_FromSpec, but the DType also gets a type number. */
int lp_init_numbered_dtype(PyArray_DTypeMeta *dtype, PyArrayDTypeMeta_Spec *spec,
                           PyArray_DescrProto *prototype);
