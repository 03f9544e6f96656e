#include "numpy/order.h"

#define DIGIT_BITS 8
#define DIGITS (1 << DIGIT_BITS)

/* Fewer entries than this, for each byte of the type, do not repay counting digits. */
#define FEW_ENTRIES 16

/* The entries to be sorted are items or, if `values` is set, indices into it. */
typedef struct {
    const lp_format *format;
    const char *values;
    bool descending;
} ordering;

/* An unsigned key no wider than an item. NaN comes last in either direction, as in NumPy. */
LP_INLINE uint64_t key_of(const ordering *order, uint64_t entry) {
    const lp_format *format = order->format;
    const int64_t key = lp_sort_key(
        format, order->values ? order->values + entry * (size_t)format->bytes : (char *)&entry);
    if (key == INT64_MAX)
        return 2 * format->sign_bit - 1;
    return format->sign_bit - 1 + (uint64_t)(order->descending ? -key : key);
}

LP_INLINE void sort_by_insertion(const ordering *order, int bytes, char *entries, size_t count) {
    for (size_t i = 1; i < count; i++) {
        char *place = entries + i * (size_t)bytes;
        const uint64_t entry = lp_load(bytes, place), key = key_of(order, entry);
        for (; place > entries && key_of(order, lp_load(bytes, place - bytes)) > key;
             place -= bytes)
            lp_store(bytes, place, lp_load(bytes, place - bytes));
        lp_store(bytes, place, entry);
    }
}

/* A stable pass of a radix sort, on the digit `shift` bits up. */
LP_INLINE void distribute(const ordering *order, int bytes, const char *from, char *to,
                          size_t count, int shift) {
    size_t places[DIGITS + 1] = {0};
    for (size_t i = 0; i < count; i++)
        places[(key_of(order, lp_load(bytes, from + i * (size_t)bytes)) >> shift) % DIGITS + 1]++;
    for (int digit = 1; digit < DIGITS; digit++)
        places[digit] += places[digit - 1];
    for (size_t i = 0; i < count; i++) {
        const uint64_t entry = lp_load(bytes, from + i * (size_t)bytes);
        const size_t place = places[(key_of(order, entry) >> shift) % DIGITS]++;
        /* Another thread may change the values between the two loops. */
        lp_store(bytes, to + LP_MIN(place, count - 1) * (size_t)bytes, entry);
    }
}

/* NumPy takes -1 with no exception as a lack of memory. */
LP_INLINE int sort_entries(const ordering *order, int bytes, char *entries, size_t count) {
    if (count < FEW_ENTRIES * (size_t)order->format->bytes) {
        sort_by_insertion(order, bytes, entries, count);
        return 0;
    }
    char *buffers[] = {entries, PyMem_RawCalloc(count, (size_t)bytes)};
    if (!buffers[1])
        return -1;
    int pass = 0;
    for (; pass < order->format->bytes; pass++)
        distribute(order, bytes, buffers[pass % 2], buffers[1 - pass % 2], count,
                   pass * DIGIT_BITS);
    if (pass % 2)
        memcpy(entries, buffers[1], count * (size_t)bytes);
    PyMem_RawFree(buffers[1]);
    return 0;
}

static ordering ordering_of(const PyArrayMethod_Context *context, const char *values) {
    const PyArrayMethod_SortParameters *parameters = context->parameters;
    return (ordering){lp_format_of(context->descriptors[0]), values,
                      parameters->flags & NPY_SORT_DESCENDING};
}

static int sort(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                const npy_intp strides[] LP_UNUSED, NpyAuxData *aux LP_UNUSED) {
    const ordering order = ordering_of(context, NULL);
    return sort_entries(&order, order.format->bytes, data[0], (size_t)dimensions[0]);
}

static int argsort(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                   const npy_intp strides[] LP_UNUSED, NpyAuxData *aux LP_UNUSED) {
    const ordering order = ordering_of(context, data[0]);
    return sort_entries(&order, sizeof(npy_intp), data[1], (size_t)dimensions[0]);
}

/* NumPy 2.4's default for this slot reads a field of the context that its sorts leave null. */
static int get_loop(PyArrayMethod_Context *context, int aligned LP_UNUSED, int moves LP_UNUSED,
                    const npy_intp *strides LP_UNUSED, PyArrayMethod_StridedLoop **loop,
                    NpyAuxData **aux, NPY_ARRAYMETHOD_FLAGS *flags) {
    *loop = lp_type_of_descr(context->descriptors[1]) ? sort : argsort;
    *aux = NULL;
    *flags = NPY_METH_NO_FLOATINGPOINT_ERRORS;
    return 0;
}

static int add_sort(const char *name, PyArray_DTypeMeta *values, PyArray_DTypeMeta *result) {
    PyArrayMethod_Spec spec = {
        .name = name,
        .nin = 1,
        .nout = 1,
        .flags = NPY_METH_NO_FLOATINGPOINT_ERRORS,
        .dtypes = (PyArray_DTypeMeta *[]){values, result},
        .slots = (PyType_Slot[]){{NPY_METH_get_loop, get_loop}, {0, NULL}},
    };
    return PyUFunc_AddLoopsFromSpecs((PyUFunc_LoopSlot[]){{name, &spec}, {NULL, NULL}});
}

int lp_add_sorts(lp_type *type) {
    PyArray_DTypeMeta *dtype = &type->dtype_class;
    if (add_sort("sort", dtype, dtype) < 0)
        return -1;
    return add_sort("argsort", dtype, &PyArray_IntpDType);
}
