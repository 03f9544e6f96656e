"""What the Cython module uses of the C layers."""

from cpython.object cimport PyObject, PyTypeObject
from libc.stdint cimport uint32_t, uint64_t


cdef extern from "numpy/types/setup.h":
    const char *LP_VERSION
    const char *COMPILER_VERSION "__VERSION__"
    int LP_MAX_TYPES

    enum:
        LP_OVERFLOW
    ctypedef enum lp_rounding:
        pass
    ctypedef enum lp_specials:
        pass
    ctypedef struct lp_format:
        int precision, emin, emax
        lp_specials specials
        lp_rounding rounding
        bint subnormals, saturate
        int random_bits
        int bytes, exponent_bits, padding
        double largest, least_normal, least_subnormal
    bint lp_is_stochastic(const lp_format *format)

    ctypedef unsigned long long lp_uint128
    ctypedef struct lp_number:
        lp_uint128 significand
    lp_number lp_from_double(double value)
    lp_number lp_scaled(bint negative, uint64_t integer, int scale)
    lp_number lp_scaled_wide(bint negative, lp_uint128 integer, int scale)
    double lp_decode_double(const lp_format *format, uint64_t code)
    uint64_t lp_round(const lp_format *format, const lp_number *x, uint32_t draw, unsigned *flags)
    uint64_t lp_nearest_code(const lp_format *format, lp_number x)

    void lp_format_complete(lp_format *format)

    ctypedef enum lp_unit:
        pass
    ctypedef struct lp_model:
        lp_unit unit
        size_t block
        lp_format result
        int input_emin, fraction_bits, least_exponent
    ctypedef struct lp_accumulation:
        const lp_format *format
        const lp_model *model
        size_t run_length

    ctypedef struct PyArray_Descr:
        pass
    const lp_format *lp_format_of(const PyArray_Descr *descr)
    PyArray_Descr *lp_part_of_descr(PyArray_Descr *descr)

    ctypedef struct NpyAuxData:
        pass
    ctypedef struct lp_python_callbacks:
        int (*find_site)(PyObject *, PyObject *, NpyAuxData **) except -1
        int (*count_python_result)() except -1
        object (*compute_stored)(PyObject *, int, int, PyObject **, Py_ssize_t)
        int (*is_foreign)(PyObject *) except -1
        int (*read_object)(PyObject *, const lp_format *, lp_number *) except -1
        object (*split_object)(PyObject *)
        object (*write_complex)(PyObject *, PyObject *)
        object (*find_twin)(PyObject *)
        object (*write_text)(const lp_format *, double)
        int (*read_matmul_mode)(PyObject *, lp_accumulation *, lp_model *) except -1
    int lp_initialize(lp_python_callbacks, dict methods, unsigned long main_thread) except -1
    object lp_make_type(
        const lp_format *options, str class_name, str stored_name, str dtype_name, str expression
    )
    object lp_make_twin(
        PyArray_Descr *real, str class_name, str stored_name, str dtype_name, str expression
    )


cdef extern from "numpy/hooks/partition.h":
    void lp_hook_partitions()


cdef extern from "numpy/hooks/relabel.h":
    void lp_relabel(array, descr)


cdef extern from "numpy/loops/ufunc_table.h":
    enum:
        NPY_FLOAT
    ctypedef struct lp_loop:
        void *run
    PyObject *lp_ufuncs[]
    int lp_index_of_row(const char *name)
    void lp_find_vector_forms(bint borrows)
    lp_loop lp_borrowed_loop(int row, char input, char output)


cdef extern from "numpy/hooks/complex_hooks.h":
    void lp_hook_conjugates(vdot, correlate)
    void lp_hook_python_complex()
    int lp_hook_parts() except -1


cdef extern from "simd/product/product.h" nogil:
    ctypedef enum lp_outcome:
        pass
    ctypedef struct lp_matrices:
        const lp_format *format
        char *data
        Py_ssize_t batch_stride, row_stride, column_stride
    ctypedef struct lp_product_job:
        size_t batch, m, k, n
        lp_matrices a, b, c, out
        bint interruptible, is_complex
        void *counts
    void lp_set_thread_limit(int threads)
    int lp_thread_limit()


cdef extern from "numpy/base/exceptions.h":
    ctypedef struct PyArrayObject:
        pass
    char *PyArray_BYTES(PyArrayObject *array)
    int lp_report_flags(const char *operation, unsigned flags) except -1


cdef extern from "numpy/hooks/foreign_casts.h":
    int lp_add_foreign_casts(
        PyArray_Descr *ours, PyArray_Descr *foreign, const lp_format *format
    ) except -1
    ctypedef struct lp_byte_type:
        int bits
        bint is_signed
    int lp_add_byte_casts(PyArray_Descr *ours, PyArray_Descr *foreign, lp_byte_type kind) except -1


cdef extern from "numpy/loops/ufuncs.h":
    PyObject *lp_fma_ufunc
    int lp_adopt_ufunc(ufunc) except -1


cdef extern from "numpy/hooks/foreign_promoters.h":
    int lp_demote_catch_all_promoters() except -1


cdef extern from "numpy/loops/product_loops.h":
    lp_outcome lp_multiply_and_count(
        const lp_product_job *job, const lp_accumulation *how, unsigned *flags, NpyAuxData *site
    ) nogil
    int lp_finish_product(lp_outcome outcome) except -1


cdef extern from "arith/numbers/random.h" nogil:
    ctypedef struct lp_stream:
        uint64_t key
    uint64_t lp_step_key(uint64_t call_key, uint64_t step)
    uint64_t lp_take_call_key()
    void lp_seed_process(uint64_t key)
    int lp_seed_from_entropy()


cdef extern from "numpy/hooks/own_stream.h":
    object lp_swap_own_stream(capsule)
    bint lp_keeps_own_stream
    uint64_t lp_context_version()


cdef extern from "numpy/hooks/elision.h":
    bint lp_looks_for_operators
    void lp_wrap_operators()


cdef extern from "simd/common/dispatch.h":
    ctypedef struct lp_level:
        const char *name
    const lp_level *lp_available_level(int index)
    const lp_level *lp_active_level


cdef extern from "simd/elementwise/blocks.h" nogil:
    ctypedef struct lp_run:
        const lp_format *format
        char *data
        Py_ssize_t stride
    ctypedef struct lp_blocked:
        const void *data
        bint singles
        size_t outer, length, inner, block
    ctypedef struct lp_quantize_job:
        lp_blocked source "in"
        const void *factors
        bint divides
        const lp_format *element
        lp_run out
    void lp_find_peaks(const lp_blocked *x, void *peaks)
    void lp_quantize(lp_quantize_job *job)


cdef extern from "simd/elementwise/chop.h" nogil:
    ctypedef enum lp_chop_mode:
        pass
    ctypedef struct lp_chop_options:
        int precision, emax
        lp_chop_mode mode
        bint subnormals, limits_exponent
        double flip_probability
    ctypedef struct lp_chop_job:
        lp_chop_options options
        bint singles
        const void *source "in"
        void *out
        const uint32_t *draws
        size_t count
    void lp_chop(lp_chop_job *job)
    int lp_bit_to_flip(uint64_t fault, double probability, int bits)


cdef extern from "numpy/trace/watch.h":
    int LP_EXPONENT_LIMIT
    int lp_watch_blocks, lp_escape_blocks
    ctypedef struct lp_counts:
        uint64_t operations, escaped, overflowed, underflowed, invalid, absorbed, cancelled
    ctypedef struct lp_site:
        NpyAuxData base
        lp_counts *counts
    ctypedef struct lp_type:
        pass
    const lp_type *lp_type_of_descr(const PyArray_Descr *descr)
    void lp_init_site(lp_site *site, PyObject *owner, lp_counts *counts, uint64_t *exponents)
    int lp_find_site(const lp_type *type, NpyAuxData **site) except -1
    void NPY_AUXDATA_FREE(NpyAuxData *aux)


cdef extern from "arith/numbers/random.h":
    uint64_t lp_mix64(uint64_t x)


cdef extern from "numpy/items/scalar.h":
    enum:
        LP_ADD
        LP_SUBTRACT
        LP_MULTIPLY
        LP_DIVIDE
    int lp_compute_on_doubles(
        const lp_type *type, int operation, double a, double b, double *result
    ) except -1


cdef extern from "numpy/trace/route.h":
    ctypedef enum lp_shortcut:
        LP_LIKE_UFUNC
        LP_LIKE_LIBRARY
    object lp_new_route(function, plan, lp_shortcut shortcut, PyObject *rounder)
    object lp_as_builtin(route)
    PyTypeObject lp_route_type
    const lp_type *lp_type_for_float
    bint lp_float_is_float64, lp_stores_float64
    uint64_t lp_route_calls


cdef extern from "linalg/routines.h" nogil:
    ctypedef enum lp_routine:
        pass
    ctypedef struct lp_grid:
        double *data
        size_t rows, columns
        Py_ssize_t row_step, column_step
    double *lp_cell(lp_grid x, size_t row, size_t column)
    ctypedef struct lp_routine_job:
        lp_routine routine
        const lp_format *format
        size_t batch
        lp_grid operands[4]
        int option
        lp_counts *counts
    lp_outcome lp_run_routine(const lp_routine_job *job, unsigned *flags)

cdef extern from "simd/elementwise/chains.h" nogil:
    bint lp_sum_compensated(
        const lp_matrices *terms, size_t rows, size_t columns, char *out, unsigned *flags
    )
