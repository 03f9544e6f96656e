# Most rules of `lowprec run` go by the kinds of a call's arguments, and not by their values. What
# such a rule has done to one call is kept as a recipe, which serves the next with no Python code.

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.ref cimport Py_DECREF
from libc.stdint cimport uintptr_t

cdef enum:
    _MOST_WORDS = 32
    _MOST_RECIPES = 512
    _DEEPEST = 8

cdef object COMPLEX128 = np.complex128, BOOL = np.bool
cdef object COMPLEX_STORAGE = np.dtype(np.complex128), DTYPE = np.dtype, GENERIC = np.generic
# It moves on when anything else that rules go by has changed.
cdef uint64_t generation = 0


cdef inline c.PyArray_Descr *descr_of(array) noexcept:
    return c.PyArray_DESCR(<c.PyArrayObject *>array)


cdef inline bint is_whole(c.PyArray_Descr *descr) noexcept:
    return descr.kind in b"biu"


cdef uintptr_t kind_of_array(array) noexcept:
    """0 for one that may be marked as wide on purpose, and for the rarer dtypes."""
    cdef c.PyArray_Descr *descr = descr_of(array)
    cdef PyObject *base = c.PyArray_BASE(<c.PyArrayObject *>array)
    if <PyObject *>descr == <PyObject *>STORAGE:
        # The parts of a complex array have descriptors of their own.
        if base and isinstance(<object>base, ARRAY) and descr_of(<object>base).kind == b"c":
            if <PyObject *>descr_of(<object>base) != <PyObject *>COMPLEX_STORAGE:
                return 0
    elif not (
        <PyObject *>descr == <PyObject *>COMPLEX_STORAGE
        or c.lp_type_of_descr(descr)
        or is_whole(descr)
    ):
        return 0
    return <uintptr_t>descr.typeobj + 1


cdef uintptr_t kind_of_number(value) noexcept:
    """Or of an array. 0 for anything else."""
    kind = type(value)
    if kind is ARRAY:
        return kind_of_array(value)
    cdef bint is_known = (
        kind is float or kind is int or kind is FLOAT64 or c.lp_is_our_scalar(value)
        or kind is complex or kind is COMPLEX128 or kind is bool or kind is BOOL
        or c.is_numpy_integer(value)
    )
    return <uintptr_t><PyObject *>kind if is_known else 0


cdef struct Signature:
    uintptr_t words[_MOST_WORDS]
    int count


cdef inline bint add_word(Signature *signature, uintptr_t word) noexcept:
    if word == 0 or signature.count == _MOST_WORDS:
        return False
    signature.words[signature.count] = word
    signature.count += 1
    return True


cdef bint add_leaves(Signature *signature, sequence, int first, int depth) except -1:
    """Each kind that it holds at each depth, once."""
    cdef uintptr_t word
    cdef int i
    for item in sequence:
        if type(item) is list or type(item) is tuple:
            word = <uintptr_t>Py_TYPE(item)
            if depth == _DEEPEST or not add_leaves(signature, item, first, depth + 1):
                return False
        else:
            word = kind_of_number(item)
        if word:
            word += <uintptr_t>depth << 56
        for i in range(first, signature.count):
            if signature.words[i] == word:
                break
        else:
            if not add_word(signature, word):
                return False
    return True


cdef inline bint goes_by_identity(value) noexcept:
    return (
        value is None or type(value) is bool or type(value) is str
        or isinstance(value, type) or c.PyArray_DescrCheck(value)
    )


cdef bint add_value(Signature *signature, value) except -1:
    if type(value) is list or type(value) is tuple:
        return (
            add_word(signature, <uintptr_t>Py_TYPE(value))
            and add_leaves(signature, value, signature.count, 1)
        )
    cdef uintptr_t word = 0 if type(value) is bool else kind_of_number(value)
    if word == 0 and goes_by_identity(value):
        word = <uintptr_t><PyObject *>value + 2
    # An integer may stand for a truth value, as in copy=0.
    return add_word(signature, word + 3 * (type(value) is int and not value))


cdef bytes signature_of(Place place, owner, tuple args, dict kwargs):
    """None if an argument is of a kind whose value may matter."""
    cdef Signature signature
    signature.count = 0
    add_word(&signature, <uintptr_t>place.place.type)
    if owner is not None and not add_value(&signature, owner):
        return None
    for value in args:
        if not add_value(&signature, value):
            return None
    for name, value in kwargs.items():
        word = <uintptr_t><PyObject *>name + 4
        if not (add_word(&signature, word) and add_value(&signature, value)):
            return None
    return PyBytes_FromStringAndSize(<char *>signature.words, signature.count * sizeof(uintptr_t))


cpdef cast_to(value, dtype):
    """As astype, between one of our types and float64 or complex128."""
    cdef PyObject *done = c.lp_cast_directly(value, <c.PyArray_Descr *>dtype)
    if done == NULL:
        return value.astype(dtype)
    result = <object>done
    Py_DECREF(result)
    return result


@cython.final
cdef class Finish:
    """Calls a function on a result, unless that is made of integers or is ours already.

    Given a dtype, all that the function would do to float64 is to cast it to that.
    """

    cdef object function, dtype

    def __init__(self, function, dtype):
        self.function, self.dtype = function, dtype

    def __call__(self, result):
        return self.of(result)

    cdef object of(self, result):
        cdef c.PyArray_Descr *descr = descr_of(result) if type(result) is ARRAY else NULL
        if self.dtype is not None and (descr == c.lp_storage() or type(result) is FLOAT64):
            return cast_to(result, self.dtype)
        if descr and (c.lp_type_of_descr(descr) or is_whole(descr)):
            return result
        if result is None or c.lp_is_our_scalar(result) or c.is_numpy_integer(result):
            return result
        return self.function(result)


@cython.final
@cython.freelist(4)
cdef class Retry:
    """What recovers from an error in a call that has followed a recipe."""

    cdef object recover, function, args, kwargs, new_args, new_kwargs

    def __call__(self, error):
        given = self.function, self.args, self.kwargs
        return self.recover(given, self.new_args, self.new_kwargs, error)


@cython.final
cdef class Recipe:
    """Each step is the position or name of an argument, and a dtype to cast it to or a function of
    it. `constants` are pairs too, which come first. `function` is None to call the one given.
    A `finish` that is no Finish is a Call's `consults`.
    """

    cdef object function, recover
    cdef tuple constants, steps
    cdef bint takes_owner
    cdef object finish
    cdef Ending ending

    def __init__(self, function, takes_owner, constants, steps, finish, ending, recover):
        self.function, self.takes_owner, self.constants = function, takes_owner, constants
        self.steps, self.finish, self.ending, self.recover = steps, finish, ending, recover

    cdef tuple followed(self, Place place, function, owner, tuple args, dict kwargs):
        cdef tuple new_args = (owner, *args) if self.takes_owner else args
        cdef dict new_kwargs = kwargs
        if self.constants or self.steps:
            values, new_kwargs = list(new_args), dict(kwargs)
            for key, value in self.constants:
                (values if type(key) is int else new_kwargs)[key] = value
            for key, step in self.steps:
                holder = values if type(key) is int else new_kwargs
                is_dtype = c.PyArray_DescrCheck(step)
                holder[key] = cast_to(holder[key], step) if is_dtype else step(holder[key])
            new_args = tuple(values)
        cdef Retry retry = None
        if self.recover is not None:
            retry = Retry.__new__(Retry)
            retry.recover, retry.function, retry.args = self.recover, function, args
            retry.kwargs, retry.new_args, retry.new_kwargs = kwargs, new_args, new_kwargs
        finish = self.finish
        if finish is not None and type(finish) is not Finish:
            finish = partial(finish, new_args, new_kwargs)
            new_args = tuple([widened(x) for x in new_args])
            new_kwargs = {name: widened(x) for name, x in new_kwargs.items()}
        if self.ending is not None:
            finish = self.ending.again(place, owner, args, kwargs, finish)
        function = function if self.function is None else self.function
        return function, new_args, new_kwargs, finish, retry


@cython.final
cdef class Planner:
    """decide(function, args, kwargs) gives a plan. `learn` gives that and a Recipe or None."""

    cdef object decide, learn
    cdef dict recipes
    cdef uint64_t generation

    def __init__(self, decide, learn=None):
        self.decide, self.learn, self.recipes = decide, learn, {}


cdef object array_bound_to(function):
    if type(function) is not BuiltinFunctionType and type(function) is not MethodType:
        return None
    owner = function.__self__
    return owner if isinstance(owner, ARRAY) or isinstance(owner, GENERIC) else None


cdef object plan(PyObject *whose, PyObject *callee, PyObject *positional, PyObject *keywords):
    cdef Planner planner = <Planner>whose
    cdef Place place = None if planner.learn is None else <Place>running_place()
    cdef tuple args = <tuple>positional
    cdef dict kwargs = <dict>keywords
    function = <object>callee
    owner = array_bound_to(function)
    key = None if place is None else signature_of(place, owner, args, kwargs)
    if key is None:
        return planner.decide(function, args, kwargs)
    if planner.generation != generation or len(planner.recipes) > _MOST_RECIPES:
        planner.recipes, planner.generation = {}, generation
    cdef tuple known = planner.recipes.get(key)
    if known is None:
        planned, recipe = planner.learn(function, args, kwargs)
        # The key holds their addresses.
        kept = [x for x in (*args, *kwargs, *kwargs.values()) if goes_by_identity(x)]
        planner.recipes[key] = recipe, kept
        return planned
    if known[0] is None:
        return planner.decide(function, args, kwargs)
    return (<Recipe>known[0]).followed(place, function, owner, args, kwargs)
