# Rounding the floats of another library's array, which comes as an address and a length.

# In the order of the bits of lp_finding.
FINDINGS = ("inexact", "nan", "infinity", "minus_infinity", "high", "low", "mask")


cdef c.lp_number carried_number(const void *numbers, size_t index) noexcept nogil:
    cdef const c.lp_run *run = <const c.lp_run *>numbers
    return c.lp_read(run.format, run.data + index * run.stride)


@cython.final
cdef class Carriers:
    """Contiguous float32 or float64 numbers that stand for members of a type.

    The caller vouches for each address. A mask is a negative number beyond the type's range.
    """

    cdef c.lp_carrier_job job

    def __cinit__(self, dtype, carrier, double mask_level):
        memset(&self.job, 0, sizeof(self.job))
        self.job.format, self.job.mask_level = format_of(dtype), mask_level
        self.job.source = self.job.out = c.lp_run(format_of(carrier), NULL, carrier.itemsize)

    def survey(self, size_t address, size_t count):
        """The findings, as a set of bits."""
        cdef c.lp_carrier_job job = self.job
        cdef unsigned findings
        job.source.data, job.count = <char *>address, count
        with nogil:
            findings = c.lp_survey_carriers(&job)
        return findings

    def round(
        self, size_t source, size_t target, size_t count, Site site, bint keeps_masks=False,
        bint made_infinities=False, bint made_nans=False, bint updates=False,
    ):
        """Returns the findings about the source, but for "inexact"."""
        cdef c.lp_carrier_job job = self.job
        cdef unsigned findings
        job.source.data, job.out.data, job.count = <char *>source, <char *>target, count
        job.keeps_masks, job.updates = keeps_masks, updates
        job.made_infinities, job.made_nans = made_infinities, made_nans
        if site is not None:
            job.counts = site.site.counts
            if site.exponents is not None and not keeps_masks:
                c.lp_sample_results(&site.site, count, carried_number, &job.source)
        with nogil:
            findings = c.lp_round_carriers(&job)
        return findings
