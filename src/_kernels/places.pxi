# The part of `lowprec run` that finds the type of the running line, and does its simplest work.

import operator

from cpython.contextvars cimport get_value
from cpython.float cimport PyFloat_AS_DOUBLE
from libc.math cimport fabs

cdef enum:
    # How far up the stack a line's callers are looked for.
    _CALLER_DEPTH = 8
CALLER_DEPTH = _CALLER_DEPTH

cdef object FLOAT64 = np.float64, STORAGE = np.dtype(np.float64), INTEGER = np.integer
cdef set PRODUCTS = {operator.matmul, operator.imatmul, np.matmul}
cdef dict OPERATIONS = {
    **dict.fromkeys([operator.add, operator.iadd], c.LP_ADD),
    **dict.fromkeys([operator.sub, operator.isub], c.LP_SUBTRACT),
    **dict.fromkeys([operator.mul, operator.imul], c.LP_MULTIPLY),
    **dict.fromkeys([operator.truediv, operator.itruediv], c.LP_DIVIDE),
}


@cython.final
cdef class Place:
    """A statement, as reached from some callers, with its type."""

    cdef readonly object policy
    #: The number of values that it has worked on.
    cdef public uint64_t work
    cdef public object stream
    cdef object dtype, scalar_type
    cdef const c.lp_type *type
    # In a plain place the type is float64 itself, so the arithmetic is left to NumPy and Python.
    cdef bint is_plain, rounds_python
    # No operation between these sizes leaves the type's range.
    cdef double least, most

    def __init__(self, policy, double least, double most, stream):
        self.policy, self.least, self.most, self.stream = policy, least, most, stream
        self.dtype, self.scalar_type = policy.dtype, policy.dtype.type
        self.type = c.lp_type_of_descr(<c.PyArray_Descr *>self.dtype)
        self.is_plain, self.rounds_python = policy.is_plain, policy.python_floats


cdef Place default_place = None
cdef object find_place = None, is_native = None, round_slowly = None
cdef dict places_by_stack = {}, quick_functions = {}
cdef set quick_ufuncs = set()


def set_places(Place default, finder, native):
    """Without a finder, all lines are at the default place.

    finder(frame, False) gives a Place, None for a library's frame, or True if the callers matter.
    finder(frame, True) then gives the Place.
    """
    global default_place, find_place, is_native
    default_place, find_place, is_native = default, finder, native
    c.lp_stores_float64 = finder is not None
    places_by_stack.clear()


def set_quick_arithmetic(functions, ufuncs, slowly):
    """The ufunc for each of some functions of `math`; the ufuncs that take and give only
    floats; and the rounder for all else.
    """
    global quick_functions, quick_ufuncs, round_slowly
    quick_functions, quick_ufuncs, round_slowly = functions, ufuncs, slowly


cdef object place_by_callers(frame):
    cdef uint64_t key = 0
    caller = frame
    for _ in range(_CALLER_DEPTH):
        code = PyFrame_GetCode(<PyFrameObject *>caller)
        key ^= <size_t><PyObject *>code
        key = c.lp_mix64(c.lp_mix64(key) + PyFrame_GetLasti(<PyFrameObject *>caller))
        caller = caller.f_back
        if caller is None:
            break
    found = places_by_stack.get(key)
    if found is None:
        found = places_by_stack[key] = find_place(frame, True)
    return found


cpdef Place current_place():
    """None outside a run, and inside lowprec.native."""
    cdef Instruction found
    if default_place is None or get_value(is_native):
        return None
    cdef PyFrameObject *running = NULL if find_place is None else PyEval_GetFrame()
    frame = <object>running if running else None
    place = None
    while frame is not None and place is None:
        found = instruction_in(<PyFrameObject *>frame)
        place = found.place
        if found.finder is not find_place:
            place = find_place(frame, False)
            found = instruction_in(<PyFrameObject *>frame)
            found.finder, found.place = find_place, place
        if place is True:
            place = place_by_callers(frame)
        elif place is None:
            frame = frame.f_back
    cdef Place result = default_place if place is None else place
    if result.stream is not None:
        c.lp_swap_own_stream(result.stream)
    return result


cpdef widened(value, dtype):
    """As astype, but it is no escape."""
    global is_widening
    is_widening = True
    try:
        return value.astype(dtype)
    finally:
        is_widening = False


cpdef count_plain_operations(Place place, uint64_t count):
    scope = open_scope()
    recorder = None if scope is None else scope.recorder
    cdef PyFrameObject *frame = PyEval_GetFrame()
    if recorder is not None and frame:
        site = site_of_operation(recorder, place.scalar_type, <object>frame)
        if site is not None:
            (<Site?>site).counters[0] += count


cdef bint is_in_range(Place place, value) except -1:
    cdef double size
    if type(value) is float:
        size = fabs(PyFloat_AS_DOUBLE(value))
    elif type(value) is int and value.bit_length() <= 53:
        size = fabs(value)
    else:
        return False
    return size == 0 or place.least < size < place.most


@cython.binding(False)
def round_python_result(function, tuple args, result):
    """A route's rounder."""
    cdef Place place = current_place()
    if place is None or not place.rounds_python:
        return round_slowly(function, args, result)
    place.work += 1
    if place.is_plain:
        count_plain_operations(place, 1)
        return result
    cdef double rounded
    first, last = args[0], args[len(args) - 1]
    # Python gives no warnings, so whatever may leave the range goes the slow way.
    if not (is_in_range(place, first) and is_in_range(place, last) and is_in_range(place, result)):
        return round_slowly(function, args, result)
    operation = OPERATIONS.get(function)
    if operation is not None:
        c.lp_compute_on_doubles(place.type, operation, first, last, &rounded)
        return rounded
    # A whole exponent is a count, which the type need not hold.
    if function is operator.pow and type(last) is int:
        return float(place.scalar_type(first) ** last)
    if len(args) == 1 and function in quick_functions:
        return float(quick_functions[function](place.scalar_type(first)))
    return round_slowly(function, args, result)


cdef object in_type_of(Place place, value):
    """A Python number is left to NumPy's rules."""
    if type(value) is ARRAY:
        return value.astype(place.dtype)
    return value if type(value) is float or type(value) is int else place.scalar_type(value)


cdef inline bint is_float(PyObject *value) noexcept:
    return type(<object>value) is float


cdef object compute_stored(
    PyObject *given, int shortcut, int rounds, PyObject **args, Py_ssize_t count
):
    cdef bint has_floats = False, has_numpys = False, has_arrays = False
    cdef bint is_ufunc = shortcut == c.LP_LIKE_UFUNC
    cdef uint64_t size = 1
    function = <object>given
    if not is_ufunc and count == 2 and is_float(args[0]) and is_float(args[1]):
        return NotImplemented
    for i in range(count):
        value = <object>args[i]
        kind = type(value)
        if kind is ARRAY and value.dtype is STORAGE:
            size, has_arrays = max(size, <uint64_t>value.size), True
        elif not (kind is float or kind is int or kind is FLOAT64 or isinstance(value, INTEGER)):
            return NotImplemented
        has_floats |= kind is float or kind is FLOAT64 or kind is ARRAY
        has_numpys |= kind is not float and kind is not int
    if is_ufunc and (function not in quick_ufuncs or count != function.nin):
        return NotImplemented
    if not has_floats or not (is_ufunc or (has_numpys and count == 2)):
        return NotImplemented
    cdef Place place = current_place()
    if place is None or function in PRODUCTS:
        return NotImplemented
    a, b = <object>args[0], <object>args[count - 1]
    if not (rounds or is_ufunc or has_arrays):
        count_python_result()  # it goes straight into a count or an index
        return function(a, b)
    if place.is_plain:
        result = function(a, b) if count == 2 else function(a)
        size = max(size, <uint64_t>result.size) if has_arrays else 1
        place.work += size
        count_plain_operations(place, size)
        return result
    x = in_type_of(place, a) if has_numpys else place.scalar_type(a)
    result = function(x, in_type_of(place, b)) if count == 2 else function(x)
    if type(result) is place.scalar_type:
        place.work += 1
        return FLOAT64(float(result))
    place.work += max(size, <uint64_t>result.size)
    if result is not x:
        return widened(result, STORAGE)
    a[...] = widened(result, STORAGE)  # the operator works in place
    return a
