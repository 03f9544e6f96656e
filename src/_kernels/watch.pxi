# The part of lowprec.watch that runs at every operation: finding the user's line.

from cpython.ref cimport Py_INCREF


cdef extern from *:
    "static _Thread_local int is_widening;"
    # While a result goes back to float64 storage, which is no escape.
    bint is_widening


cdef extern from "Python.h":
    ctypedef struct PyFrameObject:
        pass
    PyFrameObject *PyEval_GetFrame()
    int PyFrame_GetLineNumber(PyFrameObject *frame)
    int PyFrame_GetLasti(PyFrameObject *frame)
    object PyFrame_GetCode "(PyObject *)PyFrame_GetCode"(PyFrameObject *frame)


# Holds the Scope of the innermost watch or strict block, None outside them, or False to hide work.
cdef object scope_variable = ContextVar("lowprec.watch", default=None)
watch_scope = scope_variable
cdef object shared_scope = None

# Code objects by their id and an offset in them, where a cast is harmless whoever the caller is.
cdef dict _harmless_places = {}
harmless_places = _harmless_places

EXPONENT_LIMIT = c.LP_EXPONENT_LIMIT


# A site's counters are those of lp_counts, and then these.
COUNTERS = (
    "operations", "escaped", "overflowed", "underflowed", "invalid", "absorbed", "cancelled",
    "wide", "uncounted", "nanoseconds",
)
cdef int WIDE = COUNTERS.index("wide")


@cython.final
cdef class Site:
    """The counts of one type on one line. It does not own their memory, which may be a file's."""

    cdef c.lp_site site
    cdef uint64_t[::1] counters, exponents

    def __cinit__(self, uint64_t[::1] counters not None, uint64_t[::1] exponents):
        if counters.shape[0] != len(COUNTERS):
            raise ValueError("a site needs one counter of each name")
        if exponents is not None and exponents.shape[0] != 2 * c.LP_EXPONENT_LIMIT + 1:
            raise ValueError("the histogram needs a bin for each exponent")
        self.counters, self.exponents = counters, exponents
        cdef uint64_t *bins = NULL if exponents is None else &exponents[0]
        c.lp_init_site(&self.site, <PyObject *>self, <c.lp_counts *>&counters[0], bins)

    def add(self, str name, uint64_t count):
        self.counters[<int>COUNTERS.index(name)] += count


cpdef open_scope():
    scope = get_value(scope_variable)
    while scope and scope.has_ended:
        scope = scope.outer
    return shared_scope if scope is None else scope or None


def share_with_threads(scope, mode):
    """Sets the scope and the matmul mode of threads that have none. Returns those before."""
    global shared_scope, shared_matmul_mode
    before = shared_scope, shared_matmul_mode
    shared_scope, shared_matmul_mode = scope, mode
    return before


def count_open_blocks(int watching, int guarding):
    c.lp_watch_blocks += watching
    c.lp_escape_blocks += guarding


@cython.final
cdef class Instruction:
    """What is known about one place in some bytecode. Finding even its line's number is slow."""

    cdef object code
    cdef int offset
    # The sites of Python's floats and of one type, in this recorder.
    cdef object recorder, scalar_type
    cdef Site python_site, typed_site
    # What that finder has said of it.
    cdef object finder, place


cdef list recent = [Instruction() for _ in range(2048)]


cdef Instruction instruction_in(PyFrameObject *frame):
    code = PyFrame_GetCode(frame)
    cdef int offset = PyFrame_GetLasti(frame)
    cdef Instruction found = recent[((<size_t><PyObject *>code >> 4) * 31 + offset // 2) % 2048]
    if found.code is not code or found.offset != offset:
        found.code, found.offset, found.recorder, found.finder = code, offset, None, None
    return found


cdef Instruction recorded_in(PyFrameObject *frame, recorder):
    cdef Instruction found = instruction_in(frame)
    if found.recorder is not recorder:
        found.recorder, found.python_site, found.scalar_type = recorder, None, None
    return found


cdef object site_of_operation(recorder, scalar_type, frame):
    """As the recorder's own `site`, without Python code for a line that it has met before."""
    cdef dict files, lines
    cdef Instruction found
    innermost = frame
    while frame is not None:
        found = recorded_in(<PyFrameObject *>frame, recorder)
        if found.scalar_type is scalar_type:
            return found.typed_site
        files = recorder.files
        known = files.get(found.code.co_filename)
        if known is None:
            break
        if known is False:
            return None
        if known is not True:
            lines = known
            site = lines.get((PyFrame_GetLineNumber(<PyFrameObject *>frame), scalar_type))
            if site is None:
                break
            found.scalar_type, found.typed_site = scalar_type, site
            return site
        frame = frame.f_back
    return recorder.site(innermost, scalar_type)


cdef int find_site(PyObject *scalar_type, PyObject *wider, c.NpyAuxData **found) except -1:
    scope = open_scope()
    cdef PyFrameObject *frame = PyEval_GetFrame() if scope is not None else NULL
    if frame == NULL or is_widening:
        return 0
    site = None
    if wider != NULL:
        code = (<object>frame).f_code
        if (<size_t><PyObject *>code, (<object>frame).f_lasti) in _harmless_places:
            return 0
        site = scope.escape(<object>frame, <object>scalar_type, <object>wider)
    elif scope.recorder is not None:
        site = site_of_operation(scope.recorder, <object>scalar_type, <object>frame)
    if site is not None:
        found[0] = &(<Site?>site).site.base
        Py_INCREF(site)
    return 0


cdef int count_python_result() except -1:
    scope = open_scope() if c.lp_type_for_float != NULL else None
    cdef PyFrameObject *frame = PyEval_GetFrame()
    if scope is None or frame == NULL or scope.excuses or scope.recorder is None:
        return 0
    recorder = scope.recorder
    cdef Site site = recorded_in(frame, recorder).python_site
    if site is None:
        site = recorder.site_of_python_floats(<object>frame)
        recorded_in(frame, recorder).python_site = site
    site.counters[WIDE] += 1
    return 0
