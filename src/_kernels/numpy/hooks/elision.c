#include "numpy/hooks/elision.h"

#include "numpy/base/type.h"
#include "system/system.h"

/* With nothing inlined, the operator is eight calls up. */
#define MOST_FRAMES 10

#define FOR_EACH_OPERATOR(apply)                                                                   \
    apply(nb_add) apply(nb_subtract) apply(nb_multiply) apply(nb_true_divide) apply(nb_remainder)  \
        apply(nb_floor_divide)

bool lp_looks_for_operators;

bool lp_operator_is_asking(const void *caller) {
    if (!lp_looks_for_operators)
        return false;
    /* The hook's probe asks first, through an operator. Casts come another way, and skip this. */
    static const void *operators_way;
    if (!operators_way)
        operators_way = caller;
#define ADDRESS(slot) (uintptr_t)PyArray_Type.tp_as_number->slot,
    const uintptr_t operators[] = {FOR_EACH_OPERATOR(ADDRESS)};
    return caller == operators_way &&
           lp_is_called_from(operators, LP_LENGTH(operators), MOST_FRAMES);
}

static PyNumberMethods originals;

static bool is_ours(PyObject *operand) {
    if (PyArray_CheckExact(operand))
        return lp_type_of_descr(PyArray_DESCR((PyArrayObject *)operand));
    return lp_is_our_scalar(operand);
}

/* NumPy takes no array for a temporary while another reference to it exists. */
__attribute__((noinline)) static PyObject *with_references(binaryfunc original, PyObject *a,
                                                           PyObject *b) {
    PyObject *result = original(Py_NewRef(a), Py_NewRef(b));
    Py_DECREF(a);
    Py_DECREF(b);
    return result;
}

/* The call for other types compiles to a jump, so that NumPy still reuses their temporaries. */
#define DEFINE_WRAPPER(slot)                                                                       \
    static PyObject *wrapped_##slot(PyObject *a, PyObject *b) {                                    \
        return is_ours(a) || is_ours(b) ? with_references(originals.slot, a, b)                    \
                                        : originals.slot(a, b);                                    \
    }
FOR_EACH_OPERATOR(DEFINE_WRAPPER)

void lp_wrap_operators(void) {
    lp_looks_for_operators = false;
    if (originals.nb_add)
        return;
    originals = *PyArray_Type.tp_as_number;
#define WRAP(slot) PyArray_Type.tp_as_number->slot = wrapped_##slot;
    FOR_EACH_OPERATOR(WRAP)
}
