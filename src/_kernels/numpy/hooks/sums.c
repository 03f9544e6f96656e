#include "numpy/hooks/sums.h"

#include "numpy/base/exceptions.h"
#include "numpy/hooks/methods.h"
#include "numpy/loops/product_loops.h"
#include "numpy/loops/ufunc_table.h"
#include "numpy/trace/watch.h"

/* NumPy does well with fewer lines than this, or with sums side by side in lines this long. */
#define FEW_LINES 4
#define LONG_LINE 128

size_t lp_hooked_sums;

enum { ARRAY, AXIS, DTYPE, OUT, KEEPDIMS, INITIAL, WHERE, PARAMETERS };

static lp_wrapping wrapping;
static PyObject *add, *no_value;

/* False unless it is a plain sum along one axis. */
static bool read_arguments(PyObject *const args[], Py_ssize_t count, PyObject *names, int *axis,
                           bool *keeps_axis) {
    static const char *const parameters[] = {"array",    "axis",    "dtype", "out",
                                             "keepdims", "initial", "where"};
    PyObject *given[PARAMETERS] = {0};
    if (count > PARAMETERS)
        return false;
    memcpy(given, args, (size_t)count * sizeof *args);
    for (Py_ssize_t i = 0; names && i < PyTuple_GET_SIZE(names); i++) {
        int place = 0;
        while (place < PARAMETERS &&
               PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(names, i), parameters[place]))
            place++;
        if (place == PARAMETERS || given[place])
            return false;
        given[place] = args[count + i];
    }
    PyArrayObject *array = (PyArrayObject *)args[0];
    int too_large = given[AXIS] && !PyLong_CheckExact(given[AXIS]);
    const long number =
        given[AXIS] && !too_large ? PyLong_AsLongAndOverflow(given[AXIS], &too_large) : 0;
    if (too_large || number < -PyArray_NDIM(array) || number >= PyArray_NDIM(array))
        return false;
    *axis = (int)(number < 0 ? number + PyArray_NDIM(array) : number);
    *keeps_axis = given[KEEPDIMS] == Py_True;
    PyObject *dtype = given[DTYPE];
    return (!dtype || dtype == Py_None || dtype == (PyObject *)PyArray_DESCR(array)) &&
           (!given[OUT] || given[OUT] == Py_None) &&
           (!given[KEEPDIMS] || PyBool_Check(given[KEEPDIMS])) &&
           (!given[INITIAL] || given[INITIAL] == no_value) &&
           (!given[WHERE] || given[WHERE] == Py_True);
}

/* The array as a stack of matrices whose rows are to be summed. */
static bool describe_terms(PyArrayObject *array, int axis, lp_product_job *job) {
    const npy_intp *strides = PyArray_STRIDES(array), bytes = PyArray_ITEMSIZE(array);
    const int last = PyArray_NDIM(array) - 1;
    const size_t before = (size_t)PyArray_MultiplyList(PyArray_DIMS(array), axis);
    job->k = (size_t)PyArray_DIM(array, axis);
    job->a = (lp_matrices){lp_format_of(PyArray_DESCR(array)), PyArray_BYTES(array), 0, 0,
                           strides[axis]};
    const size_t sums = job->k ? (size_t)PyArray_SIZE(array) / job->k : 0;
    if (job->k < 2 || !sums || (last > 1 && !PyArray_IS_C_CONTIGUOUS(array)))
        return false;
    const bool is_stack = axis > 0 && axis < last;
    job->batch = is_stack ? before : 1;
    job->m = sums / job->batch;
    job->a.batch_stride = (npy_intp)(job->k * job->m) * bytes;
    job->a.row_stride = last == 1      ? strides[1 - axis]
                        : axis == last ? (npy_intp)job->k * bytes
                                       : bytes;
    const bool lie_along = llabs(job->a.column_stride) < llabs(job->a.row_stride);
    return lie_along ? job->m >= FEW_LINES
                     : job->m > 1 && job->m < LONG_LINE && job->k >= FEW_LINES;
}

static lp_number stored_sum(const void *job, size_t index) {
    const lp_matrices *out = &((const lp_product_job *)job)->out;
    return lp_read(out->format, out->data + index * (size_t)out->format->bytes);
}

/* A product with 1 is exact, so a product with ones has the bits of the sum. */
static int add_up(const lp_type *type, lp_product_job job, PyArrayObject *out) {
    const lp_format *format = &type->format;
    const size_t sums = job.batch * job.m;
    uint64_t one = lp_nearest_code(format, lp_from_integer(1));
    uint64_t zero = lp_nearest_code(format, lp_special(LP_ZERO, format->rounding != LP_DOWN));
    lp_counts counts = {0};
    NpyAuxData *site;
    if (lp_find_site(type, &site) < 0)
        return -1;
    job.b = (lp_matrices){.format = format, .data = (char *)&one};
    job.c = (lp_matrices){.format = format, .data = (char *)&zero};
    job.out = (lp_matrices){format, PyArray_BYTES(out), (ptrdiff_t)job.m * format->bytes,
                            format->bytes, format->bytes};
    job.counts = site ? &counts : NULL;
    unsigned flags = 0;
    PyThreadState *released = sums * job.k > 10000 ? PyEval_SaveThread() : NULL;
    const lp_outcome outcome = lp_multiply_matrices(&job, NULL, &flags);
    if (released)
        PyEval_RestoreThread(released);
    if (site && outcome == LP_DONE) {
        counts.operations = sums * job.k;
        lp_merge_counts(((lp_site *)site)->counts, &counts);
        lp_sample_results((lp_site *)site, sums, stored_sum, &job);
    }
    NPY_AUXDATA_FREE(site);
    return lp_finish_product(outcome) < 0 ? -1 : lp_report_flags("reduce", flags);
}

static bool is_usual(const lp_format *format) {
    return !lp_is_stochastic(format) && format->subnormals && !format->saturate &&
           format->emin <= 0 && format->emax > 0;
}

static PyObject *reduce(PyObject *self, PyObject *const args[], Py_ssize_t count, PyObject *names) {
    PyArrayObject *array = count && PyArray_CheckExact(args[0]) ? (PyArrayObject *)args[0] : NULL;
    const lp_type *type = array ? lp_type_of_descr(PyArray_DESCR(array)) : NULL;
    lp_product_job job = {.n = 1, .interruptible = true};
    int axis;
    bool keeps_axis;
    if (!type || type->part || PyArray_NDIM(array) < 2 || self != add || !is_usual(&type->format) ||
        !PyArray_ISBEHAVED_RO(array) || !read_arguments(args, count, names, &axis, &keeps_axis) ||
        !describe_terms(array, axis, &job))
        return lp_call_original(&wrapping, self, args, count, names);
    npy_intp shape[NPY_MAXDIMS];
    int axes = 0;
    for (int i = 0; i < PyArray_NDIM(array); i++)
        if (i != axis || keeps_axis)
            shape[axes++] = i == axis ? 1 : PyArray_DIM(array, i);
    PyObject *out =
        PyArray_Empty(axes, shape, (PyArray_Descr *)Py_NewRef(lp_descr_of_type(type)), 0);
    if (out && add_up(type, job, (PyArrayObject *)out) < 0)
        Py_CLEAR(out);
    lp_hooked_sums++;
    return out;
}

void lp_hook_sums(PyObject *methods, PyObject *given) {
    add = lp_ufuncs[lp_index_of_row("add")];
    Py_XSETREF(no_value, Py_NewRef(given));
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(methods); i++)
        lp_wrap(PyTuple_GET_ITEM(methods, i), LP_WITH_KEYWORDS, &wrapping, (void (*)(void))reduce);
}
