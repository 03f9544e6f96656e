# The compiled part of lowprec.sum.

def sum_compensated(terms, out):
    """Sums the columns of a matrix into `out`. Returns the flags, or None if it did nothing."""
    cdef c.lp_matrices matrix
    cdef unsigned flags = 0
    cdef size_t rows = terms.shape[0], columns = terms.shape[1]
    cdef char *totals = c.PyArray_BYTES(<c.PyArrayObject *>out)
    cdef bint done
    if c.lp_watch_blocks:
        return None
    matrix.format, matrix.data = format_of(terms.dtype), c.PyArray_BYTES(<c.PyArrayObject *>terms)
    matrix.batch_stride, (matrix.row_stride, matrix.column_stride) = 0, terms.strides
    with nogil:
        done = c.lp_sum_compensated(&matrix, rows, columns, totals, &flags)
    return flags if done else None
