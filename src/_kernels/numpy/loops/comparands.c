#include "numpy/loops/comparands.h"

#include "arith/numbers/environment.h"
#include "simd/common/dispatch.h"

static PyArray_DTypeMeta *fp32, *fp64;

PyArray_DTypeMeta *lp_comparand_for(PyArray_DTypeMeta *common) {
    return common == &PyArray_FloatDType && fp32    ? fp32
           : common == &PyArray_DoubleDType && fp64 ? fp64
                                                    : common;
}

/* The bits are those of NumPy's float, so its own loop serves. */
static int compare(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                   const npy_intp strides[], NpyAuxData *aux LP_UNUSED) {
    const PyUFuncObject *ufunc = (PyUFuncObject *)context->caller;
    const char number = PyDataType_ELSIZE(context->descriptors[0]) == 4 ? NPY_FLOAT : NPY_DOUBLE;
    int loop = 0;
    while (ufunc->types[3 * loop] != number)
        loop++;
    const lp_environment saved = lp_enter_environment();
    ufunc->functions[loop]((char **)data, dimensions, strides, ufunc->data[loop]);
    lp_leave_environment(saved);
    return 0;
}

static int add_loop(int row, PyArray_DTypeMeta *a, PyArray_DTypeMeta *b) {
    PyArrayMethod_Spec spec = {
        .name = lp_ufunc_table[row].name,
        .nin = 2,
        .nout = 1,
        .flags = NPY_METH_NO_FLOATINGPOINT_ERRORS,
        .dtypes = (PyArray_DTypeMeta *[]){a, b, &PyArray_BoolDType},
        .slots = (PyType_Slot[]){{NPY_METH_strided_loop, compare}, {0, NULL}},
    };
    return PyUFunc_AddLoopFromSpec(lp_ufuncs[row], &spec);
}

bool lp_has_comparand_loop(const lp_type *type, const lp_ufunc *row) {
    return lp_compares(row) && row->inputs[1] &&
           (lp_is_native(&type->format, &lp_float32) || lp_is_native(&type->format, &lp_float64));
}

int lp_add_comparand_loops(lp_type *type, int row) {
    const bool single = type->format.bytes == 4;
    PyArray_DTypeMeta *ours = *(single ? &fp32 : &fp64) = &type->dtype_class;
    PyArray_DTypeMeta *theirs = single ? &PyArray_FloatDType : &PyArray_DoubleDType;
    if (add_loop(row, ours, theirs) < 0 || add_loop(row, theirs, ours) < 0)
        return -1;
    return add_loop(row, ours, ours);
}
