/* Where loops meet lowprec.watch and lowprec.strict. */
#pragma once

#include <stdatomic.h>

#include "arith/operations/counts.h"
#include "numpy/base/type.h"

/* The histogram has a bin for each exponent from -LP_EXPONENT_LIMIT to LP_EXPONENT_LIMIT. */
#define LP_EXPONENT_LIMIT 1100

/*
 * The record of one type on one line of the user's code. It is found while NumPy picks a loop,
 * which it does with the GIL, and goes to the loop as its auxiliary data.
 */
typedef struct {
    NpyAuxData base;
    PyObject *owner;
    lp_counts *counts;
    uint64_t *exponents; /* shared by the sites of one type */
    _Atomic uint64_t results_seen, results_to_skip;
} lp_site;

void lp_init_site(lp_site *site, PyObject *owner, lp_counts *counts, uint64_t *exponents);

/* How many blocks are open in the process: of watch, and of either kind. */
extern atomic_int lp_watch_blocks, lp_escape_blocks;

/*
 * With the GIL, these give a site to release with NPY_AUXDATA_FREE, or NULL if there is nothing to
 * record. They return -1 with an exception, as for an escape under lowprec.strict.
 */
int lp_find_site(const lp_type *type, NpyAuxData **site);
int lp_find_escape(const lp_type *from, PyArray_Descr *to, NpyAuxData **site);

/* As lp_find_site, but it needs no release, and lasts until Python code runs. */
int lp_borrow_site(const lp_type *type, lp_site **site);

/* With the GIL: counts operations that NumPy or Python has done in the type's own format. */
int lp_count_operations(const lp_type *type, uint64_t count);

/* Counts one scalar operation, or with LP_COPY a conversion. */
void lp_count_scalar(lp_site *site, lp_operation operation, const lp_number x[], lp_number exact,
                     uint64_t code, const lp_context *context);

/* The same with the GIL, for the line that is running. */
int lp_watch_scalar(const lp_type *type, lp_operation operation, const lp_number x[],
                    lp_number exact, uint64_t code, unsigned flags);

/* Enters a sample of `count` results in the histogram. `result` gives one by its index. */
typedef lp_number lp_sampler(const void *data, size_t index);
void lp_take_samples(lp_site *site, size_t count, lp_sampler *result, const void *data);

LP_INLINE void lp_sample_results(lp_site *site, size_t count, lp_sampler *result,
                                 const void *data) {
    const uint64_t to_skip = site->results_to_skip;
    if (to_skip < count) {
        lp_take_samples(site, count, result, data);
        return;
    }
    atomic_store_explicit(&site->results_seen, site->results_seen + count, memory_order_relaxed);
    atomic_store_explicit(&site->results_to_skip, to_skip - count, memory_order_relaxed);
}
