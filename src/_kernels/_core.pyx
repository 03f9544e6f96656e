# cython: language_level=3
"""The compiled core. Its callers in the package have checked every argument."""

cimport c_api as c
cimport cython
from cpython.exc cimport PyErr_SetFromErrno
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

import threading
from contextvars import ContextVar

import numpy as np

include "blocks.pxi"
include "carriers.pxi"
include "chop.pxi"
include "complex_numbers.pxi"
include "fourier.pxi"
include "hooks.pxi"
include "instructions.pxi"
include "linalg.pxi"
include "places.pxi"
include "products.pxi"
include "python_numbers.pxi"
include "recipes.pxi"
include "routes.pxi"
include "scalar_methods.pxi"
include "sparse.pxi"
include "stored.pxi"
include "sums.pxi"
include "watch.pxi"

cdef c.lp_python_callbacks callbacks
callbacks.count_python_result = count_python_result
callbacks.compute_stored = compute_stored
callbacks.is_foreign = is_foreign
callbacks.find_place = find_place
callbacks.plan = plan
callbacks.find_site = find_site
callbacks.find_twin = find_twin
callbacks.read_object = read_object
callbacks.split_object = split_object
callbacks.write_complex = write_complex
callbacks.write_text = write_text
callbacks.read_matmul_mode = read_matmul_mode
c.lp_initialize(
    callbacks,
    {"as_integer_ratio": as_integer_ratio, "is_integer": is_integer, "__round__": round_decimal},
    threading.main_thread().ident,
)
for _function in vars(np).values():
    if isinstance(_function, np.ufunc):
        adopt_ufunc(_function)

version = c.LP_VERSION.decode()
compiler = c.COMPILER_VERSION.decode()
max_types = c.LP_MAX_TYPES
fma = <object>c.lp_fma_ufunc
# Python runs this module once, so here the others can outlive their entries in sys.modules.
first_modules = {}


cdef const c.lp_format *format_of(dtype) except NULL:
    cdef const c.lp_format *format = NULL
    if isinstance(dtype, np.dtype):
        format = c.lp_format_of(<c.PyArray_Descr *>dtype)
    if format == NULL:
        raise TypeError(f"{dtype!r} is not a lowprec dtype, float16, float32 or float64")
    return format


cdef c.lp_format unpack(tuple options) except *:
    cdef c.lp_format format
    (
        format.precision, format.emin, format.emax, format.specials, format.rounding,
        format.subnormals, format.saturate, format.random_bits,
    ) = options
    return format


def make_type(tuple options, str class_name, str stored_name, str dtype_name, str expression):
    cdef c.lp_format format = unpack(options)
    return c.lp_make_type(&format, class_name, stored_name, dtype_name, expression)


def layout(dtype):
    """The exponent bits, the padding bits and the largest finite number."""
    cdef const c.lp_format *format = format_of(dtype)
    return format.exponent_bits, format.padding, format.largest


def nearest(dtype, numerator, denominator):
    """The scalar nearest to the ratio, whatever the type's mode."""
    cdef const c.lp_format *format = format_of(dtype)
    cdef uint64_t code = c.lp_nearest_code(format, from_ratio(numerator, denominator))
    return dtype.type(c.lp_decode_double(format, code))


def item_bytes(tuple options):
    cdef c.lp_format format = unpack(options)
    c.lp_format_complete(&format)
    return format.bytes


def stream_key(seed):
    """Folds a non-negative integer of any size into 64 bits."""
    cdef uint64_t key = c.lp_step_key(1, seed & 0xFFFF_FFFF_FFFF_FFFF)
    while seed >> 64:
        seed >>= 64
        key = c.lp_step_key(key, seed & 0xFFFF_FFFF_FFFF_FFFF)
    return key


def seed_process(key):
    if key is not None:
        c.lp_seed_process(key)
    elif c.lp_seed_from_entropy() < 0:
        PyErr_SetFromErrno(OSError)


cdef void free_contents(capsule) noexcept:
    free(PyCapsule_GetPointer(capsule, NULL))


def new_stream(uint64_t key):
    cdef c.lp_stream *stream = <c.lp_stream *>calloc(1, sizeof(c.lp_stream))
    if stream == NULL:
        raise MemoryError
    stream.key = key
    return PyCapsule_New(stream, NULL, free_contents)


def take_call_key():
    return c.lp_take_call_key()


def swap_stream(stream):
    """Gives this thread or task a stream of its own, or None. Returns the one before."""
    return c.lp_swap_own_stream(stream)


cdef extern from *:
    int Py_AtExit(void (*function)() noexcept)
    int fflush(void *stream)
    void _Exit(int status)


cdef int last_status = 0


cdef void leave() noexcept:
    fflush(NULL)
    _Exit(last_status)


def exit_finally_with(int status):
    """An exit handler cannot raise SystemExit. This acts once Python has closed all its files."""
    global last_status
    last_status = status
    if Py_AtExit(leave) < 0:
        leave()


def set_thread_limit(int threads):
    c.lp_set_thread_limit(threads)


def thread_limit():
    return c.lp_thread_limit()


def simd_levels():
    """The levels that this CPU can run, slowest first."""
    names = []
    while c.lp_available_level(len(names)) != NULL:
        names.append(c.lp_available_level(len(names)).name.decode())
    return names


def simd_level():
    return c.lp_active_level.name.decode()


def set_simd_level(name):
    """No other thread may be computing."""
    c.lp_active_level = c.lp_available_level(simd_levels().index(name))
