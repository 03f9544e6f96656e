/* The four product ufuncs. Each gets its batch size and strides first, then its core ones. */
#include "numpy/exceptions.h"
#include "numpy/ufuncs.h"
#include "simd/product.h"

/* `core` is the row and column strides of a, b and the result. */
static int multiply(PyArrayMethod_Context *context, char *const data[], const npy_intp strides[],
                    npy_intp batch, npy_intp m, npy_intp k, npy_intp n, const npy_intp core[6]) {
    const lp_format *format = lp_format_of(context->descriptors[0]);
    lp_product_job job = {
        .batch = (size_t)batch,
        .m = (size_t)m,
        .k = (size_t)k,
        .n = (size_t)n,
        .a = {format, data[0], strides[0], core[0], core[1]},
        .b = {format, data[1], strides[1], core[2], core[3]},
        .out = {format, data[2], strides[2], core[4], core[5]},
    };
    unsigned flags = 0;
    if (lp_multiply_matrices(&job, &flags) == LP_OUT_OF_MEMORY) {
        const PyGILState_STATE gil = PyGILState_Ensure();
        PyErr_NoMemory();
        PyGILState_Release(gil);
        return -1;
    }
    lp_raise_flags(flags);
    return 0;
}

int lp_matmul_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp sizes[],
                   const npy_intp strides[], NpyAuxData *aux LP_UNUSED) {
    return multiply(context, data, strides, sizes[0], sizes[1], sizes[2], sizes[3], strides + 3);
}

int lp_matvec_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp sizes[],
                   const npy_intp strides[], NpyAuxData *aux LP_UNUSED) {
    return multiply(context, data, strides, sizes[0], sizes[1], sizes[2], 1,
                    (npy_intp[]){strides[3], strides[4], strides[5], 0, strides[6], 0});
}

int lp_vecmat_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp sizes[],
                   const npy_intp strides[], NpyAuxData *aux LP_UNUSED) {
    return multiply(context, data, strides, sizes[0], 1, sizes[1], sizes[2],
                    (npy_intp[]){0, strides[3], strides[4], strides[5], 0, strides[6]});
}

int lp_vecdot_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp sizes[],
                   const npy_intp strides[], NpyAuxData *aux LP_UNUSED) {
    return multiply(context, data, strides, sizes[0], 1, sizes[1], 1,
                    (npy_intp[]){0, strides[3], strides[4], 0, 0, 0});
}
