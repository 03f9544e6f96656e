# The compiled Fourier transform.


@cython.final
cdef class FourierPlan:
    """Each pass is a radix, a size, its halvings, and arrays of its twiddles and its roots."""

    cdef c.lp_fourier_pass passes[64]
    cdef c.lp_fourier_job job
    cdef list kept

    def __init__(self, size_t n, list passes, double least_constant):
        memset(&self.job, 0, sizeof(self.job))
        self.kept = passes
        for i, (radix, size, halvings, twiddles, roots) in enumerate(passes[:64]):
            self.passes[i] = c.lp_fourier_pass(
                radix, size, halvings,
                c.PyArray_BYTES(<c.PyArrayObject *>twiddles),
                c.PyArray_BYTES(<c.PyArrayObject *>roots),
            )
        self.job.n, self.job.least_constant = n, least_constant
        self.job.passes, self.job.pass_count = self.passes, len(passes)

    def run(self, lines, results):
        """Both have a row for each line, and are real or complex in the plan's type."""
        cdef c.lp_fourier_job job = self.job
        cdef c.lp_outcome outcome
        cdef c.NpyAuxData *site = NULL
        cdef unsigned flags = 0
        cdef c.lp_run parts
        job.given_lines, job.out = matrices(lines), matrices(results)
        job.lines, job.kept = results.shape
        job.given = min(<size_t>lines.shape[1], job.n)
        job.takes_complex, job.gives_complex = lines.dtype.kind == "c", results.dtype.kind == "c"
        c.lp_find_site(c.lp_type_of_descr(descr_of(results)), &site)
        if site != NULL:
            job.counts = (<c.lp_site *>site).counts
        if job.n * job.lines < 1024:
            outcome = c.lp_transform(&job, &flags)
        else:
            with nogil:
                outcome = c.lp_transform(&job, &flags)
        if site != NULL:
            parts = c.lp_run(job.out.format, job.out.data, job.out.format.bytes)
            c.lp_sample_results(<c.lp_site *>site, results.nbytes // parts.stride, part_at, &parts)
        c.NPY_AUXDATA_FREE(site)
        c.lp_finish_product(outcome)
        c.lp_report_flags("fft", flags)


cdef c.lp_number part_at(const void *shared, size_t index) noexcept nogil:
    cdef const c.lp_run *parts = <const c.lp_run *>shared
    return c.lp_read(parts.format, parts.data + index * parts.stride)


def fourier_lane_bytes(dtype):
    return c.lp_fourier_lane_bytes(part_format_of(dtype))
