# The compiled parts of lowprec.sparse. Every pattern has been checked, and is sorted.

from libc.stdint cimport int64_t
from libc.string cimport memcpy


cdef inline char *bytes_of(array) noexcept:
    return c.PyArray_BYTES(<c.PyArrayObject *>array)


cdef c.lp_site *site_for(dtype, operands) except? NULL:
    """Release it with NPY_AUXDATA_FREE."""
    cdef c.NpyAuxData *site = NULL
    cdef const c.lp_type *type = c.lp_type_of_descr(<c.PyArray_Descr *>dtype)
    if type == NULL:
        type = c.lp_type_of_descr(<c.PyArray_Descr *>operands)
    if type != NULL:
        c.lp_find_site(type, &site)
    return <c.lp_site *>site


cdef c.lp_matrices as_matrix(array) except *:
    cdef c.lp_matrices x
    cdef Py_ssize_t *strides = c.PyArray_STRIDES(<c.PyArrayObject *>array)
    x.format, x.data, x.batch_stride = part_format_of(array.dtype), bytes_of(array), 0
    x.row_stride = strides[0]
    x.column_stride = strides[c.PyArray_NDIM(<c.PyArrayObject *>array) - 1]
    return x


def multiply_sparse(starts, columns, values, b, start, out, bint is_fused):
    """out = start + a @ b, for a vector or a matrix b. All but b are contiguous."""
    cdef c.lp_sparse_job job
    cdef c.lp_outcome outcome
    cdef unsigned flags = 0
    memset(&job, 0, sizeof(job))
    job.starts, job.columns = bytes_of(starts), bytes_of(columns)
    job.has_long_indices = starts.itemsize == 8
    job.dense.m, job.dense.k = len(out), len(b)
    job.dense.n = 1 if out.ndim == 1 else out.shape[1]
    job.dense.a, job.dense.b, job.dense.out = as_matrix(values), as_matrix(b), as_matrix(out)
    # NumPy may give any stride to an axis of one entry.
    job.dense.out.column_stride = out.itemsize
    job.dense.out.row_stride = job.dense.out.column_stride * job.dense.n
    job.dense.is_complex = job.dense.out.column_stride > job.dense.out.format.bytes
    if start is not None:
        job.dense.c = job.dense.out
        job.dense.c.data = bytes_of(start)
    cdef c.lp_run results = c.lp_run(
        job.dense.out.format, job.dense.out.data, job.dense.out.format.bytes
    )
    cdef c.lp_site *site = site_for(out.dtype, b.dtype)
    job.dense.counts = site.counts if site else NULL
    with nogil:
        outcome = c.lp_multiply_sparse(job, is_fused, &flags)
    if site and outcome == c.LP_DONE:
        c.lp_sample_results(site, out.nbytes // results.stride, carried_number, &results)
    c.NPY_AUXDATA_FREE(<c.NpyAuxData *>site)
    c.lp_finish_product(outcome)
    if flags:
        c.lp_report_flags("matmul", flags)


cdef c.lp_lines lines_of(tuple arrays) except *:
    """From contiguous starts and indices in int64, and values in float64 or complex128."""
    starts, indices, values = arrays
    return c.lp_lines(
        len(starts) - 1, <int64_t *>bytes_of(starts), <int64_t *>bytes_of(indices),
        <double *>bytes_of(values),
    )


cdef unsigned run_sparse(
    c.lp_sparse_routine *routine, void *job, dtype, operands, results=None
) except? 99:
    """Returns the flags raised."""
    cdef c.lp_outcome outcome
    cdef unsigned flags = 0
    cdef c.lp_run made = c.lp_run(format_of(STORAGE), NULL, sizeof(double))
    cdef c.lp_setting setting = c.lp_setting(
        part_format_of(dtype), part_format_of(operands), dtype.kind == "c", NULL
    )
    cdef c.lp_site *site = site_for(dtype, operands)
    setting.counts = site.counts if site else NULL
    with nogil:
        outcome = c.lp_run_sparse(routine, job, setting, &flags)
    if site and results is not None:
        made.data = bytes_of(results)
        c.lp_sample_results(site, results.nbytes // sizeof(double), carried_number, &made)
    c.NPY_AUXDATA_FREE(<c.NpyAuxData *>site)
    c.lp_finish_product(outcome)
    return flags


def multiply_both_sparse(tuple a, tuple b, tuple out, columns, dtype, operands, bint is_fused):
    cdef c.lp_both_sparse_job job = c.lp_both_sparse_job(
        lines_of(a), lines_of(b), lines_of(out), columns, is_fused
    )
    return run_sparse(c.lp_multiply_both_sparse, &job, dtype, operands, out[2])


def find_stages(tuple rows, bint is_upper):
    stages = np.empty(len(rows[0]) - 1, np.int64)
    c.lp_find_stages(lines_of(rows), is_upper, <int64_t *>bytes_of(stages))
    return stages


def substitute_sparse(tuple rows, diagonal, order, sides, dtype):
    """Each row of `sides` becomes its solution. Returns the flags raised."""
    cdef c.lp_triangular_job job
    job.rows, job.order = lines_of(rows), <int64_t *>bytes_of(order)
    job.diagonal = NULL if diagonal is None else <double *>bytes_of(diagonal)
    job.sides, job.side_count = <double *>bytes_of(sides), len(sides)
    return run_sparse(c.lp_substitute, &job, dtype, dtype, sides)


def factor_incompletely(tuple rows, bint is_cholesky, double least_pivot, dtype):
    """In place. Returns whether it came to the end."""
    cdef c.lp_incomplete_job job = c.lp_incomplete_job(lines_of(rows), least_pivot, 0)
    cdef c.lp_sparse_routine *routine = c.lp_incomplete_lu
    if is_cholesky:
        routine = c.lp_incomplete_cholesky
    run_sparse(routine, &job, dtype, dtype, rows[2])
    return job.rows_done == job.rows.count


cdef tuple copied_lines(c.lp_lines lines, starts, wide):
    indices, values = np.empty(starts[-1], np.int64), np.empty(starts[-1], wide)
    if len(indices):
        memcpy(bytes_of(indices), lines.indices, indices.nbytes)
        memcpy(bytes_of(values), lines.values, values.nbytes)
    return starts, indices, values


def factor_sparse(tuple columns, diagonal_rows, tuple rules, dtype):
    """Returns the flags, the rows of the pivots that it found, and the columns of L and of U."""
    cdef c.lp_lu_job job
    memset(&job, 0, sizeof(job))
    l_starts, u_starts, rows = np.zeros((3, len(columns[0])), np.int64)
    job.columns, job.diagonal_rows = lines_of(columns), <int64_t *>bytes_of(diagonal_rows)
    job.threshold, job.drop_tolerance, job.most_fill, job.spare_pivot = rules
    job.l.starts, job.u.starts = <int64_t *>bytes_of(l_starts), <int64_t *>bytes_of(u_starts)
    job.pivot_rows = <int64_t *>bytes_of(rows)
    try:
        flags = run_sparse(c.lp_sparse_lu, &job, dtype, dtype)
        lower = copied_lines(job.l, l_starts[:job.columns_done + 1], columns[2].dtype)
        upper = copied_lines(job.u, u_starts[:job.columns_done + 1], columns[2].dtype)
        return flags, rows[:job.columns_done], lower, upper
    finally:
        free(job.l.indices)
        free(job.l.values)
        free(job.u.indices)
        free(job.u.values)
