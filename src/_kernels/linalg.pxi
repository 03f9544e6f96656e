# The compiled algorithms of lowprec.linalg.

def run_routine(int routine, dtype, list stacks, int option):
    """Works in place, on contiguous float64 arrays of three axes. Returns the flags raised."""
    cdef c.lp_routine_job job
    cdef c.lp_outcome outcome
    cdef unsigned flags = 0
    cdef c.NpyAuxData *site = NULL
    memset(&job, 0, sizeof(job))
    job.routine, job.format, job.option = <c.lp_routine>routine, format_of(dtype), option
    for i, stack in enumerate(stacks):
        job.batch, job.operands[i] = len(stack), first_grid(stack)
        # NumPy may give any stride to an axis of one entry.
        job.operands[i].row_step, job.operands[i].column_step = stack.shape[2], 1
    if c.lp_type_of_descr(<c.PyArray_Descr *>dtype):
        c.lp_find_site(c.lp_type_of_descr(<c.PyArray_Descr *>dtype), &site)
    if site != NULL:
        job.counts = (<c.lp_site *>site).counts
    with nogil:
        outcome = c.lp_run_routine(&job, &flags)
    c.NPY_AUXDATA_FREE(site)
    c.lp_finish_product(outcome)
    return flags


DIRECT_SIZE = c.LP_DIRECT_SIZE


cdef int describe_operand(array, bint is_stack, c.lp_operand *operand) except -1:
    """After any axis of the stack, it has two axes or fewer."""
    if array is None:
        return 0
    cdef c.PyArrayObject *x = <c.PyArrayObject *>array
    cdef int last = c.PyArray_NDIM(x) - 1, axes = last + 1 - is_stack
    cdef Py_ssize_t *strides = c.PyArray_STRIDES(x)
    operand.items.format = c.lp_format_of(c.PyArray_DESCR(x))
    operand.items.data = c.PyArray_BYTES(x)
    operand.items.batch_stride = strides[0] if is_stack else 0
    operand.items.row_stride = strides[last - 1] if axes > 1 else 0
    operand.items.column_stride = strides[last] if axes else 0
    operand.rows = c.PyArray_DIM(x, last - 1) if axes > 1 else 1
    operand.columns = c.PyArray_DIM(x, last) if axes else 1
    return 0


@cython.cdivision(True)
cdef c.lp_number entry_of(const void *shared, size_t index) noexcept nogil:
    cdef const c.lp_operand *x = <const c.lp_operand *>shared
    return c.lp_read(x.items.format, c.lp_entry(&x.items, 0, index // x.columns, index % x.columns))


def run_directly(
    int routine, a, b, tuple results, tuple limits=(0, 0), tuple tables=(), bint is_set=False
):
    """Returns the number of matrices that it has done: see linalg/direct/direct.h.

    `limits` are the own error and the cutoff, `tables` the normal numbers or else the rows to fill,
    and `is_set` says that it is quiet or else that the diagonal is of ones.
    """
    cdef c.lp_direct_job job
    cdef c.lp_outcome outcome
    cdef c.NpyAuxData *site = NULL
    cdef size_t done = 0
    cdef bint is_stack = c.PyArray_NDIM(<c.PyArrayObject *>a) > 2
    memset(&job, 0, sizeof(job))
    job.routine, job.batch = <c.lp_direct_routine>routine, len(a) if is_stack else 1
    job.own_error, job.cutoff = limits
    job.is_quiet = job.is_unit = is_set
    describe_operand(a, is_stack, &job.a)
    describe_operand(b, is_stack, &job.b)
    for i in range(len(results)):
        describe_operand(results[i], is_stack, &job.out[i])
    for i in range(len(tables)):
        job.normals[i] = <double *>c.PyArray_BYTES(<c.PyArrayObject *>tables[i])
    job.rows = <int *>job.normals[0]
    c.lp_find_site(c.lp_type_of_descr(descr_of(a)), &site)
    if site != NULL:
        job.counts = (<c.lp_site *>site).counts
    if job.batch * job.a.rows * job.a.columns < 256:
        outcome = c.lp_run_directly(&job, &done)
    else:
        with nogil:
            outcome = c.lp_run_directly(&job, &done)
    if site != NULL and done:
        c.lp_sample_results(
            <c.lp_site *>site, job.out[0].rows * job.out[0].columns, entry_of, &job.out[0]
        )
    c.NPY_AUXDATA_FREE(site)
    c.lp_finish_product(outcome)
    return done


cdef c.lp_grid first_grid(stack) except *:
    cdef c.lp_grid grid
    grid.data = <double *>c.PyArray_BYTES(<c.PyArrayObject *>stack)
    _, grid.rows, grid.columns = stack.shape
    _, grid.row_step, grid.column_step = [stride // stack.itemsize for stride in stack.strides]
    return grid


@cython.cdivision(True)
def substitute_in_float64(triangles, sides, bint lower, bint unit):
    """For estimates of errors. It overwrites `sides`. Both are float64, with three axes."""
    cdef c.lp_grid t = first_grid(triangles), x = first_grid(sides)
    cdef Py_ssize_t t_step = triangles.strides[0] // 8, x_step = sides.strides[0] // 8
    cdef size_t batch = len(sides), _, step, i, j, k
    cdef double factor
    with nogil:
        for _ in range(batch):
            for step in range(x.rows):
                i = step if lower else x.rows - 1 - step
                for k in range(0 if lower else i + 1, i if lower else x.rows):
                    factor = c.lp_cell(t, i, k)[0]
                    for j in range(x.columns):
                        c.lp_cell(x, i, j)[0] -= factor * c.lp_cell(x, k, j)[0]
                for j in range(0 if unit else x.columns):
                    c.lp_cell(x, i, j)[0] /= c.lp_cell(t, i, i)[0]
            t.data += t_step
            x.data += x_step
