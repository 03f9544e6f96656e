/* Each loop gets its batch size and strides first, then its core ones. */
#include "numpy/loops/product_loops.h"

#include "numpy/base/callbacks.h"
#include "numpy/base/exceptions.h"
#include "numpy/loops/ufunc_table.h"
#include "numpy/trace/watch.h"
#include "simd/product/product.h"

/* What the blocks around one call of a ufunc ask of it: matmul_mode, watch, or both. */
typedef struct {
    NpyAuxData base;
    lp_accumulation accumulation; /* without a format if there is no mode */
    lp_model model;
    NpyAuxData *site;
} settings;

static void free_settings(NpyAuxData *aux) {
    NPY_AUXDATA_FREE(((settings *)aux)->site);
    PyMem_RawFree(aux);
}

static lp_number unrounded_term(const void *shared, size_t index) {
    const lp_product_job *job = shared;
    const size_t k = index % job->k, entry = index / job->k, batch = entry / job->n / job->m;
    return lp_exact_product(
        lp_read(job->a.format, lp_entry(&job->a, batch, entry / job->n % job->m, k)),
        lp_read(job->b.format, lp_entry(&job->b, batch, k, entry % job->n)),
        &(lp_context){job->a.format, 0});
}

static lp_number stored_entry(const void *shared, size_t entry) {
    const lp_product_job *job = shared;
    const size_t row = entry / job->n;
    return lp_read(job->out.format,
                   lp_entry(&job->out, row / job->m, row % job->m, entry % job->n));
}

lp_outcome lp_multiply_and_count(const lp_product_job *job, const lp_accumulation *accumulation,
                                 unsigned *flags, NpyAuxData *aux) {
    lp_site *site = (lp_site *)aux;
    if (!site)
        return lp_multiply_matrices(job, accumulation, flags);
    const size_t entries = job->batch * job->m * job->n;
    lp_counts counts = {0};
    lp_product_job counted = *job;
    counted.counts = &counts;
    if (!accumulation || accumulation->format == job->a.format)
        lp_sample_results(site, entries * job->k, unrounded_term, job);
    const lp_outcome outcome = lp_multiply_matrices(&counted, accumulation, flags);
    if (outcome == LP_DONE) {
        lp_sample_results(site, entries, stored_entry, job);
        lp_merge_counts(site->counts, &counts);
    }
    return outcome;
}

int lp_finish_product(lp_outcome outcome) {
    if (outcome == LP_OUT_OF_MEMORY) {
        const PyGILState_STATE gil = PyGILState_Ensure();
        PyErr_NoMemory();
        PyGILState_Release(gil);
    }
    return outcome == LP_DONE ? 0 : -1;
}

/* PyGILState_Check says yes regardless once a subinterpreter has existed. */
static bool holds_gil(void) {
    const PyThreadState *current = PyThreadState_GetUnchecked();
    return current && current == PyGILState_GetThisThreadState();
}

/* `core` is the row and column strides of a, b and the result. */
static int multiply(PyArrayMethod_Context *context, NpyAuxData *aux, char *const data[],
                    const npy_intp strides[], npy_intp batch, npy_intp m, npy_intp k, npy_intp n,
                    const npy_intp core[6], bool conjugates) {
    const lp_format *format = lp_part_format_of(context->descriptors[0]);
    const lp_product_job job = {
        .batch = (size_t)batch,
        .m = (size_t)m,
        .k = (size_t)k,
        .n = (size_t)n,
        .a = {format, data[0], strides[0], core[0], core[1]},
        .b = {format, data[1], strides[1], core[2], core[3]},
        .out = {format, data[2], strides[2], core[4], core[5]},
        .interruptible = true,
        .is_complex = lp_twin_of_descr(context->descriptors[0]),
        .conjugates = conjugates,
    };
    unsigned flags = 0;
    /* NumPy keeps the GIL for a product with few entries, however many terms they have. */
    const bool is_long = (double)batch * (double)m * (double)n * (double)k > 1e4;
    PyThreadState *released = is_long && holds_gil() ? PyEval_SaveThread() : NULL;
    const settings *asked = (settings *)aux;
    const lp_outcome outcome = lp_multiply_and_count(
        &job, asked && asked->accumulation.format ? &asked->accumulation : NULL, &flags,
        asked ? asked->site : NULL);
    if (released)
        PyEval_RestoreThread(released);
    lp_raise_flags(flags);
    return lp_finish_product(outcome);
}

static int matmul_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp sizes[],
                       const npy_intp strides[], NpyAuxData *aux) {
    return multiply(context, aux, data, strides, sizes[0], sizes[1], sizes[2], sizes[3],
                    strides + 3, false);
}

static int matvec_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp sizes[],
                       const npy_intp strides[], NpyAuxData *aux) {
    return multiply(context, aux, data, strides, sizes[0], sizes[1], sizes[2], 1,
                    (npy_intp[]){strides[3], strides[4], strides[5], 0, strides[6], 0}, false);
}

static int vecmat_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp sizes[],
                       const npy_intp strides[], NpyAuxData *aux) {
    return multiply(context, aux, data, strides, sizes[0], 1, sizes[1], sizes[2],
                    (npy_intp[]){0, strides[3], strides[4], strides[5], 0, strides[6]}, true);
}

static int vecdot_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp sizes[],
                       const npy_intp strides[], NpyAuxData *aux) {
    return multiply(context, aux, data, strides, sizes[0], 1, sizes[1], 1,
                    (npy_intp[]){0, strides[3], strides[4], 0, 0, 0}, true);
}

/* NumPy turns a failure to choose a product's loop into a SystemError, so a loop raises it. */
typedef struct {
    NpyAuxData base;
    PyObject *class, *value, *traceback;
} failure;

static void free_failure(NpyAuxData *aux) {
    Py_XDECREF(((failure *)aux)->class);
    Py_XDECREF(((failure *)aux)->value);
    Py_XDECREF(((failure *)aux)->traceback);
    PyMem_RawFree(aux);
}

static int failing_loop(PyArrayMethod_Context *context LP_UNUSED, char *const data[] LP_UNUSED,
                        const npy_intp sizes[] LP_UNUSED, const npy_intp strides[] LP_UNUSED,
                        NpyAuxData *aux) {
    const failure *kept = (failure *)aux;
    PyErr_Restore(Py_XNewRef(kept->class), Py_XNewRef(kept->value), Py_XNewRef(kept->traceback));
    return -1;
}

static int fail_later(PyArrayMethod_StridedLoop **loop, NpyAuxData **aux,
                      NPY_ARRAYMETHOD_FLAGS *flags) {
    failure *kept = PyMem_RawMalloc(sizeof *kept);
    if (!kept)
        return -1;
    *kept = (failure){.base.free = free_failure};
    PyErr_Fetch(&kept->class, &kept->value, &kept->traceback);
    *loop = failing_loop;
    *aux = &kept->base;
    *flags = NPY_METH_REQUIRES_PYAPI;
    return 0;
}

/* NumPy calls this with the GIL, so it is the place to read a context variable. */
int lp_get_product_loop(PyArrayMethod_Context *context, int aligned LP_UNUSED, int moves LP_UNUSED,
                        const npy_intp *strides LP_UNUSED, PyArrayMethod_StridedLoop **loop,
                        NpyAuxData **aux, NPY_ARRAYMETHOD_FLAGS *flags) {
    static PyArrayMethod_StridedLoop *const loops[] = {
        [LP_MATMUL] = matmul_loop,
        [LP_MATVEC] = matvec_loop,
        [LP_VECMAT] = vecmat_loop,
        [LP_VECDOT] = vecdot_loop,
    };
    *loop = loops[lp_row_of_ufunc(context->caller)->product];
    *aux = NULL;
    *flags = 0;
    settings found = {.base.free = free_settings};
    if (lp_callbacks.read_matmul_mode((PyObject *)context->descriptors[0], &found.accumulation,
                                      &found.model) < 0 ||
        lp_find_site(lp_type_of_descr(context->descriptors[0]), &found.site) < 0)
        return fail_later(loop, aux, flags);
    if (!found.accumulation.format && !found.site)
        return 0;
    settings *kept = PyMem_RawMalloc(sizeof *kept);
    if (!kept) {
        NPY_AUXDATA_FREE(found.site);
        PyErr_NoMemory();
        return -1;
    }
    *kept = found;
    kept->accumulation.model = &kept->model;
    *aux = &kept->base;
    return 0;
}
