#include "numpy/elementwise_loops.h"

#include "arith/random.h"
#include "numpy/builtin_items.h"
#include "numpy/exceptions.h"
#include "numpy/repeat.h"
#include "numpy/ufunc_table.h"
#include "numpy/weak.h"
#include "simd/map.h"
#include "simd/overlap.h"
#include "simd/table.h"

typedef struct {
    const lp_ufunc *row;
    int inputs;
    PyArray_Descr *const *descrs;
    char *const *data;
    const npy_intp *strides;
    size_t count;
    const lp_format *format;
    uint64_t tickets[2]; /* one for each output */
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

/* Fills in a job for the vector kernels, unless a Python number needs more than a float64. */
static bool describe_job(const call *at, lp_map_job *job, uint64_t constants[]) {
    *job = (lp_map_job){
        .operation = at->row->operation, .out = run_of(at, at->inputs), .count = at->count};
    for (int i = 0; i < at->inputs; i++) {
        job->in[i] = run_of(at, i);
        if (!is_weak(at, i))
            continue;
        const lp_number x = read_operand(at, i, 0);
        const lp_format *format = lp_is_member(at->format, x) ? at->format : &lp_float64;
        if ((at->strides[i] != 0 && at->count > 1) || !lp_is_member(format, x))
            return false;
        constants[i] = lp_nearest_code(format, x);
        job->in[i] = (lp_run){format, (char *)&constants[i], 0};
    }
    return true;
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

static void apply_to_range(const void *shared, size_t start, size_t stop, unsigned *flags) {
    const call *at = shared;
    const lp_ufunc *row = at->row;
    lp_function *const functions[] = {row->operation ? lp_definitions[row->operation].exact
                                                     : row->functions[0],
                                      row->functions[1]};
    const bool stochastic = draws(at);
    lp_context context = {at->format, 0};
    for (size_t i = start; i < stop; i++) {
        lp_number x[LP_MAX_OPERANDS];
        for (int j = 0; j < at->inputs; j++)
            x[j] = read_operand(at, j, i);
        for (int j = 0; row->outputs[j]; j++)
            write_result(row->outputs[j], lp_item(run_of(at, at->inputs + j), i),
                         functions[j](x, &context),
                         stochastic ? lp_element_draw(at->tickets[j], i) : 0, &context);
    }
    *flags |= context.flags;
}

static bool is_independent(const call *at) {
    bool independent = true;
    for (int i = 0; i < at->inputs; i++)
        for (int j = 0; at->row->outputs[j]; j++)
            independent &= lp_dependence_of(run_of(at, i), run_of(at, at->inputs + j), at->count) ==
                           LP_INDEPENDENT;
    return independent;
}

static unsigned apply_functions(call *at) {
    const lp_ufunc *row = at->row;
    const bool independent = at->count > 1 && is_independent(at);
    unsigned flags = 0;
    if (independent && at->inputs == 1 && strcmp(row->outputs, "r") == 0 &&
        lp_apply_by_table(row->functions[0],
                          &lp_type_of_descr(at->descrs[0])->tables[row - lp_ufunc_table],
                          run_of(at, 0), run_of(at, 1), at->count, &flags))
        return flags;

    for (int j = 0; draws(at) && row->outputs[j]; j++)
        at->tickets[j] = lp_take_ticket();
    return lp_run_range(apply_to_range, at, at->count, independent ? 25 : 0);
}

__attribute__((noinline)) static int run(PyArrayMethod_Context *context, char *const data[],
                                         const npy_intp dimensions[], const npy_intp strides[],
                                         int index) {
    const lp_ufunc *row = &lp_ufunc_table[index];
    call at = {row,
               (int)strlen(row->inputs),
               context->descriptors,
               data,
               strides,
               (size_t)dimensions[0],
               NULL,
               {0}};
    if (at.count == 0)
        return 0;
    for (int i = 0; !at.format; i++)
        at.format = lp_format_of(at.descrs[i]);

    lp_map_job job;
    uint64_t constants[LP_MAX_OPERANDS];
    lp_raise_flags(row->operation && describe_job(&at, &job, constants) ? lp_map(&job)
                                                                        : apply_functions(&at));
    return 0;
}

#define DEFINE_LOOP(index)                                                                         \
    static int loop_##index(PyArrayMethod_Context *context, char *const data[],                    \
                            const npy_intp dimensions[], const npy_intp strides[],                 \
                            NpyAuxData *aux LP_UNUSED) {                                           \
        return run(context, data, dimensions, strides, index);                                     \
    }
#define NAME_LOOP(index) loop_##index,
LP_REPEAT_128(DEFINE_LOOP, 0x0)

PyArrayMethod_StridedLoop *lp_elementwise_loop(int row) {
    static PyArrayMethod_StridedLoop *const loops[LP_MAX_UFUNCS] = {LP_REPEAT_128(NAME_LOOP, 0x0)};
    return loops[row];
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
        "Return ``x1 * x2 + x3``, rounded once, for any lowprec type, float16, float32 or float64.",
        0);
}
