#include "numpy/items/order.h"

#include "numpy/items/ranks.h"
#include "simd/common/dispatch.h"

#define DIGIT_BITS 8
#define DIGITS (1 << DIGIT_BITS)

/* Fewer entries than this, for each byte of the type, do not repay counting digits. */
#define FEW_ENTRIES 16

/* The entries to be sorted are items or, if `values` is set, indices into it. */
typedef struct {
    const lp_format *format;
    const char *values;
    size_t stride; /* of the values */
    bool descending;
} ordering;

/* An unsigned key no wider than an item. NaN comes last in either direction, as in NumPy. */
LP_INLINE uint64_t key_of(const ordering *order, uint64_t entry) {
    const lp_format *format = order->format;
    const int64_t key =
        lp_sort_key(format, order->values ? order->values + entry * order->stride : (char *)&entry);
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
    const PyArray_Descr *descr = context->descriptors[0];
    return (ordering){lp_part_format_of(descr), values, (size_t)PyDataType_ELSIZE(descr),
                      parameters->flags & NPY_SORT_DESCENDING};
}

/* NumPy's own sort for a type of integers, which has vector code. */
static PyArray_SortFunc *sort_of(PyArray_DTypeMeta *integers) {
    return PyDataType_GetArrFuncs(integers->singleton)->sort[NPY_QUICKSORT];
}

static bool takes_keys(const ordering *order, size_t count) {
    return lp_active_level->single && order->stride == (size_t)order->format->bytes &&
           order->stride <= 4 && !order->descending && count >= FEW_ENTRIES && count <= INT32_MAX &&
           sort_of(&PyArray_Int32DType) && sort_of(&PyArray_Int64DType);
}

/* With many keys, and more than there are codes, it is fastest to count them. */
static int sort_keys(const lp_format *format, int32_t *keys, size_t count) {
    const int padding = format->padding;
    if (format->bytes > 2 || count < LP_MAX(2 * (format->sign_bit >> padding), 4096))
        return sort_of(&PyArray_Int32DType)(keys, (npy_intp)count, NULL);
    const int32_t middle = (int32_t)(format->sign_bit >> padding), last = 2 * middle;
    uint32_t *tallies = PyMem_RawCalloc((size_t)last + 1, sizeof *tallies);
    if (!tallies)
        return -1;
    for (size_t i = 0; i < count; i++)
        tallies[LP_MIN(keys[i] >> padding, middle) + middle]++;
    for (int32_t bin = 0; bin <= last; bin++) {
        const int32_t key = bin == last ? LP_NAN_KEY : (bin - middle) * (1 << padding);
        for (uint32_t left = tallies[bin]; left; left--)
            *keys++ = key;
    }
    PyMem_RawFree(tallies);
    return 0;
}

/* Copies, in order, the items that have this key. Returns how many there are. */
static size_t set_aside(int bytes, const char *items, const int32_t *keys, size_t count,
                        int32_t key, char *to) {
    size_t found = 0;
    for (size_t i = 0; i < count; i++)
        if (keys[i] == key)
            lp_store(bytes, to + found++ * (size_t)bytes,
                     lp_load(bytes, items + i * (size_t)bytes));
    return found;
}

/* Equal keys stand for equal bits, but for those of the zeros and the NaNs, which are put back. */
static int sort_by_keys(const ordering *order, char *items, size_t count) {
    const lp_format *format = order->format;
    const size_t bytes = order->stride;
    int32_t *keys = PyMem_RawMalloc(count * (sizeof *keys + bytes));
    if (!keys)
        return -1;
    const unsigned found = lp_active_level->single->items_to_keys(format, items, count, keys);
    char *aside = (char *)(keys + count);
    size_t zeros = 0, nans = 0, negatives = 0;
    if (found == LP_SHARED_KEYS) {
        for (size_t i = 0; i < count; i++) {
            negatives += keys[i] < 0;
            nans += keys[i] == LP_NAN_KEY;
        }
        zeros = set_aside(format->bytes, items, keys, count, 0, aside);
        set_aside(format->bytes, items, keys, nans ? count : 0, LP_NAN_KEY, aside + zeros * bytes);
    }
    const int status = found & LP_STRAY_BITS ? sort_entries(order, format->bytes, items, count)
                                             : sort_keys(format, keys, count);
    if (status == 0 && !(found & LP_STRAY_BITS)) {
        lp_active_level->single->keys_to_items(format, keys, count, items);
        memcpy(items + negatives * bytes, aside, zeros * bytes);
        memcpy(items + (count - nans) * bytes, aside + zeros * bytes, nans * bytes);
    }
    PyMem_RawFree(keys);
    return status;
}

/* A key with its place under it is unique, so that any sort of these is stable. */
static int argsort_by_keys(const ordering *order, npy_intp *indices, size_t count) {
    int64_t *pairs = PyMem_RawMalloc(count * (sizeof *pairs + sizeof(int32_t)));
    if (!pairs)
        return -1;
    int32_t *keys = (int32_t *)(pairs + count);
    lp_active_level->single->items_to_keys(order->format, order->values, count, keys);
    for (size_t i = 0; i < count; i++)
        pairs[i] = keys[indices[i]] * (INT64_C(1) << 32) + (int64_t)i;
    const int status = sort_of(&PyArray_Int64DType)(pairs, (npy_intp)count, NULL);
    for (size_t i = 0; i < count; i++)
        pairs[i] = indices[(uint32_t)pairs[i]];
    memcpy(indices, pairs, count * sizeof *pairs);
    PyMem_RawFree(pairs);
    return status;
}

static int sort(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                const npy_intp strides[] LP_UNUSED, NpyAuxData *aux LP_UNUSED) {
    const ordering order = ordering_of(context, NULL);
    const size_t count = (size_t)dimensions[0];
    return takes_keys(&order, count) ? sort_by_keys(&order, data[0], count)
                                     : sort_entries(&order, order.format->bytes, data[0], count);
}

static int argsort(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                   const npy_intp strides[] LP_UNUSED, NpyAuxData *aux LP_UNUSED) {
    const ordering order = ordering_of(context, data[0]);
    const size_t count = (size_t)dimensions[0];
    return takes_keys(&order, count) && order.stride > 1
               ? argsort_by_keys(&order, (npy_intp *)data[1], count)
               : sort_entries(&order, sizeof(npy_intp), data[1], count);
}

int lp_compare_pairs(const lp_format *format, const char *a, const char *b) {
    int order = lp_pair_has_nan(format, a) - lp_pair_has_nan(format, b);
    for (int part = 0; order == 0 && part <= format->bytes; part += format->bytes) {
        const int64_t first = lp_sort_key(format, a + part), second = lp_sort_key(format, b + part);
        order = (first > second) - (first < second);
    }
    return order;
}

/* Stable passes, from the key that matters least: imaginary parts, real parts, any NaN. */
static int argsort_pairs(PyArrayMethod_Context *context, char *const data[],
                         const npy_intp dimensions[], const npy_intp strides[], NpyAuxData *aux) {
    const ordering order = ordering_of(context, data[0]);
    const size_t count = (size_t)dimensions[0];
    npy_intp *indices = (npy_intp *)data[1], *late = PyMem_RawCalloc(count, sizeof *late);
    char *const by_imag[] = {data[0] + order.format->bytes, data[1]};
    const bool fails = !late || argsort(context, by_imag, dimensions, strides, aux) < 0 ||
                       argsort(context, data, dimensions, strides, aux) < 0;
    size_t numbers = 0, others = 0;
    for (size_t i = 0; !fails && i < count; i++) {
        if (lp_pair_has_nan(order.format, data[0] + (size_t)indices[i] * order.stride))
            late[others++] = indices[i];
        else
            indices[numbers++] = indices[i];
    }
    if (others)
        memcpy(indices + numbers, late, others * sizeof *late);
    PyMem_RawFree(late);
    return -fails;
}

static int sort_pairs(PyArrayMethod_Context *context, char *const data[],
                      const npy_intp dimensions[], const npy_intp strides[], NpyAuxData *aux) {
    const size_t count = (size_t)dimensions[0], bytes = ordering_of(context, NULL).stride;
    npy_intp *indices = PyMem_RawCalloc(count, sizeof *indices + bytes);
    if (!indices)
        return -1;
    char *values = memcpy(indices + count, data[0], count * bytes);
    for (size_t i = 0; i < count; i++)
        indices[i] = (npy_intp)i;
    const int status =
        argsort_pairs(context, (char *[]){values, (char *)indices}, dimensions, strides, aux);
    for (size_t i = 0; status == 0 && i < count; i++)
        memcpy(data[0] + i * bytes, values + (size_t)indices[i] * bytes, bytes);
    PyMem_RawFree(indices);
    return status;
}

/*
 * The operands are the items, the places to settle, and the items again or their indices. The
 * parameters begin as a sort's do, and a short line is sorted.
 */
static int partition(PyArrayMethod_Context *context, char *const data[],
                     const npy_intp dimensions[], const npy_intp strides[], NpyAuxData *aux) {
    const bool in_place = lp_type_of_descr(context->descriptors[2]);
    const ordering order = ordering_of(context, NULL);
    const size_t count = (size_t)dimensions[0];
    if (count < FEW_ENTRIES || count > UINT32_MAX)
        return (in_place ? sort : argsort)(context, (char *[]){data[0], data[2]}, dimensions,
                                           strides, aux);
    uint32_t *ranks = PyMem_RawMalloc(count * sizeof *ranks);
    if (!ranks)
        return -1;
    lp_rank(order.format, false, order.descending, data[0], ranks, count);
    /* Each index goes along under its rank. */
    uint64_t *indices = (uint64_t *)data[2];
    for (size_t i = 0; !in_place && i < count; i++)
        indices[i] = (uint64_t)ranks[i] << 32 | i;

    PyObject *keys = PyArray_SimpleNewFromData(1, dimensions, in_place ? NPY_UINT32 : NPY_UINT64,
                                               in_place ? (void *)ranks : indices);
    PyObject *places =
        keys ? PyArray_SimpleNewFromData(1, dimensions + 1, NPY_INTP, data[1]) : NULL;
    const int status = places ? PyArray_Partition((PyArrayObject *)keys, (PyArrayObject *)places, 0,
                                                  NPY_INTROSELECT)
                              : -1;
    if (in_place)
        lp_rank(order.format, true, order.descending, data[0], ranks, count);
    for (size_t i = 0; !in_place && i < count; i++)
        indices[i] &= UINT32_MAX;
    Py_XDECREF(keys);
    Py_XDECREF(places);
    PyMem_RawFree(ranks);
    return status;
}

static int get_partition(PyArrayMethod_Context *context LP_UNUSED, int aligned LP_UNUSED,
                         int moves LP_UNUSED, const npy_intp *strides LP_UNUSED,
                         PyArrayMethod_StridedLoop **loop, NpyAuxData **aux,
                         NPY_ARRAYMETHOD_FLAGS *flags) {
    *loop = partition;
    *aux = NULL;
    *flags = NPY_METH_NO_FLOATINGPOINT_ERRORS | NPY_METH_REQUIRES_PYAPI;
    return 0;
}

/* NumPy 2.4's default for this slot reads a field of the context that its sorts leave null. */
static int get_loop(PyArrayMethod_Context *context, int aligned LP_UNUSED, int moves LP_UNUSED,
                    const npy_intp *strides LP_UNUSED, PyArrayMethod_StridedLoop **loop,
                    NpyAuxData **aux, NPY_ARRAYMETHOD_FLAGS *flags) {
    const bool in_place = lp_type_of_descr(context->descriptors[1]);
    if (lp_twin_of_descr(context->descriptors[0]))
        *loop = in_place ? sort_pairs : argsort_pairs;
    else
        *loop = in_place ? sort : argsort;
    *aux = NULL;
    *flags = NPY_METH_NO_FLOATINGPOINT_ERRORS;
    return 0;
}

/* A partition has the places to settle as a second input. */
static int add_method(const char *name, int inputs, PyArray_DTypeMeta *values,
                      PyArray_DTypeMeta *result) {
    PyArrayMethod_Spec spec = {
        .name = name,
        .nin = inputs,
        .nout = 1,
        .flags = NPY_METH_NO_FLOATINGPOINT_ERRORS,
        .dtypes =
            (PyArray_DTypeMeta *[]){values, inputs == 1 ? result : &PyArray_IntpDType, result},
        .slots =
            (PyType_Slot[]){{NPY_METH_get_loop, inputs == 1 ? get_loop : get_partition}, {0, NULL}},
    };
    return PyUFunc_AddLoopsFromSpecs((PyUFunc_LoopSlot[]){{name, &spec}, {NULL, NULL}});
}

int lp_add_sorts(lp_type *type) {
    static const char *const names[][2] = {{"sort", "argsort"}, {"partition", "argpartition"}};
    PyArray_DTypeMeta *dtype = type->dtype_class;
    /* With no method for a partition, NumPy sorts. */
    for (int i = 0; i < (lp_numpy_is_from_2_6() && lp_has_ranks(type) ? 2 : 1); i++)
        if (add_method(names[i][0], 1 + i, dtype, dtype) < 0 ||
            add_method(names[i][1], 1 + i, dtype, &PyArray_IntpDType) < 0)
            return -1;
    return 0;
}
