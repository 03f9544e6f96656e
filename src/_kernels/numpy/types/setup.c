#define LP_DEFINE_API_TABLES
#include "numpy/types/setup.h"

#include "arith/numbers/random.h"
#include "numpy/hooks/own_stream.h"
#include "numpy/items/order.h"
#include "numpy/items/scalar.h"
#include "numpy/items/weak.h"
#include "numpy/loops/ufuncs.h"
#include "numpy/running/route.h"
#include "numpy/types/complex_parts.h"
#include "numpy/types/dtype.h"
#include "system/system.h"

lp_python_callbacks lp_callbacks;
lp_type *lp_types[LP_MAX_TYPES];
int lp_type_count;

static unsigned long signal_thread;

static void adopt_forking_thread(void) { signal_thread = PyThread_get_thread_ident(); }

/* Python runs signal handlers in its main thread only. If one raises, the exception stays set. */
static bool is_interrupted(void) {
    if (PyThread_get_thread_ident() != signal_thread)
        return false;
    const PyGILState_STATE gil = PyGILState_Ensure();
    const int status = PyErr_CheckSignals();
    PyGILState_Release(gil);
    return status < 0;
}

int lp_initialize(lp_python_callbacks callbacks, PyObject *scalar_methods,
                  unsigned long main_thread) {
    if (PyArray_ImportNumPyAPI() < 0 || PyUFunc_ImportUFuncAPI() < 0)
        return -1;
    lp_callbacks = callbacks;
    lp_formats_init();
    signal_thread = main_thread;
    lp_is_interrupted = is_interrupted;
    lp_find_own_stream = lp_own_stream;
    if (lp_random_init() < 0 || lp_call_in_forked_children(adopt_forking_thread) < 0) {
        PyErr_SetFromErrno(PyExc_OSError);
        return -1;
    }
    if (lp_init_abstract_scalar(scalar_methods) < 0 || lp_init_abstract_dtype() < 0 ||
        lp_init_weak_dtype() < 0 || PyType_Ready(&lp_route_type) < 0)
        return -1;
    return lp_init_ufuncs();
}

/* The string is never freed, since a class keeps pointing at it. */
static const char *lasting_name(const char *pattern, PyObject *name) {
    PyObject *text = PyUnicode_FromFormat(pattern, name);
    return text ? PyUnicode_AsUTF8(text) : NULL;
}

static PyObject *make(const lp_format *options, lp_type *part, PyObject *class_name,
                      PyObject *stored_name, PyObject *dtype_name, PyObject *expression) {
    if (lp_type_count == LP_MAX_TYPES)
        return PyErr_Format(PyExc_RuntimeError,
                            "cannot make %U: a process holds at most %d lowprec types, and NumPy "
                            "never frees one. Spread the work over several processes.",
                            expression, LP_MAX_TYPES);

    /* NumPy may keep pointers into a half-made type, so a failure does not free it. */
    lp_type *type = PyMem_RawCalloc(1, sizeof *type);
    if (!type)
        return PyErr_NoMemory();
    type->part = part;
    if (options) {
        type->format = *options;
        lp_format_complete(&type->format);
        type->stepper = lp_stepper_for(&type->format, &type->format, true, NULL);
    }
    type->stored_name = Py_NewRef(stored_name);
    type->dtype_name = Py_NewRef(dtype_name);
    type->expression = Py_NewRef(expression);

    const char *scalar_name = lasting_name("lowprec.%U", class_name);
    const char *descr_name = scalar_name ? lasting_name("lowprec.dtype[%U]", class_name) : NULL;
    if (!descr_name ||
        (part ? lp_make_complex_scalar_class : lp_make_scalar_class)(type, scalar_name) < 0 ||
        lp_make_dtype_class(type, descr_name) < 0)
        return NULL;
    lp_types[lp_type_count++] = type;
    if (lp_add_loops(type) < 0 || lp_add_sorts(type) < 0 || (part && lp_add_parts(type) < 0))
        return NULL;
    return Py_NewRef((PyObject *)&type->scalar_class);
}

PyObject *lp_make_type(const lp_format *options, PyObject *class_name, PyObject *stored_name,
                       PyObject *dtype_name, PyObject *expression) {
    return make(options, NULL, class_name, stored_name, dtype_name, expression);
}

PyObject *lp_make_twin(PyArray_Descr *real, PyObject *class_name, PyObject *stored_name,
                       PyObject *dtype_name, PyObject *expression) {
    return make(NULL, lp_type_of_descr(real), class_name, stored_name, dtype_name, expression);
}
