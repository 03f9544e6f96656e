#include "numpy/trace/watch.h"

#include "arith/numbers/random.h"
#include "numpy/base/callbacks.h"

/* A site's first results are all entered. Later the gaps grow, up to this or a share of a call. */
#define DENSE_SAMPLES 512
#define WIDEST_GAP 1024

atomic_int lp_watch_blocks, lp_escape_blocks;

static void release(NpyAuxData *site) {
    const PyGILState_STATE gil = PyGILState_Ensure();
    Py_DECREF(((lp_site *)site)->owner);
    PyGILState_Release(gil);
}

static NpyAuxData *share(NpyAuxData *site) {
    const PyGILState_STATE gil = PyGILState_Ensure();
    Py_INCREF(((lp_site *)site)->owner);
    PyGILState_Release(gil);
    return site;
}

void lp_init_site(lp_site *site, PyObject *owner, lp_counts *counts, uint64_t *exponents) {
    *site = (lp_site){{.free = release, .clone = share}, owner, counts, .exponents = exponents};
}

/* A twin's operations are those of its parts. */
static PyObject *real_class(const lp_type *type) {
    return (PyObject *)&(type->part ? type->part : type)->scalar_class;
}

int lp_borrow_site(const lp_type *type, lp_site **site) {
    *site = NULL;
    return lp_watch_blocks ? lp_callbacks.find_site(real_class(type), NULL, (NpyAuxData **)site)
                           : 0;
}

static int kept(int status, NpyAuxData **site) {
    if (*site)
        Py_INCREF(((lp_site *)*site)->owner);
    return status;
}

int lp_find_site(const lp_type *type, NpyAuxData **site) {
    return kept(lp_borrow_site(type, (lp_site **)site), site);
}

int lp_find_escape(const lp_type *from, PyArray_Descr *to, NpyAuxData **site) {
    *site = NULL;
    return lp_escape_blocks
               ? kept(lp_callbacks.find_site(real_class(from), (PyObject *)to, site), site)
               : 0;
}

int lp_count_operations(const lp_type *type, uint64_t count) {
    lp_site *site;
    const int status = lp_borrow_site(type, &site);
    if (site)
        __atomic_fetch_add(&site->counts->operations, count, __ATOMIC_RELAXED);
    return status;
}

static lp_number the_number(const void *number, size_t index LP_UNUSED) {
    return *(const lp_number *)number;
}

void lp_count_scalar(lp_site *site, lp_operation operation, const lp_number x[], lp_number exact,
                     uint64_t code, const lp_context *context) {
    lp_counts counts = {.operations = lp_is_arithmetic(operation)};
    lp_count_result(&counts, operation, x, code, context);
    lp_merge_counts(site->counts, &counts);
    lp_sample_results(site, 1, the_number, &exact);
}

int lp_watch_scalar(const lp_type *type, lp_operation operation, const lp_number x[],
                    lp_number exact, uint64_t code, unsigned flags) {
    lp_site *site;
    const int status = lp_borrow_site(type, &site);
    if (site)
        lp_count_scalar(site, operation, x, exact, code, &(lp_context){&type->format, flags});
    return status;
}

void lp_take_samples(lp_site *site, size_t count, lp_sampler *result, const void *data) {
    const uint64_t seen = site->results_seen, widest = LP_MAX(WIDEST_GAP, count / DENSE_SAMPLES);
    uint64_t index = site->results_to_skip;
    while (index < count) {
        /* Random gaps cannot fall in step with the rows of an array. */
        const uint64_t place = seen + index, range = LP_MIN(place / DENSE_SAMPLES + 1, widest);
        const uint64_t gap = 1 + (uint64_t)((lp_uint128)lp_mix64(place) * range >> 64);
        const lp_number x = result(data, index);
        const int exponent = LP_MAX(LP_MIN(x.exponent, LP_EXPONENT_LIMIT), -LP_EXPONENT_LIMIT);
        if (x.kind == LP_FINITE)
            __atomic_fetch_add(&site->exponents[exponent + LP_EXPONENT_LIMIT], gap,
                               __ATOMIC_RELAXED);
        index += gap;
    }
    atomic_store_explicit(&site->results_seen, seen + count, memory_order_relaxed);
    atomic_store_explicit(&site->results_to_skip, LP_MIN(index - count, WIDEST_GAP),
                          memory_order_relaxed);
}
