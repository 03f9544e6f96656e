# Where `lowprec run` keeps values in float64: putting them in a line's type, and taking them back.

from libc.math cimport log2, sqrt

cdef object arrays_in = None, map_arrays = None

#: How the work of a function grows with its operands.
cpdef enum Growth:
    SELECTION
    LINEAR
    PRODUCT
    TRANSFORM
    FACTORISATION


def set_walkers(finder, mapper):
    """They list and map the arrays and NumPy scalars inside any value."""
    global arrays_in, map_arrays
    arrays_in, map_arrays = finder, mapper


cdef inline c.lp_type *type_of_value(value) except? NULL:
    """NULL unless it is an array or a scalar of ours."""
    if isinstance(value, ARRAY):
        return c.lp_type_of_descr(descr_of(value))
    return c.lp_type_around(Py_TYPE(value)) if c.lp_is_our_scalar(value) else NULL


def is_our_value(value):
    """Whether it is an array or a scalar of one of our types."""
    return type_of_value(value) != NULL


def is_all_finite(value):
    """For such a value. It is faster than NumPy on a few numbers."""
    cdef c.PyArrayObject *array = <c.PyArrayObject *>value
    cdef const c.lp_format *format
    cdef Py_ssize_t i
    if type(value) is not ARRAY or value.size > 64 or not c.PyArray_ISCARRAY_RO(array):
        return np.isfinite(value).all()
    format = part_format_of(value.dtype)
    for i in range(value.nbytes // format.bytes):
        if c.lp_read(format, c.PyArray_BYTES(array) + i * format.bytes).kind > c.LP_FINITE:
            return False
    return True


cpdef widened(value):
    """An array or a NumPy scalar in float64 or complex128, if it is ours. That is no escape."""
    global is_widening
    cdef c.lp_type *found = type_of_value(value)
    if found == NULL:
        return value
    is_widening = True
    try:
        return cast_to(value, COMPLEX_STORAGE if found.part else STORAGE)
    finally:
        is_widening = False


cdef inline uint64_t size_of(value) noexcept:
    return c.PyArray_SIZE(<c.PyArrayObject *>value) if isinstance(value, ARRAY) else 1


@cython.final
@cython.freelist(4)
cdef class Ending:
    """The finish of a call: after `before`, it counts the work and widens the result."""

    cdef readonly object before
    cdef Place place
    cdef Growth growth
    cdef bint is_cast, is_plain
    # Of the operands: their number, the two largest sizes, and the first one's shorter side.
    cdef uint64_t count, largest, second, side

    def __init__(self, Place place, given, before, Growth growth, bint is_cast, bint is_plain):
        self.place, self.before, self.growth = place, before, growth
        self.is_cast, self.is_plain = is_cast, is_plain
        self.measure(given)

    def as_pattern(self):
        return Ending(None, (), None, self.growth, self.is_cast, self.is_plain)

    cdef Ending again(self, Place place, owner, tuple args, dict kwargs, before):
        cdef Ending new = Ending.__new__(Ending)
        new.place, new.before, new.growth = place, before, self.growth
        new.is_cast, new.is_plain = self.is_cast, self.is_plain
        new.measure(owner)
        new.measure(args)
        for value in kwargs.values():
            new.measure(value)
        return new

    cdef int measure(self, value) except -1:
        cdef uint64_t size
        if type(value) is tuple or type(value) is list:
            for part in value:
                self.measure(part)
        elif isinstance(value, ARRAY) or isinstance(value, GENERIC):
            size = size_of(value)
            self.second = max(self.second, min(self.largest, size))
            self.largest = max(self.largest, size)
            if self.growth == FACTORISATION and not self.count and value.ndim > 1:
                self.side = min(value.shape[-2:])
            self.count += 1
        return 0

    cdef uint64_t estimate(self, uint64_t made) noexcept:
        """About how many operations NumPy has done."""
        cdef double largest = max(self.largest, made) or 1
        if self.growth == PRODUCT and self.count > 1:
            return 2 * <uint64_t>sqrt(<double>self.largest * self.second * made)
        if self.growth == TRANSFORM:
            return <uint64_t>(5 * largest * log2(largest))
        return 0 if self.growth == SELECTION else <uint64_t>largest * (self.side or 1)

    def __call__(self, result):
        if type(self.before) is Finish:
            result = (<Finish>self.before).of(result)
        elif self.before is not None:
            result = self.before(result)
        cdef bint is_one = isinstance(result, ARRAY) or isinstance(result, GENERIC)
        cdef bint has_ours = False
        cdef list made = [result] if is_one else [] if result is None else arrays_in(result)
        cdef uint64_t size = not made
        for value in made:
            size = max(size, size_of(value))
            has_ours |= type_of_value(value) != NULL
        if self.is_cast or self.is_plain or has_ours:
            self.place.place.work += max(size, self.largest) or 1
        if self.is_plain:
            c.lp_count_operations(self.place.place.type, self.estimate(size))
        if not has_ours:
            return result
        return widened(result) if is_one else map_arrays(widened, result)


cdef object in_type_of(c.lp_place *place, value):
    """A Python number is left to NumPy's rules."""
    if type(value) is ARRAY:
        return cast_to(value, <object>c.lp_descr_of_type(place.type))
    is_pythons = type(value) is float or type(value) is int
    return value if is_pythons else (<object>&place.type.scalar_class)(value)


cdef object compute_stored(
    PyObject *given, c.lp_place *place, PyObject **args, Py_ssize_t count, size_t size
):
    function, a, b = <object>given, <object>args[0], <object>args[count - 1]
    x, y = in_type_of(place, a), in_type_of(place, b) if count == 2 else None
    if x is a and (count == 1 or y is b):
        x = (<object>&place.type.scalar_class)(a)
    result = function(x, y) if count == 2 else function(x)
    place.work += max(size, size_of(result))
    if result is not x or type(a) is not ARRAY:
        return widened(result)
    a[...] = widened(result)  # the operator works in place
    return a
