#include "numpy/types/complex_parts.h"

#include "numpy/hooks/type_number.h"

static const char *const names[] = {"real", "imag"};

/* A new reference, with the byte order kept. */
static PyArray_Descr *part_descr(PyArray_Descr *whole) {
    PyArray_Descr *native = lp_part_of_descr(whole);
    return PyDataType_ISNOTSWAPPED(whole) ? (PyArray_Descr *)Py_NewRef(native)
                                          : PyArray_DescrNewByteorder(native, whole->byteorder);
}

static int offset_of(const PyArray_Descr *whole, int part) {
    return part * (int)PyDataType_ELSIZE(whole) / 2;
}

#define DEFINE_PART(part)                                                                          \
    static NPY_CASTING resolve_##part(struct PyArrayMethodObject_tag *method LP_UNUSED,            \
                                      PyArray_DTypeMeta *const dtypes[] LP_UNUSED,                 \
                                      PyArray_Descr *const given[], PyArray_Descr *loop[],         \
                                      npy_intp *view_offset) {                                     \
        if (!(loop[1] = part_descr(given[0])))                                                     \
            return (NPY_CASTING) - 1;                                                              \
        loop[0] = (PyArray_Descr *)Py_NewRef(given[0]);                                            \
        *view_offset = offset_of(given[0], part);                                                  \
        return NPY_NO_CASTING;                                                                     \
    }                                                                                              \
    static int copy_##part(PyArrayMethod_Context *context, char *const data[],                     \
                           const npy_intp dimensions[], const npy_intp strides[],                  \
                           NpyAuxData *aux LP_UNUSED) {                                            \
        lp_copy_items(offset_of(context->descriptors[0], 1), data[1], strides[1],                  \
                      data[0] + offset_of(context->descriptors[0], part), strides[0],              \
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
            .dtypes = (PyArray_DTypeMeta *[]){&twin->dtype_class, &twin->part->dtype_class},
            .slots = (PyType_Slot[]){{NPY_METH_resolve_descriptors, part ? resolve_1 : resolve_0},
                                     {NPY_METH_strided_loop, part ? copy_1 : copy_0},
                                     {0, NULL}},
        };
        status =
            PyUFunc_AddLoopsFromSpecs((PyUFunc_LoopSlot[]){{names[part], &spec}, {NULL, NULL}});
    }
    return status;
}

/* A wrapper's closure is the definition that it stands in for. */
static PyGetSetDef originals[2], wrappers[2];

static PyObject *get_part(PyObject *self, void *closure) {
    const PyGetSetDef *original = closure;
    PyArray_Descr *whole = PyArray_DESCR((PyArrayObject *)self);
    if (!lp_twin_of_descr(whole))
        return original->get(self, original->closure);
    PyArray_Descr *descr = part_descr(whole);
    const int offset = offset_of(whole, (int)(original - originals));
    return descr ? PyArray_GetField((PyArrayObject *)self, descr, offset) : NULL;
}

static int set_part(PyObject *self, PyObject *value, void *closure) {
    const PyGetSetDef *original = closure;
    if (!value || !lp_twin_of_descr(PyArray_DESCR((PyArrayObject *)self)))
        return original->set(self, value, original->closure);
    PyObject *view = get_part(self, closure);
    const int status = view ? PyArray_CopyObject((PyArrayObject *)view, value) : -1;
    Py_XDECREF(view);
    return status;
}

int lp_hook_parts(void) {
    for (int part = 0; part < 2; part++) {
        PyObject *attribute = PyObject_GetAttrString((PyObject *)&PyArray_Type, names[part]);
        if (!attribute)
            return -1;
        if (Py_IS_TYPE(attribute, &PyGetSetDescr_Type)) {
            PyGetSetDef **definition = &((PyGetSetDescrObject *)attribute)->d_getset;
            originals[part] = **definition;
            wrappers[part] = (PyGetSetDef){names[part], get_part, set_part, originals[part].doc,
                                           &originals[part]};
            *definition = &wrappers[part];
        }
        Py_DECREF(attribute);
    }
    return 0;
}
