"""What the Cython module uses of the C layers."""

from cpython.object cimport PyObject, PyTypeObject
from libc.stdint cimport int64_t, uint32_t, uint64_t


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
        int kind
    int LP_FINITE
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
        PyTypeObject *typeobj
        char kind
    bint PyArray_DescrCheck(value)
    const lp_format *lp_format_of(const PyArray_Descr *descr)
    PyArray_Descr *lp_part_of_descr(PyArray_Descr *descr)

    ctypedef struct NpyAuxData:
        pass
    ctypedef struct lp_type:
        lp_type *part
        PyTypeObject scalar_class
    ctypedef struct lp_place:
        PyObject *owner
        lp_type *type
        bint is_plain, rounds_python
        uint64_t work
    ctypedef struct lp_python_callbacks:
        int (*find_site)(PyObject *, PyObject *, NpyAuxData **) except -1
        int (*count_python_result)() except -1
        int (*find_place)(lp_place **) except -1
        object (*plan)(PyObject *, PyObject *, PyObject *, PyObject *)
        object (*compute_stored)(PyObject *, lp_place *, PyObject **, Py_ssize_t, size_t)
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
        LP_DONE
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
    Py_ssize_t *PyArray_STRIDES(PyArrayObject *array)
    int PyArray_NDIM(PyArrayObject *array)
    size_t PyArray_DIM(PyArrayObject *array, int axis)
    bint PyArray_ISCARRAY_RO(PyArrayObject *array)
    size_t PyArray_SIZE(PyArrayObject *array)
    PyArray_Descr *PyArray_DESCR(PyArrayObject *array)
    PyObject *PyArray_BASE(PyArrayObject *array)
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


cdef extern from "simd/elementwise/carriers.h" nogil:
    ctypedef struct lp_carrier_job:
        const lp_format *format
        lp_run source "in"
        lp_run out
        size_t count
        double mask_level
        bint keeps_masks, made_infinities, made_nans, updates
        void *counts
    lp_number lp_read(const lp_format *format, const char *item)
    unsigned lp_survey_carriers(const lp_carrier_job *job)
    unsigned lp_round_carriers(lp_carrier_job *job)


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
    void lp_merge_counts(lp_counts *total, const lp_counts *part)
    ctypedef struct lp_site:
        NpyAuxData base
        lp_counts *counts
    lp_type *lp_type_of_descr(const PyArray_Descr *descr)
    lp_type *lp_type_around(const PyTypeObject *scalar_class)
    PyArray_Descr *lp_descr_of_type(const lp_type *type)
    bint lp_is_our_scalar(value)
    int lp_count_operations(const lp_type *type, uint64_t count) except -1
    void lp_init_site(lp_site *site, PyObject *owner, lp_counts *counts, uint64_t *exponents)
    int lp_find_site(const lp_type *type, NpyAuxData **site) except -1
    void lp_sample_results(
        lp_site *site, size_t count, lp_number (*result)(const void *, size_t) noexcept nogil,
        const void *data,
    )
    void NPY_AUXDATA_FREE(NpyAuxData *aux)


cdef extern from "arith/numbers/random.h":
    uint64_t lp_mix64(uint64_t x)


cdef extern from "numpy/base/api.h":
    """
    #define lp_method_definition(function) ((void *)((PyCFunctionObject *)(function))->m_ml)
    #define lp_is_numpy_integer(x) (PyArray_IsScalar(x, Integer) && !PyArray_IsScalar(x, Timedelta))
    """
    bint is_numpy_integer "lp_is_numpy_integer"(value)
    void *method_definition "lp_method_definition"(builtin)
    PyObject *PyCFunction_GET_SELF(builtin)
    PyObject *function_globals "PyFunction_GET_GLOBALS"(function)
    PyObject *method_function "PyMethod_GET_FUNCTION"(method)
    PyObject *method_owner "PyMethod_GET_SELF"(method)


cdef extern from "numpy/trace/default_float.h":
    const lp_type *lp_type_for_float
    bint lp_float_is_float64


cdef extern from "numpy/running/direct.h":
    PyArray_Descr *lp_storage()
    PyObject *lp_cast_directly(value, PyArray_Descr *to) except? NULL


cdef extern from "numpy/running/route.h":
    ctypedef enum lp_shortcut:
        LP_LIKE_LIBRARY
    object lp_new_route(function, planner, lp_shortcut shortcut, ufunc, rounder)
    object lp_as_builtin(route, const char *name)
    object lp_new_integer_test()
    PyTypeObject lp_route_type
    bint lp_stores_float64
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


cdef extern from "sparse/products.h" nogil:
    ctypedef struct lp_lines:
        size_t count
        int64_t *starts
        int64_t *indices
        double *values
    ctypedef struct lp_setting:
        const lp_format *format
        const lp_format *operands
        bint is_complex
        lp_counts *counts
    ctypedef struct lp_sparse_routine:
        pass
    lp_outcome lp_run_sparse(lp_sparse_routine *, void *job, lp_setting setting, unsigned *flags)

    ctypedef struct lp_sparse_job:
        lp_product_job dense
        const void *starts
        const void *columns
        bint has_long_indices
    lp_outcome lp_multiply_sparse(lp_sparse_job job, bint is_fused, unsigned *flags)
    ctypedef struct lp_both_sparse_job:
        lp_lines a, b, out
        size_t columns
        bint is_fused
    lp_sparse_routine *lp_multiply_both_sparse


cdef extern from "sparse/triangular.h":
    ctypedef struct lp_triangular_job:
        lp_lines rows
        const double *diagonal
        const int64_t *order
        double *sides
        size_t side_count
    lp_sparse_routine *lp_substitute
    void lp_find_stages(lp_lines rows, bint is_upper, int64_t *stages)


cdef extern from "sparse/incomplete.h":
    ctypedef struct lp_incomplete_job:
        lp_lines rows
        double least_pivot
        size_t rows_done
    lp_sparse_routine *lp_incomplete_cholesky
    lp_sparse_routine *lp_incomplete_lu


cdef extern from "sparse/lu.h":
    ctypedef struct lp_lu_job:
        lp_lines columns, l, u
        const int64_t *diagonal_rows
        double threshold, drop_tolerance, most_fill, spare_pivot
        int64_t *pivot_rows
        size_t columns_done
    lp_sparse_routine *lp_sparse_lu


cdef extern from "linalg/direct/direct.h" nogil:
    int LP_DIRECT_SIZE
    ctypedef enum lp_direct_routine:
        pass
    ctypedef struct lp_operand:
        lp_matrices items
        size_t rows, columns
    ctypedef struct lp_direct_job:
        lp_direct_routine routine
        size_t batch
        lp_operand a, b
        lp_operand out[4]
        bint is_unit, is_quiet
        int *rows
        const double *normals[2]
        double own_error, cutoff
        lp_counts *counts
    char *lp_entry(const lp_matrices *x, size_t batch, size_t row, size_t column)
    lp_outcome lp_run_directly(const lp_direct_job *job, size_t *done)


cdef extern from "numpy/hooks/products.h":
    void lp_hook_products(tuple functions, tuple helpers)
    size_t lp_hooked_products


cdef extern from "numpy/hooks/sums.h":
    void lp_hook_sums(tuple methods, no_value)
    size_t lp_hooked_sums


cdef extern from "simd/complex/fourier.h" nogil:
    ctypedef struct lp_fourier_pass:
        size_t radix, size
        int halvings
        const void *twiddles
        const void *roots
    ctypedef struct lp_fourier_job:
        size_t n, lines, given, kept, pass_count
        lp_matrices given_lines "in"
        lp_matrices out
        bint takes_complex, gives_complex
        const lp_fourier_pass *passes
        double least_constant
        lp_counts *counts
    size_t lp_fourier_lane_bytes(const lp_format *format)
    lp_outcome lp_transform(const lp_fourier_job *job, unsigned *flags)
