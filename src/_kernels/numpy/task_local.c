#include "numpy/task_local.h"

#include <stdatomic.h>
#include <stdbool.h>

static PyObject *variables[LP_LOCAL_COUNT];
static atomic_bool ever_set[LP_LOCAL_COUNT];

/* Python counts each thread's changes of context, so a copy is good while that count stands. */
static _Thread_local struct {
    uint64_t thread, context_version;
    void *values[LP_LOCAL_COUNT];
} copy;

int lp_init_task_locals(void) {
    for (int i = 0; i < LP_LOCAL_COUNT; i++)
        if (!(variables[i] = PyContextVar_New("lowprec", Py_None)))
            return -1;
    return 0;
}

PyObject *lp_swap_task_local(lp_local which, PyObject *capsule) {
    PyObject *previous;
    if (PyContextVar_Get(variables[which], NULL, &previous) < 0)
        return NULL;
    ever_set[which] = true;
    PyObject *token = PyContextVar_Set(variables[which], capsule);
    copy.thread = 0;
    if (!token)
        Py_CLEAR(previous);
    Py_XDECREF(token);
    return previous;
}

LP_COLD static void refresh(const PyThreadState *state) {
    const PyGILState_STATE gil = PyGILState_Ensure();
    for (int i = 0; i < LP_LOCAL_COUNT; i++) {
        PyObject *value = NULL;
        PyContextVar_Get(variables[i], NULL, &value);
        copy.values[i] = value && value != Py_None ? PyCapsule_GetPointer(value, NULL) : NULL;
        Py_XDECREF(value);
    }
    copy.thread = state->id;
    copy.context_version = state->context_ver;
    PyGILState_Release(gil);
}

void *lp_task_local(lp_local which) {
    const PyThreadState *state = ever_set[which] ? PyGILState_GetThisThreadState() : NULL;
    if (!state)
        return NULL;
    if (copy.thread != state->id || copy.context_version != state->context_ver)
        refresh(state);
    return copy.values[which];
}
