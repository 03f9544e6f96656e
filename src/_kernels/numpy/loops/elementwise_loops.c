#include "numpy/loops/elementwise_loops.h"

#include "arith/numbers/environment.h"
#include "arith/numbers/exact.h"
#include "arith/numbers/random.h"
#include "arith/operations/elementary.h"
#include "numpy/base/exceptions.h"
#include "numpy/items/builtin_items.h"
#include "numpy/items/weak.h"
#include "numpy/loops/ufunc_table.h"
#include "numpy/trace/watch.h"
#include "simd/common/overlap.h"
#include "simd/elementwise/chains.h"
#include "simd/elementwise/map.h"
#include "simd/elementwise/table.h"

typedef struct {
    const lp_ufunc *row;
    int inputs;
    PyArray_Descr *const *descrs;
    char *const *data;
    const npy_intp *strides;
    size_t count;
    const lp_format *format;
    uint64_t call_keys[2]; /* one for each output */
    lp_counts *counts;     /* NULL unless lowprec.watch wants them */
} call;

static bool is_weak(const call *at, int operand) {
    return NPY_DTYPE(at->descrs[operand]) == &lp_weak_dtype;
}

static lp_run run_of(const call *at, int argument) {
    return (lp_run){lp_format_of(at->descrs[argument]), at->data[argument], at->strides[argument]};
}

static lp_number read_operand(const call *at, int operand, size_t index) {
    const char *item = at->data[operand] + (npy_intp)index * at->strides[operand];
    if (!is_weak(at, operand))
        return lp_read_item(at->descrs[operand], item);
    lp_number x;
    memcpy(&x, item, sizeof x);
    return lp_weak_operand(at->format, x);
}

static const lp_vector_form *form_of(const call *at, int output) {
    return &lp_vector_forms[at->row - lp_ufunc_table][output];
}

static lp_run argument_run(const call *at, int argument, char role) {
    lp_run run = run_of(at, argument);
    if (role == 'i')
        run.format = PyDataType_ELSIZE(at->descrs[argument]) == 4 ? &lp_int32 : &lp_int64;
    return run;
}

/* The powers that are correctly rounded are other operations. */
static void simplify_power(lp_map_job *job) {
    if (!job->estimator || job->estimator->definition.exact != lp_power || job->in[1].stride != 0 ||
        lp_dependence_of(job->in[1], job->out, job->count) != LP_INDEPENDENT)
        return;
    const double exponent = lp_to_double(lp_read(job->in[1].format, job->in[1].data));
    if (exponent == 2 || exponent == -1) {
        job->operation = exponent == 2 ? LP_SQUARE : LP_RECIPROCAL;
        job->estimator = NULL;
    }
}

/* Fills in a job for the vector kernels, unless a Python number needs more than a float64. */
static bool describe_job(const call *at, int output, lp_map_job *job, uint64_t constants[]) {
    const lp_vector_form *form = form_of(at, output);
    /* Short rows make this hot, and clearing the whole job would cost more than the rest. */
    job->operation = form->operation;
    job->out = argument_run(at, at->inputs + output, at->row->outputs[output]);
    job->count = at->count;
    job->counts = at->counts;
    job->gives_members = job->takes_integers = job->has_call_key = false;
    job->estimator = form->operation == LP_BORROWED ? &form->estimator : NULL;
    job->call_key = at->call_keys[output];
    for (int i = 0; i < at->inputs; i++) {
        job->in[i] = argument_run(at, i, at->row->inputs[i]);
        if (!is_weak(at, i))
            continue;
        const lp_number x = read_operand(at, i, 0);
        const lp_format *format = lp_is_member(at->format, x) ? at->format : &lp_float64;
        if ((at->strides[i] != 0 && at->count > 1) || !lp_is_member(format, x))
            return false;
        constants[i] = lp_nearest_code(format, x);
        job->in[i] = (lp_run){format, (char *)&constants[i], 0};
    }
    simplify_power(job);
    return job->operation != LP_NO_OPERATION;
}

static void write_result(char role, char *item, lp_number x, uint32_t draw, lp_context *context) {
    if (role == 'r')
        lp_store(context->format->bytes, item,
                 lp_round(context->format, &x, draw, &context->flags));
    else if (role == 'b')
        *item = x.kind != LP_ZERO;
    else
        memcpy(item, &(int){(int)lp_to_double(x)}, sizeof(int));
}

static bool draws(const call *at) { return lp_is_stochastic(at->format) && !lp_compares(at->row); }

static void read_operands(const call *at, size_t index, lp_number x[]) {
    for (int j = 0; j < at->inputs; j++)
        x[j] = read_operand(at, j, index);
}

static void apply_to_range(const void *shared, size_t start, size_t stop, unsigned *flags) {
    const call *at = shared;
    const lp_ufunc *row = at->row;
    lp_function *const functions[] = {lp_function_of(row, 0), row->functions[1]};
    const bool stochastic = draws(at);
    lp_counts counts = {0};
    unsigned raised = 0;
    for (size_t i = start; i < stop; i++) {
        lp_context context = {at->format, 0};
        lp_number x[LP_MAX_OPERANDS];
        read_operands(at, i, x);
        for (int j = 0; row->outputs[j]; j++)
            write_result(row->outputs[j], lp_item(run_of(at, at->inputs + j), i),
                         functions[j](x, &context),
                         stochastic ? lp_element_draw(at->call_keys[j], i) : 0, &context);
        if (at->counts)
            lp_count_result(&counts, row->operation, x,
                            lp_load(at->format->bytes, lp_item(run_of(at, at->inputs), i)),
                            &context);
        raised |= context.flags;
    }
    if (at->counts)
        lp_merge_counts(at->counts, &counts);
    *flags |= raised;
}

static bool is_independent(const call *at) {
    bool independent = true;
    for (int i = 0; i < at->inputs; i++)
        for (int j = 0; at->row->outputs[j]; j++)
            independent &= lp_dependence_of(run_of(at, i), run_of(at, at->inputs + j), at->count) ==
                           LP_INDEPENDENT;
    return independent;
}

/* Two outputs can be made one after the other if nothing overlaps, and nothing is counted. */
static bool has_separate_outputs(const call *at) {
    lp_extent extents[LP_MAX_OPERANDS + 1];
    bool are_separate = !at->counts;
    for (int i = 0; i < at->inputs + 2; i++) {
        const uintptr_t first = (uintptr_t)at->data[i],
                        bytes = (uintptr_t)PyDataType_ELSIZE(at->descrs[i]);
        extents[i] = lp_repeated((lp_extent){first, first + bytes}, at->strides[i], at->count);
        for (int j = 0; i >= at->inputs && j < i; j++)
            are_separate &= !lp_overlap(extents[i], extents[j]);
    }
    return are_separate;
}

/* A table beats the estimates of elementary functions, but no simpler formula. */
static bool apply_by_table(const call *at, unsigned *flags) {
    const lp_ufunc *row = at->row;
    const lp_operation operation = form_of(at, 0)->operation;
    return lp_is_estimated(operation) && operation >= LP_SIN && at->inputs == 1 && at->count > 1 &&
           is_independent(at) &&
           lp_apply_by_table(
               row->functions[0], &lp_type_of_descr(at->descrs[0])->tables[row - lp_ufunc_table],
               run_of(at, 0), run_of(at, 1), at->count, at->call_keys[0], flags, at->counts);
}

static unsigned apply(call *at) {
    const lp_ufunc *row = at->row;
    const bool has_two = row->outputs[1];
    for (int j = 0; !row->operation && draws(at) && row->outputs[j]; j++)
        at->call_keys[j] = lp_take_call_key();
    unsigned flags = 0;
    if (apply_by_table(at, &flags))
        return flags;

    lp_map_job jobs[2];
    uint64_t constants[LP_MAX_OPERANDS];
    if (describe_job(at, 0, &jobs[0], constants) &&
        (!has_two || (has_separate_outputs(at) && describe_job(at, 1, &jobs[1], constants))))
        return lp_map(&jobs[0]) | (has_two ? lp_map(&jobs[1]) : 0);
    if (row->operation && draws(at))
        at->call_keys[0] = lp_take_call_key();
    return lp_run_range(apply_to_range, at, at->count,
                        at->count > 1 && is_independent(at) ? 25 : 0);
}

static lp_number unrounded_result(const void *shared, size_t index) {
    const call *at = shared;
    lp_number x[LP_MAX_OPERANDS];
    read_operands(at, index, x);
    return lp_function_of(at->row, 0)(x, &(lp_context){at->format, 0});
}

static lp_number stored_result(const void *shared, size_t index) {
    const call *at = shared;
    return lp_read(at->format, lp_item(run_of(at, at->inputs), index));
}

static unsigned apply_and_count(call *at, lp_site *site) {
    lp_counts counts = {.operations = at->count};
    /* Unrounded results show how far out of range they are, but a running sum has none as yet. */
    const bool is_running = at->count > 1 && !is_independent(at);
    if (!is_running) {
        const lp_environment saved = lp_enter_environment();
        lp_sample_results(site, at->count, unrounded_result, at);
        lp_leave_environment(saved);
    }
    at->counts = &counts;
    const unsigned flags = apply(at);
    at->counts = NULL;
    if (is_running)
        lp_sample_results(site, at->strides[at->inputs] ? at->count : 1, stored_result, at);
    lp_merge_counts(site->counts, &counts);
    return flags;
}

/* ufunc.at with several indices asks for one element at a time. */
static bool add_one(const call *at, lp_site *site) {
    const lp_format *format = at->format;
    if (at->count > 1 || at->row->operation != LP_ADD || is_weak(at, 0) || is_weak(at, 1))
        return false;
    const lp_number x[] = {lp_read(format, at->data[0]), lp_read(format, at->data[1])};
    lp_context context = {format, 0};
    const lp_number exact = lp_exact_sum(x[0], x[1], &context);
    const uint64_t code = lp_round(format, &exact, lp_single_draw(format), &context.flags);
    lp_store(format->bytes, at->data[2], code);
    if (site)
        lp_count_scalar(site, LP_ADD, x, exact, code, &context);
    lp_raise_flags(context.flags);
    return true;
}

int lp_elementwise_loop(PyArrayMethod_Context *context, char *const data[],
                        const npy_intp dimensions[], const npy_intp strides[], NpyAuxData *site) {
    const lp_ufunc *row = lp_row_of_ufunc(context->caller);
    call at = {row,     (int)strlen(row->inputs), context->descriptors, data,
               strides, (size_t)dimensions[0],    .format = NULL};
    if (at.count == 0)
        return 0;
    for (int i = 0; !at.format; i++)
        at.format = lp_format_of(at.descrs[i]);
    if (!add_one(&at, (lp_site *)site))
        lp_raise_flags(site ? apply_and_count(&at, (lp_site *)site) : apply(&at));
    return 0;
}

unsigned lp_apply_row(const lp_ufunc *row, const lp_type *type, const lp_run runs[], size_t count,
                      lp_site *site) {
    PyArray_Descr *descr = lp_descr_of_type(type);
    const int last = row->inputs[1] ? 2 : 1;
    call at = {row,
               last,
               (PyArray_Descr *[]){descr, descr, descr},
               (char *[]){runs[0].data, runs[1].data, runs[last].data},
               (npy_intp[]){runs[0].stride, runs[1].stride, runs[last].stride},
               count,
               .format = &type->format};
    return site ? apply_and_count(&at, site) : apply(&at);
}

int lp_get_elementwise_loop(PyArrayMethod_Context *context, int aligned LP_UNUSED,
                            int moves LP_UNUSED, const npy_intp *strides LP_UNUSED,
                            PyArrayMethod_StridedLoop **loop, NpyAuxData **aux,
                            NPY_ARRAYMETHOD_FLAGS *flags) {
    const lp_ufunc *row = lp_row_of_ufunc(context->caller);
    *loop = lp_elementwise_loop;
    *aux = NULL;
    *flags = 0;
    if (!lp_watch_blocks || !lp_rounds(row))
        return 0;
    return lp_find_site(lp_type_of_descr(context->descriptors[strlen(row->inputs)]), aux);
}

/* NumPy passes no auxiliary data here, so a watched call finds its own site. */
int lp_indexed_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                    const npy_intp strides[], NpyAuxData *aux LP_UNUSED) {
    const lp_ufunc *row = lp_row_of_ufunc(context->caller);
    const lp_type *type = lp_type_of_descr(context->descriptors[0]);
    lp_scatter_job job = {
        .operation = row->operation,
        .in = {&type->format, data[2], strides[2]},
        .out = {&type->format, data[0], strides[0]},
        .places = data[1],
        .place_stride = strides[1],
        .length = strides[3],
        .count = (size_t)dimensions[0],
    };
    NpyAuxData *site = NULL;
    if (lp_watch_blocks && lp_rounds(row)) {
        const PyGILState_STATE gil = PyGILState_Ensure();
        const int status = lp_find_site(type, &site);
        PyGILState_Release(gil);
        if (status < 0)
            return -1;
    }
    unsigned flags = 0;
    if (!site && job.count > 8 && lp_scatter(&job, &flags)) {
        lp_raise_flags(flags);
        return 0;
    }
    for (size_t i = 0; i < job.count; i++) {
        const npy_intp place = *(const npy_intp *)(job.places + (npy_intp)i * job.place_stride);
        char *target = lp_item(job.out, (size_t)(place < 0 ? place + job.length : place));
        lp_elementwise_loop(context, (char *[]){target, lp_item(job.in, i), target}, &(npy_intp){1},
                            (npy_intp[3]){0}, site);
    }
    NPY_AUXDATA_FREE(site);
    return 0;
}

static void builtin_fma(char **data, const npy_intp *dimensions, const npy_intp *strides,
                        void *format) {
    lp_map_job job = {
        .operation = LP_FMA, .out = {format, data[3], strides[3]}, .count = (size_t)dimensions[0]};
    for (int i = 0; i < 3; i++)
        job.in[i] = (lp_run){format, data[i], strides[i]};
    lp_raise_flags(lp_map(&job));
}

PyObject *lp_make_fma(void) {
    static PyUFuncGenericFunction loops[] = {builtin_fma, builtin_fma, builtin_fma};
    static void *const formats[] = {&lp_float16, &lp_float32, &lp_float64};
    static const char types[][4] = {{NPY_HALF, NPY_HALF, NPY_HALF, NPY_HALF},
                                    {NPY_FLOAT, NPY_FLOAT, NPY_FLOAT, NPY_FLOAT},
                                    {NPY_DOUBLE, NPY_DOUBLE, NPY_DOUBLE, NPY_DOUBLE}};
    return PyUFunc_FromFuncAndData(
        loops, formats, (const char *)types, LP_LENGTH(loops), 3, 1, PyUFunc_None, "fma",
        "Return ``x1 * x2 + x3``, rounded once, for any lowprec type, float16, float32 or "
        "float64.\n\n"
        "Parameters\n----------\n"
        "x1, x2, x3 : array_like\n    The two factors and the addend. They broadcast.\n"
        "out, where, casting, order, dtype, subok, signature : optional\n"
        "    As for any ufunc.\n\n"
        "Raises\n------\nTypeError\n    If the operands have different rounding modes.\n\n"
        "Examples\n--------\n>>> x = lp.bfloat16(1 + 2**-7)\n"
        ">>> float(lp.fma(x, x, -(x * x)))\n6.103515625e-05",
        0);
}
