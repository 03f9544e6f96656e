/*
 * Route(function, plan, shortcut) is what `lowprec run` calls in place of a function or operator.
 * plan(function, args, kwargs) gives None, to call the function as it is, or else a tuple of a
 * function, its args, its kwargs, and None or a function to pass the result through.
 *
 * It is in C so that no frame stands between the user's line and NumPy: warnings, tracebacks and
 * the depth of recursion are then those of the unedited program.
 */
#pragma once

#include "numpy/base/api.h"

/* Which calls need no plan. */
typedef enum {
    LP_ALWAYS_PLAN,
    LP_LIKE_ADDITION,   /* no NumPy operand, ours with Python numbers, or integers alone */
    LP_LIKE_DIVISION,   /* the first two of those */
    LP_LIKE_UFUNC,      /* ours with Python numbers */
    LP_LIKE_ISINSTANCE, /* the first argument is not ours */
    LP_LIKE_LIBRARY,    /* no argument is an array of NumPy's floats, or begins with one */
} lp_shortcut;

extern PyTypeObject lp_route_type;

PyObject *lp_new_route(PyObject *function, PyObject *plan, lp_shortcut shortcut);
