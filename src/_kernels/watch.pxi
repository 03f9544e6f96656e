# The part of lowprec.watch that runs at every operation: finding the user's line.


cdef extern from *:
    "static _Thread_local int is_widening;"
    # While a result goes back to float64 storage, which is no escape.
    bint is_widening


# Holds the Scope of the innermost watch or strict block, None outside them, or False to hide work.
cdef object scope_variable = ContextVar("lowprec.watch", default=None)
watch_scope = scope_variable
cdef Scope shared_scope = None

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


cdef class Scope:
    """What the open blocks of a thread or task ask for."""

    cdef public object recorder, outer
    cdef public bint raises, excuses, has_ended


cdef inline PyObject *running_scope() noexcept:
    cdef PyObject *scope = value_of(scope_variable)
    while scope != <PyObject *>None and scope != Py_False and (<Scope>scope).has_ended:
        scope = <PyObject *>(<Scope>scope).outer
    if scope == <PyObject *>None:
        return <PyObject *>shared_scope
    return <PyObject *>None if scope == Py_False else scope


def open_scope():
    return <object>running_scope()


def share_with_threads(scope, mode):
    """Sets the scope and the matmul mode of threads that have none. Returns those before."""
    global shared_scope, shared_matmul_mode
    before = shared_scope, shared_matmul_mode
    shared_scope, shared_matmul_mode = scope, mode
    return before


def count_open_blocks(int watching, int guarding):
    c.lp_watch_blocks += watching
    c.lp_escape_blocks += guarding


cdef inline PyObject *recorded_in(PyFrameObject *frame, PyObject *recorder) except NULL:
    cdef PyObject *found = instruction_in(frame)
    if <PyObject *>(<Instruction>found).recorder != recorder:
        (<Instruction>found).start_record(<object>recorder)
    return found


cdef Site site_of_operation(recorder, PyObject *scalar_type, frame):
    """As the recorder's own `site`, without Python code for a line that it has met before."""
    cdef Instruction found
    innermost = frame
    while frame is not None:
        found = <Instruction>recorded_in(<PyFrameObject *>frame, <PyObject *>recorder)
        if found.scalar_type == scalar_type:
            return found.typed_site
        if not found.is_librarys:
            known = (<dict>recorder.files).get(frame.f_code.co_filename)
            if known is False:
                return None
            if known is not True:
                site = known.get((found.line, <object>scalar_type), False) if known else False
                if site is False:
                    break
                found.scalar_type, found.typed_site = scalar_type, site
                return site
            found.is_librarys = True
        frame = caller_of(<PyFrameObject *>frame)
    return recorder.site(innermost, <object>scalar_type)


cdef Site site_of_escape(Scope scope, PyFrameObject *frame, scalar_type, wider):
    if is_widening or (<size_t>code_of(frame), PyFrame_GetLasti(frame)) in _harmless_places:
        return None
    return scope.escape(<object>frame, scalar_type, wider)


cdef int find_site(PyObject *scalar_type, PyObject *wider, c.NpyAuxData **found) except -1:
    cdef PyObject *scope = running_scope()
    cdef PyFrameObject *frame = NULL if scope == <PyObject *>None else PyEval_GetFrame()
    cdef PyObject *known
    cdef Site site = None
    if frame == NULL:
        return 0
    if wider != NULL:
        site = site_of_escape(<Scope>scope, frame, <object>scalar_type, <object>wider)
    elif (<Scope>scope).recorder is not None:
        known = recorded_in(frame, <PyObject *>(<Scope>scope).recorder)
        if (<Instruction>known).scalar_type == scalar_type:
            if (<Instruction>known).typed_site is not None:
                found[0] = &(<Instruction>known).typed_site.site.base
            return 0
        site = site_of_operation((<Scope>scope).recorder, scalar_type, <object>frame)
    if site is not None:
        found[0] = &site.site.base
    return 0


cdef int count_python_result() except -1:
    cdef PyObject *scope = running_scope() if c.lp_type_for_float else <PyObject *>None
    if scope == <PyObject *>None or (<Scope>scope).excuses or (<Scope>scope).recorder is None:
        return 0
    cdef PyFrameObject *frame = PyEval_GetFrame()
    if frame == NULL:
        return 0
    cdef PyObject *found = recorded_in(frame, <PyObject *>(<Scope>scope).recorder)
    if (<Instruction>found).python_site is None:
        site = (<Scope>scope).recorder.site_of_python_floats(<object>frame)
        (<Instruction>found).python_site = site
    (<uint64_t *>(<Instruction>found).python_site.site.counts)[WIDE] += 1
    return 0
