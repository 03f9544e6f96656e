#include "numpy/hooks/own_stream.h"

#include <stdatomic.h>

/* A context variable, made when the first stream is set. */
static _Atomic(PyObject *) variable;

bool lp_keeps_own_stream;

/* Python counts each thread's changes of context, so a copy is good while that count stands. */
static _Thread_local struct {
    uint64_t thread, context_version;
    lp_stream *stream;
} copy;

PyObject *lp_swap_own_stream(PyObject *capsule) {
    PyObject *previous;
    if (!variable)
        variable = PyContextVar_New("lowprec.stream", Py_None);
    if (!variable || PyContextVar_Get(variable, NULL, &previous) < 0)
        return NULL;
    if (previous == capsule)
        return previous;
    PyObject *token = PyContextVar_Set(variable, capsule);
    copy.thread = 0;
    if (!token)
        Py_CLEAR(previous);
    Py_XDECREF(token);
    return previous;
}

LP_COLD static void refresh(const PyThreadState *state) {
    const PyGILState_STATE gil = PyGILState_Ensure();
    PyObject *value = NULL;
    PyContextVar_Get(variable, NULL, &value);
    copy.stream = value && value != Py_None ? PyCapsule_GetPointer(value, NULL) : NULL;
    Py_XDECREF(value);
    copy.thread = state->id;
    copy.context_version = state->context_ver;
    PyGILState_Release(gil);
}

lp_stream *lp_own_stream(void) {
    const PyThreadState *state = variable ? PyGILState_GetThisThreadState() : NULL;
    if (state && (!lp_keeps_own_stream || copy.thread != state->id ||
                  copy.context_version != state->context_ver))
        refresh(state);
    return state ? copy.stream : NULL;
}

uint64_t lp_context_version(void) { return PyThreadState_Get()->context_ver; }
