/*
 * A route is what `lowprec run` calls in place of a function or operator. Its plan(function, args,
 * kwargs) gives None, to call the function as it is, or else a tuple:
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
    LP_LIKE_ADDITION, /* no operand of NumPy's or a library's, ours with Python numbers, or integers
                       */
    LP_LIKE_DIVISION, /* the first two of those */
    LP_LIKE_UFUNC,    /* ours with Python numbers */
    LP_LIKE_MATH,     /* all */
    LP_LIKE_LIBRARY,  /* no argument is an array of NumPy's floats, or begins with one */
    LP_LIKE_STANDARD, /* every argument is a Python number or text */
} lp_shortcut;

/* The type of the run, or NULL outside one. Its scalars, and its twin's, pass for NumPy's default.
 */
extern const lp_type *lp_type_for_float;
PyObject *lp_get_class(PyObject *scalar, void *closure);

/* Set if that type is float64 itself. Those scalars are then written as NumPy writes its own. */
extern bool lp_float_is_float64;
PyObject *lp_write_scalar(PyObject *scalar, reprfunc ours, reprfunc numpys);

/* Set if values are kept in float64, and each line has a type of its own. */
extern bool lp_stores_float64;
/* How many times a route has been called: a measure of progress that is the same in any type. */
extern uint64_t lp_route_calls;

extern PyTypeObject lp_route_type;

/*
 * If an operator or a function like math's gives a Python float with no plan, that is counted.
 * Given a rounder, the result is rounder(function, args, result) instead.
 */
PyObject *lp_new_route(PyObject *function, PyObject *plan, lp_shortcut shortcut, PyObject *rounder);

/* A route as a built-in function, which Python calls faster and compilers of bytecode can name. */
PyObject *lp_as_builtin(PyObject *route);
