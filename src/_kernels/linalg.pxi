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
