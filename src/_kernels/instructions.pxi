# What is known about each instruction of Python's bytecode, found in constant time. Python itself
# reads a code object's whole table of lines to give one number.

import weakref

from cpython.mem cimport PyMem_Calloc, PyMem_Free


cdef extern from "Python.h":
    ctypedef struct PyFrameObject:
        pass
    PyFrameObject *PyEval_GetFrame()
    int PyFrame_GetLasti(PyFrameObject *frame)
    PyObject *item_of "PyList_GET_ITEM"(PyObject *items, size_t index)
    PyObject *Py_True
    PyObject *Py_False


cdef extern from "numpy/base/frames.h":
    PyObject *code_of "lp_code_of"(PyFrameObject *frame)
    object caller_of "lp_caller_of"(PyFrameObject *frame)
    PyObject *value_of "lp_value_of"(variable)


@cython.final
cdef class Instruction:
    cdef int line
    # In this recorder: whether the code is a library's, and else the sites of Python's floats and
    # of one type.
    cdef object recorder
    cdef bint is_librarys
    cdef PyObject *scalar_type
    cdef Site python_site, typed_site
    # What that finder has said of it.
    cdef object finder, place

    cdef void start_record(self, recorder) noexcept:
        self.recorder, self.is_librarys = recorder, False
        self.python_site, self.scalar_type = None, NULL


cdef enum:
    _RECENT = 256


cdef struct Recently:
    PyObject *code
    PyObject *instructions
    size_t last


# By the address of a code object. The array borrows from the dict.
cdef dict listings = {}
cdef Recently recent_listings[_RECENT]


@cython.final
cdef class Listing:
    """The instructions of a code object, for as long as that lives."""

    cdef object reference
    cdef size_t address
    cdef int *lines
    cdef list instructions

    def __init__(self, code):
        cdef int i, start, stop
        spans = list(code.co_lines())
        # The last is for a frame that has not begun, and for code with no table.
        self.instructions = [None] * (len(code.co_code) // 2 + 1)
        self.lines = <int *>PyMem_Calloc(len(self.instructions), sizeof(int))
        if self.lines == NULL:
            raise MemoryError
        for start, stop, line in spans:
            for i in range(start // 2, min(stop // 2, len(self.instructions))):
                self.lines[i] = line or 0
        self.lines[len(self.instructions) - 1] = code.co_firstlineno
        self.address = <size_t><PyObject *>code
        self.reference = weakref.ref(code, self.forget)

    def __dealloc__(self):
        PyMem_Free(self.lines)

    def forget(self, _):
        recent_listings[self.address // 64 % _RECENT].code = NULL
        self.reference = None
        listings.pop(self.address, None)


cdef PyObject *new_instruction(PyFrameObject *frame, Recently *slot) except NULL:
    code = <object>code_of(frame)
    cdef size_t address = <size_t><PyObject *>code
    cdef Listing known = listings.get(address) or listings.setdefault(address, Listing(code))
    cdef size_t last = len(known.instructions) - 1
    cdef size_t index = min(<size_t>PyFrame_GetLasti(frame) >> 1, last)
    cdef Instruction found = known.instructions[index]
    if found is None:
        found = known.instructions[index] = Instruction()
        found.line = known.lines[index]
    slot[0] = Recently(<PyObject *>code, <PyObject *>known.instructions, last)
    return <PyObject *>found


cdef inline PyObject *instruction_in(PyFrameObject *frame) except NULL:
    """Borrowed, since counting references would take most of its time."""
    cdef PyObject *code = code_of(frame)
    cdef Recently *slot = &recent_listings[<size_t>code // 64 % _RECENT]
    cdef size_t index = <size_t>PyFrame_GetLasti(frame) >> 1
    if slot.code != code or index > slot.last:
        return new_instruction(frame, slot)
    cdef PyObject *found = item_of(slot.instructions, index)
    return new_instruction(frame, slot) if found == <PyObject *>None else found


def line_of(frame):
    """As `f_lineno`, or else 0."""
    return (<Instruction>instruction_in(<PyFrameObject *>frame)).line
