#include "numpy/loops/extremes.h"

#include "numpy/loops/complex_loops.h"
#include "numpy/loops/elementwise_loops.h"
#include "numpy/loops/ufunc_table.h"

static PyObject *halves[2];

/* `half` is 0 for the minimum. */
static void run_half(const PyArrayMethod_Context *whole, int half, char *const data[3],
                     npy_intp count, const npy_intp strides[3]) {
    PyArrayMethod_Context context = {.caller = halves[half], .descriptors = whole->descriptors};
    (lp_twin_of_descr(whole->descriptors[2]) ? lp_complex_loop : lp_elementwise_loop)(
        &context, data, &count, strides, NULL);
}

/* An output may be an input, so the minimum is held back until the maximum has read it. */
static int map(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
               const npy_intp strides[], NpyAuxData *aux LP_UNUSED) {
    for (npy_intp i = 0; i < dimensions[0]; i++) {
        char least[16], *a = data[0] + i * strides[0], *b = data[1] + i * strides[1];
        run_half(context, 0, (char *[]){a, b, least}, 1, (npy_intp[3]){0});
        run_half(context, 1, (char *[]){a, b, data[3] + i * strides[3]}, 1, (npy_intp[3]){0});
        memcpy(data[2] + i * strides[2], least, (size_t)PyDataType_ELSIZE(context->descriptors[2]));
    }
    return 0;
}

/* The operands are the two extremes so far, the items, and the two new extremes. */
static int reduce(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                  const npy_intp strides[], NpyAuxData *aux LP_UNUSED) {
    for (int half = 0; half < 2; half++)
        run_half(context, half, (char *[]){data[half], data[2], data[3 + half]}, dimensions[0],
                 (npy_intp[]){strides[half], strides[2], strides[3 + half]});
    return 0;
}

int lp_get_extremes_loop(PyArrayMethod_Context *context LP_UNUSED, int aligned LP_UNUSED,
                         int moves LP_UNUSED, const npy_intp *strides LP_UNUSED,
                         PyArrayMethod_StridedLoop **loop, NpyAuxData **aux,
                         NPY_ARRAYMETHOD_FLAGS *flags) {
    for (int half = 0; half < 2 && !halves[1]; half++)
        halves[half] = lp_ufuncs[lp_index_of_row(half ? "maximum" : "minimum")];
    *loop = map;
    *aux = NULL;
    *flags = 0;
    return 0;
}

int lp_get_extremes_reduction(PyArrayMethod_Context *context, int aligned, int moves,
                              const npy_intp *strides, PyArrayMethod_StridedLoop **loop,
                              NpyAuxData **aux, NPY_ARRAYMETHOD_FLAGS *flags) {
    lp_get_extremes_loop(context, aligned, moves, strides, loop, aux, flags);
    *loop = reduce;
    return 0;
}
