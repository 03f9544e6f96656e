#include "numpy/hooks/type_number.h"

/* These are not in the headers of NumPy 2.4. */
#define PROTOTYPE_SLOT ((1 << 11) - 1)
#define LEGACY_FLAG 1

#define MOST_SLOTS 16

static int init_with_prototype_slot(PyArray_DTypeMeta *dtype, PyArrayDTypeMeta_Spec spec,
                                    PyArray_DescrProto *prototype) {
    PyType_Slot slots[MOST_SLOTS] = {{PROTOTYPE_SLOT, prototype}};
    for (int i = 0; spec.slots[i].slot; i++)
        slots[i + 1] = spec.slots[i];
    spec.slots = slots;
    return PyArrayInitDTypeMeta_FromSpec(dtype, &spec);
}

/*
 * NumPy 2.4 hands out numbers only to old-style types. So one is registered as a donor, for a
 * scalar class that NumPy will not map to it, and the real DType adopts its descriptor.
 */
static int init_with_donor(PyArray_DTypeMeta *dtype, PyArrayDTypeMeta_Spec *spec,
                           PyArray_DescrProto donor) {
    donor.typeobj = &PyBaseObject_Type;
    const int number = PyArray_RegisterDataType(&donor);
    PyArray_Descr *adopted = number < 0 ? NULL : PyArray_DescrFromType(number);
    if (!adopted || PyArrayInitDTypeMeta_FromSpec(dtype, spec) < 0)
        return -1;

    /* Both classes live for ever, so their reference counts need no care. */
    Py_SET_TYPE(adopted, &dtype->super.ht_type);
    Py_SETREF(adopted->typeobj, (PyTypeObject *)Py_NewRef(spec->typeobj));
    dtype->singleton = adopted;
    dtype->type_num = number;
    dtype->flags |= LEGACY_FLAG;
    *PyDataType_GetArrFuncs(adopted) = *donor.f;
    return 0;
}

int lp_init_numbered_dtype(PyArray_DTypeMeta *dtype, PyArrayDTypeMeta_Spec *spec,
                           PyArray_DescrProto *prototype) {
    if (lp_numpy_is_from_2_5())
        return init_with_prototype_slot(dtype, *spec, prototype);
    return init_with_donor(dtype, spec, *prototype);
}
