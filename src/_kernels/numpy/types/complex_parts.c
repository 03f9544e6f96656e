#include "numpy/types/complex_parts.h"

static const char *const names[] = {"real", "imag"};

#define DEFINE_PART(part)                                                                          \
    static NPY_CASTING resolve_##part(struct PyArrayMethodObject_tag *method LP_UNUSED,            \
                                      PyArray_DTypeMeta *const dtypes[] LP_UNUSED,                 \
                                      PyArray_Descr *const given[], PyArray_Descr *loop[],         \
                                      npy_intp *view_offset) {                                     \
        if (!(loop[1] = lp_new_part_descr(given[0])))                                              \
            return (NPY_CASTING) - 1;                                                              \
        loop[0] = (PyArray_Descr *)Py_NewRef(given[0]);                                            \
        *view_offset = lp_offset_of_part(given[0], part);                                          \
        return NPY_NO_CASTING;                                                                     \
    }                                                                                              \
    static int copy_##part(PyArrayMethod_Context *context, char *const data[],                     \
                           const npy_intp dimensions[], const npy_intp strides[],                  \
                           NpyAuxData *aux LP_UNUSED) {                                            \
        lp_copy_items(lp_offset_of_part(context->descriptors[0], 1), data[1], strides[1],          \
                      data[0] + lp_offset_of_part(context->descriptors[0], part), strides[0],      \
                      (size_t)dimensions[0]);                                                      \
        return 0;                                                                                  \
    }
DEFINE_PART(0)
DEFINE_PART(1)

int lp_add_parts(lp_type *twin) {
    int status = 0;
    for (int part = 0; part < 2 && status == 0 && lp_numpy_is_from_2_5(); part++) {
        PyArrayMethod_Spec spec = {
            .name = names[part],
            .nin = 1,
            .nout = 1,
            .flags = NPY_METH_NO_FLOATINGPOINT_ERRORS,
            .dtypes = (PyArray_DTypeMeta *[]){twin->dtype_class, twin->part->dtype_class},
            .slots = (PyType_Slot[]){{NPY_METH_resolve_descriptors, part ? resolve_1 : resolve_0},
                                     {NPY_METH_strided_loop, part ? copy_1 : copy_0},
                                     {0, NULL}},
        };
        status =
            PyUFunc_AddLoopsFromSpecs((PyUFunc_LoopSlot[]){{names[part], &spec}, {NULL, NULL}});
    }
    return status;
}
