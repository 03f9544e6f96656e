# lowprec.matmul and lowprec.matmul_mode.

from cpython.contextvars cimport get_value_no_default

# Holds None, or a function from the operands' dtype to an Accumulation.
matmul_mode = ContextVar("lowprec.matmul_mode", default=None)
cdef object shared_matmul_mode = None


cdef const c.lp_format *part_format_of(dtype) except NULL:
    if isinstance(dtype, np.dtype):
        dtype = <object>c.lp_part_of_descr(<c.PyArray_Descr *>dtype)
    return format_of(dtype)


cdef int describe(how, c.lp_accumulation *accumulation, c.lp_model *model) except -1:
    accumulation.format = part_format_of(how.dtype)
    accumulation.model = model
    accumulation.run_length = how.run_length
    model.unit = how.unit
    if how.hardware is not None:
        (
            model.block, result, model.input_emin, model.fraction_bits, model.least_exponent
        ) = how.hardware
        model.result = unpack(result)
        c.lp_format_complete(&model.result)
    return 0


def matmul_mode_in_force():
    return get_value_no_default(matmul_mode, shared_matmul_mode)


cdef int read_matmul_mode(
    PyObject *dtype, c.lp_accumulation *accumulation, c.lp_model *model
) except -1:
    resolve = get_value_no_default(matmul_mode, shared_matmul_mode)
    if resolve is None:
        return 0
    describe(resolve(<object>dtype), accumulation, model)
    return 1


cdef c.lp_matrices matrices(array) except *:
    cdef c.lp_matrices stack
    stack.format = part_format_of(array.dtype)
    stack.data = c.PyArray_BYTES(<c.PyArrayObject *>array)
    stack.batch_stride, stack.row_stride, stack.column_stride = (0, *array.strides)[-3:]
    return stack


def multiply(a, b, start, out, how, uint64_t padding=0):
    """out = start + a @ b, for native matrices or stacks of them. Returns the flags raised.

    `padding` is the number of terms that are only there to fill a matrix, and are not counted.
    """
    cdef c.lp_accumulation accumulation
    cdef c.lp_model model
    cdef c.lp_product_job job
    cdef c.lp_outcome outcome
    cdef unsigned flags = 0
    describe(how, &accumulation, &model)
    memset(&job, 0, sizeof(job))
    job.is_complex = out.dtype.kind == "c"
    job.batch, job.m, job.n = (1, *out.shape)[-3:]
    job.k = a.shape[-1]
    job.a, job.b, job.out = matrices(a), matrices(b), matrices(out)
    job.c = matrices(out if start is None else start)
    if start is None:
        job.c.data = NULL
    job.interruptible = True
    cdef c.NpyAuxData *site = NULL
    for dtype in (out.dtype, a.dtype):
        if site == NULL and c.lp_type_of_descr(<c.PyArray_Descr *>dtype):
            c.lp_find_site(c.lp_type_of_descr(<c.PyArray_Descr *>dtype), &site)
    with nogil:
        outcome = c.lp_multiply_and_count(&job, &accumulation, &flags, site)
    cdef c.lp_counts fewer
    if site != NULL and padding:
        memset(&fewer, 0, sizeof(fewer))
        fewer.operations -= 2 * padding
        c.lp_merge_counts((<c.lp_site *>site).counts, &fewer)
    c.NPY_AUXDATA_FREE(site)
    c.lp_finish_product(outcome)
    return flags


def report_flags(str operation, unsigned flags):
    c.lp_report_flags(operation.encode(), flags)
