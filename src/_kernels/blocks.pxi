# The compiled part of lowprec.block. Arrays are contiguous and aligned, with three axes.


cdef void *data_of(array):
    return c.PyArray_BYTES(<c.PyArrayObject *>array)


cdef c.lp_blocked blocked(x, size_t block) except *:
    cdef c.lp_blocked numbers
    numbers.data, numbers.singles, numbers.block = data_of(x), x.itemsize == 4, block
    numbers.outer, numbers.length, numbers.inner = x.shape
    return numbers


def find_peaks(x, size_t block, peaks):
    cdef c.lp_blocked numbers = blocked(x, block)
    cdef void *to = data_of(peaks)
    with nogil:
        c.lp_find_peaks(&numbers, to)


def quantize(x, size_t block, factors, bint divides, tuple options, out):
    """`options` describe the elements, which the type of `out` holds."""
    cdef c.lp_format element = unpack(options)
    cdef c.lp_quantize_job job
    c.lp_format_complete(&element)
    job.source, job.factors, job.divides = blocked(x, block), data_of(factors), divides
    job.element = &element
    job.out = c.lp_run(format_of(out.dtype), <char *>data_of(out), out.itemsize)
    with nogil:
        c.lp_quantize(&job)
