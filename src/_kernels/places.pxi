# The part of `lowprec run` that finds the type of the running line.

cdef enum:
    # How far up the stack a line's callers are looked for.
    _CALLER_DEPTH = 8
CALLER_DEPTH = _CALLER_DEPTH


@cython.final
cdef class Place:
    """A statement, as reached from some callers, with its type."""

    cdef readonly object policy
    cdef public object stream
    cdef c.lp_place place

    def __init__(self, policy, stream):
        self.policy, self.stream = policy, stream
        dtype, self.place.owner = policy.dtype, <PyObject *>self
        self.place.type = c.lp_type_of_descr(<c.PyArray_Descr *>dtype)
        self.place.is_plain, self.place.rounds_python = policy.is_plain, policy.python_floats

    @property
    def work(self):
        """The number of values that it has worked on."""
        return self.place.work

    @work.setter
    def work(self, count):
        self.place.work = count


cdef Place default_place = None
cdef object ask_for_place = None, is_native = None
cdef dict places_by_stack = {}


def set_places(Place default, finder, native):
    """Without a finder, all lines are at the default place.

    finder(frame, False) gives a Place, None for a library's frame, or True if the callers matter.
    finder(frame, True) then gives the Place.
    """
    global default_place, ask_for_place, is_native, generation
    default_place, ask_for_place, is_native = default, finder, native
    c.lp_stores_float64 = finder is not None
    places_by_stack.clear()
    generation += 1


cdef object place_by_callers(frame):
    cdef uint64_t key = 0
    caller = frame
    for _ in range(_CALLER_DEPTH):
        key ^= <size_t>code_of(<PyFrameObject *>caller)
        key = c.lp_mix64(c.lp_mix64(key) + PyFrame_GetLasti(<PyFrameObject *>caller))
        caller = caller_of(<PyFrameObject *>caller)
        if caller is None:
            break
    found = places_by_stack.get(key)
    if found is None:
        found = places_by_stack[key] = ask_for_place(frame, True)
    return found


cdef PyObject *place_of_frames(frame) except NULL:
    """The finder keeps every place alive."""
    cdef Instruction found
    place = None
    while frame is not None and place is None:
        found = <Instruction>instruction_in(<PyFrameObject *>frame)
        if found.finder is not ask_for_place:
            found.place = ask_for_place(frame, False)
            found.finder = ask_for_place
        place = found.place
        if place is True:
            place = place_by_callers(frame)
        elif place is None:
            frame = caller_of(<PyFrameObject *>frame)
    return <PyObject *>default_place if place is None else <PyObject *>place


cdef inline PyObject *running_place() except NULL:
    if default_place is None or value_of(is_native) == Py_True:
        return <PyObject *>None
    cdef PyFrameObject *frame = NULL if ask_for_place is None else PyEval_GetFrame()
    if frame == NULL:
        return <PyObject *>default_place
    cdef PyObject *found = instruction_in(frame)
    cdef PyObject *place = <PyObject *>(<Instruction>found).place
    if (<Instruction>found).finder is not ask_for_place or type(<object>place) is not Place:
        place = place_of_frames(<object>frame)
    if (<Place>place).stream is not None:
        c.lp_swap_own_stream((<Place>place).stream)
    return place


def current_place():
    """None outside a run, and inside lowprec.native."""
    return <object>running_place()


cdef int find_place(c.lp_place **found) except -1:
    cdef PyObject *place = running_place()
    found[0] = NULL if place == <PyObject *>None else &(<Place>place).place
    return 0


def count_plain_operations(Place place, uint64_t count):
    c.lp_count_operations(place.place.type, count)
