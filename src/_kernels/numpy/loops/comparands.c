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
    const lp_ufunc *row = lp_row_of_ufunc(context->caller);
    const lp_format *format = lp_format_of(context->descriptors[0]);
    const lp_loop loop = lp_borrowed_loop((int)(row - lp_ufunc_table),
                                          format->bytes == 4 ? NPY_FLOAT : NPY_DOUBLE, NPY_BOOL);
    if (loop.run) {
        const lp_environment saved = lp_enter_environment();
        loop.run((char **)data, dimensions, strides, loop.own);
        lp_leave_environment(saved);
    }
    for (npy_intp i = 0; !loop.run && i < dimensions[0]; i++) {
        const lp_number x[] = {lp_read(format, data[0] + i * strides[0]),
                               lp_read(format, data[1] + i * strides[1])};
        data[2][i * strides[2]] =
            lp_definitions[row->operation].exact(x, &(lp_context){format, 0}).kind != LP_ZERO;
    }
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
    PyArray_DTypeMeta *ours = *(single ? &fp32 : &fp64) = type->dtype_class;
    PyArray_DTypeMeta *theirs = single ? &PyArray_FloatDType : &PyArray_DoubleDType;
    if (add_loop(row, ours, theirs) < 0 || add_loop(row, theirs, ours) < 0)
        return -1;
    return add_loop(row, ours, ours);
}
