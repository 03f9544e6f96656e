/*
 * A route is what `lowprec run` calls in place of a function or operator. Unless a short cut
 * serves, it asks its planner, which gives None to call the function as it is, or else a tuple:
 *
 *   - a function, its args and its kwargs;
 *   - None, or a function to pass the result through;
 *   - None, or a function of an exception, which gives None to raise it or else another such tuple.
 *
 * It is in C so that no frame stands between the user's line and NumPy: warnings and tracebacks
 * are then those of the unedited program.
 */
#pragma once

#include "numpy/base/type.h"

/* Which calls need no plan. */
typedef enum {
    LP_ALWAYS_PLAN,
    LP_LIKE_ADDITION, /* nothing of NumPy's or a library's; ours with Python numbers; integers */
    LP_LIKE_DIVISION, /* the first two of those */
    LP_LIKE_UFUNC,    /* ours with Python numbers */
    LP_LIKE_MATH,     /* all */
    LP_LIKE_LIBRARY,  /* no argument is an array of NumPy's floats, or begins with one */
    LP_LIKE_STANDARD, /* every argument is a Python number or text */
} lp_shortcut;

/* Set if values are kept in float64, and each line has a type of its own. */
extern bool lp_stores_float64;
/* How many times a route has been called: a measure of progress that is the same in any type. */
extern uint64_t lp_route_calls;

extern PyTypeObject lp_route_type;

/*
 * If an operator or a function like math's gives a Python float with no plan, that is counted.
 * Given a rounder, it is done again in the type: by `ufunc`, which does to our numbers what the
 * function does to Python's, or else by rounder(function, args, result). Either may be None.
 */
PyObject *lp_new_route(PyObject *function, PyObject *planner, lp_shortcut shortcut, PyObject *ufunc,
                       PyObject *rounder);

/*
 * A route as a built-in function, which Python calls faster and compilers of bytecode can name.
 * `name` is that of its function in the module `operator`, if it is there.
 */
PyObject *lp_as_builtin(PyObject *route, const char *name);

/* A built-in function that says whether all its arguments are of exactly Python's class `int`. */
PyObject *lp_new_integer_test(void);
