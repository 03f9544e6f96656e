# lowprec.chop and lowprec.flip_bits.


def chop(
    const unsigned char[::1] x,
    unsigned char[::1] out,
    int itemsize,
    tuple options,
    const uint32_t[::1] draws,
):
    """Rounds aligned float32 or float64 numbers, which come as bytes."""
    cdef c.lp_chop_job job
    (
        job.options.precision, job.options.emax, job.options.mode, job.options.subnormals,
        job.options.limits_exponent, job.options.flip_probability,
    ) = options
    if x.shape[0] == 0:
        return
    job.singles, job.count = itemsize == 4, x.shape[0] // itemsize
    job.source, job.out = &x[0], &out[0]
    job.draws = NULL
    if draws is not None:
        job.draws = &draws[0]
    with nogil:
        c.lp_chop(&job)


@cython.boundscheck(False)
@cython.wraparound(False)
@cython.cdivision(True)
def flip_bits(unsigned char[::1] items, int itemsize, double probability, int lowest, int bits):
    """With the probability, flips one of `bits` bits from `lowest` up in each item."""
    cdef uint64_t call_key = c.lp_take_call_key()
    cdef Py_ssize_t i
    cdef int bit
    with nogil:
        for i in range(items.shape[0] // itemsize):
            bit = c.lp_bit_to_flip(c.lp_step_key(call_key, i), probability, bits)
            if bit >= 0:
                items[i * itemsize + (lowest + bit) // 8] ^= 1 << (lowest + bit) % 8
