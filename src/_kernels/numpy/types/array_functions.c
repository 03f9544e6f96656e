#include "numpy/types/array_functions.h"

#include "arith/numbers/exact.h"
#include "arith/numbers/random.h"
#include "numpy/base/exceptions.h"
#include "numpy/casts/text.h"
#include "numpy/items/objects.h"
#include "numpy/items/order.h"
#include "numpy/loops/complex_loops.h"
#include "numpy/loops/product_loops.h"
#include "numpy/trace/watch.h"
#include "numpy/types/repeat.h"
#include "simd/elementwise/chains.h"
#include "simd/elementwise/map.h"

/* So few are searched faster without the vector kernels. */
#define FEW_ITEMS 16

static const lp_format *format_of_array(void *array) {
    return lp_part_format_of(PyArray_DESCR((PyArrayObject *)array));
}

static PyObject *get_item(void *item, void *array) {
    return lp_get_item(PyArray_DESCR((PyArrayObject *)array), item);
}

static int set_item(PyObject *object, void *item, void *array) {
    return lp_set_item(PyArray_DESCR((PyArrayObject *)array), object, item);
}

LP_INLINE void copy_swap(int bytes, int parts, char *to, npy_intp to_stride, char *from,
                         npy_intp from_stride, size_t count, bool swaps) {
    if (parts == 2)
        lp_copy_pairs(bytes, to, to_stride, from, from_stride, count, swaps);
    else if (from && count == 1)
        memmove(to, from, (size_t)bytes);
    else if (from)
        lp_copy_items(bytes, to, to_stride, from, from_stride, count);
    if (parts == 1 && swaps)
        lp_swap_items(bytes, to, to_stride, count);
}

/* These may get no array, so there is a pair for each layout. A null source means swap in place. */
#define DEFINE_COPY_SWAP(bytes, parts)                                                             \
    static void copy_many_##bytes##_##parts(void *to, npy_intp to_stride, void *from,              \
                                            npy_intp from_stride, npy_intp count, int swap,        \
                                            void *array LP_UNUSED) {                               \
        copy_swap(bytes, parts, to, to_stride, from, from_stride, (size_t)count, swap);            \
    }                                                                                              \
    static void copy_one_##bytes##_##parts(void *to, void *from, int swap,                         \
                                           void *array LP_UNUSED) {                                \
        copy_swap(bytes, parts, to, 0, from, 0, 1, swap);                                          \
    }

static npy_bool is_nonzero(void *item, void *array) {
    const lp_format *format = format_of_array(array);
    for (int part = 0; part < PyArray_ITEMSIZE((PyArrayObject *)array); part += format->bytes) {
        uint64_t code = lp_load(format->bytes, (char *)item + part);
        if (PyArray_ISBYTESWAPPED((PyArrayObject *)array))
            lp_swap_items(format->bytes, (char *)&code, 0, 1);
        if (lp_decode(format, code).kind != LP_ZERO)
            return true;
    }
    return false;
}

/* np.nonzero calls has_magnitude for every element, so the usual types skip the decoding. */
#define DEFINE_FOR_SIZE(bytes)                                                                     \
    DEFINE_COPY_SWAP(bytes, 1)                                                                     \
    DEFINE_COPY_SWAP(bytes, 2) static npy_bool has_magnitude_##bytes(void *item, void *array) {    \
        const PyArray_Descr *descr = PyArray_DESCR((PyArrayObject *)array);                        \
        if (LP_UNLIKELY(!PyDataType_ISNOTSWAPPED(descr)))                                          \
            return is_nonzero(item, array);                                                        \
        const lp_format *format = &lp_type_around(descr->typeobj)->format;                         \
        return (lp_load(bytes, item) & format->magnitude_mask) != 0;                               \
    }
DEFINE_FOR_SIZE(1)
DEFINE_FOR_SIZE(2)
DEFINE_FOR_SIZE(4)
DEFINE_FOR_SIZE(8)

static int compare(const void *a, const void *b, void *array) {
    const lp_format *format = format_of_array(array);
    if (lp_twin_of_descr(PyArray_DESCR((PyArrayObject *)array)))
        return lp_compare_pairs(format, a, b);
    const int64_t first = lp_sort_key(format, a), second = lp_sort_key(format, b);
    return (first > second) - (first < second);
}

/* The index of the first item with a NaN, or else of the first that is furthest in a direction. */
static npy_intp find_extreme(void *array, const char *items, npy_intp count, int direction) {
    const lp_format *format = format_of_array(array);
    const npy_intp bytes = PyArray_ITEMSIZE((PyArrayObject *)array);
    const bool is_real = bytes == format->bytes;
    size_t found = 0;
    if (is_real && count > FEW_ITEMS &&
        lp_find_extreme(direction > 0 ? LP_MAXIMUM : LP_MINIMUM,
                        (lp_run){format, (char *)items, bytes}, (size_t)count, &found))
        return (npy_intp)found;
    found = 0;
    int64_t best = INT64_MIN;
    for (npy_intp i = 0; i < count; i++) {
        const char *item = items + i * bytes;
        const int64_t key = lp_sort_key(format, item);
        if (is_real ? key == INT64_MAX : lp_pair_has_nan(format, item))
            return i;
        if (is_real
                ? key * direction > best
                : lp_compare_pairs(format, item, items + (npy_intp)found * bytes) == direction) {
            best = key * direction;
            found = (size_t)i;
        }
    }
    return (npy_intp)found;
}

static int arg_max(void *items, npy_intp count, npy_intp *index, void *array) {
    *index = find_extreme(array, items, count, 1);
    return 0;
}

static int arg_min(void *items, npy_intp count, npy_intp *index, void *array) {
    *index = find_extreme(array, items, count, -1);
    return 0;
}

/* The place of its last bit that is set. */
static int last_place_of(lp_number x) {
    const uint64_t high = (uint64_t)(x.significand >> 64);
    return x.kind == LP_ZERO         ? INT32_MAX / 2
           : (uint64_t)x.significand ? INT32_MIN / 2
                                     : x.exponent - (63 - __builtin_ctzll(high));
}

/* Where float64 holds every value exactly, a cast does the rounding. */
static bool fill_by_casts(lp_run items, size_t count, lp_number start, lp_number step,
                          uint64_t call_key) {
    if (start.kind > LP_FINITE || step.kind != LP_FINITE || items.format->rounding == LP_DOWN ||
        count < FEW_ITEMS || abs(step.exponent) > 900)
        return false;
    const double first = lp_to_double(start), gap = lp_to_double(step);
    const int finest = LP_MIN(last_place_of(start), last_place_of(step));
    if (finest < -1000 || !(fabs(first) + fabs(gap) * (double)count < ldexp(1, finest + 52)))
        return false;
    enum { PIECE = 8 * LP_ENTRIES_PER_STEP };
    double values[PIECE];
    const uint64_t first_code = lp_load(items.format->bytes, items.data);
    for (size_t done = 0; done < count; done += PIECE) {
        const int length = (int)LP_MIN(count - done, PIECE);
        const double base = first + gap * (double)done;
        for (int i = 0; i < length; i++)
            values[i] = base + gap * i;
        lp_map(&(lp_map_job){LP_COPY,
                             {{&lp_float64, (char *)values, sizeof *values}},
                             lp_run_from(items, done),
                             (size_t)length,
                             .has_call_key = true,
                             .call_key = call_key + done / LP_ENTRIES_PER_STEP * LP_GOLDEN_GAMMA});
    }
    lp_store(items.format->bytes, items.data, first_code); /* it may be -0 */
    return true;
}

/* np.arange: continues the first two items, rounding each start + i * step once. */
static void fill_run(lp_run items, size_t count) {
    const lp_format *format = items.format;
    lp_context context = {format, 0};
    const lp_number start = lp_read(format, items.data);
    const lp_number step =
        lp_exact_sum(lp_read(format, lp_item(items, 1)), lp_negated(start), &context);
    const uint64_t call_key = lp_call_key_for(format);
    if (fill_by_casts(items, count, start, step, call_key))
        return;
    for (size_t i = 2; i < count; i++) {
        const lp_number x[] = {lp_from_integer((int64_t)i), step, start};
        lp_store(format->bytes, lp_item(items, i),
                 lp_evaluate(LP_FMA, x, lp_element_draw(call_key, i), &context));
    }
}

static int fill(void *data, npy_intp count, void *array) {
    const lp_format *format = format_of_array(array);
    const npy_intp bytes = PyArray_ITEMSIZE((PyArrayObject *)array);
    for (npy_intp part = 0; part < bytes; part += format->bytes)
        fill_run((lp_run){format, (char *)data + part, bytes}, (size_t)count);
    return 0;
}

static bool exception_is_set(void) {
    const PyGILState_STATE gil = PyGILState_Ensure();
    const bool set = PyErr_Occurred() != NULL;
    PyGILState_Release(gil);
    return set;
}

/* The hook has no GIL, and no way to fail. */
LP_COLD static void replace_site(const lp_type *type, NpyAuxData **site) {
    const PyGILState_STATE gil = PyGILState_Ensure();
    NPY_AUXDATA_FREE(*site);
    if (lp_find_site(type, site) < 0)
        PyErr_WriteUnraisable(NULL);
    PyGILState_Release(gil);
}

/*
 * One entry of np.dot. The hook cannot return an error, so after an interruption it skips the
 * entries that remain. np.vdot never looks for an exception, but it has no second entry either.
 */
__attribute__((noinline)) static void dot(char *a, npy_intp a_stride, char *b, npy_intp b_stride,
                                          char *out, npy_intp count, int type_index) {
    static _Thread_local struct {
        char *next_out;
        bool interrupted;
        NpyAuxData *site;
    } last;
    if (last.interrupted && exception_is_set())
        return;
    const lp_type *type = lp_types[type_index];
    const lp_format *format = lp_format_of_parts(type);
    const lp_product_job job = {
        .batch = 1,
        .m = 1,
        .k = (size_t)count,
        .n = 1,
        .a = {format, a, .column_stride = a_stride},
        .b = {format, b, .row_stride = b_stride},
        .out = {.format = format, .data = out},
        .interruptible = out == last.next_out,
    };
    if (lp_watch_blocks ? out != last.next_out : last.site != NULL)
        replace_site(type, &last.site);
    unsigned flags = 0;
    last.next_out = out + format->bytes * (type->part ? 2 : 1);
    if (type->part) {
        static _Thread_local size_t unchecked_terms;
        flags = lp_complex_dot((lp_run){format, a, a_stride}, (lp_run){format, b, b_stride}, job.k,
                               out, last.site);
        const bool asks = job.interruptible && (unchecked_terms += job.k + 1) >> 18;
        unchecked_terms *= !asks;
        last.interrupted = asks && lp_is_interrupted();
    } else {
        last.interrupted = lp_multiply_and_count(&job, NULL, &flags, last.site) != LP_DONE;
    }
    lp_raise_flags(flags);
}

/* np.dot passes no array, so the function itself has to know its type. */
#define DEFINE_DOT(index)                                                                          \
    static void dot_##index(void *a, npy_intp a_stride, void *b, npy_intp b_stride, void *out,     \
                            npy_intp count, void *array LP_UNUSED) {                               \
        dot(a, a_stride, b, b_stride, out, count, index);                                          \
    }
#define NAME_DOT(index) dot_##index,
LP_REPEAT_1024(DEFINE_DOT)
static PyArray_DotFunc *const dots[LP_MAX_TYPES] = {LP_REPEAT_1024(NAME_DOT)};

void lp_fill_array_functions(PyArray_ArrFuncs *functions, const lp_type *type, int index) {
#define FOR_SIZE(n)                                                                                \
    [n] = {{copy_one_##n##_1, copy_one_##n##_2},                                                   \
           {copy_many_##n##_1, copy_many_##n##_2},                                                 \
           has_magnitude_##n}
    static const struct {
        PyArray_CopySwapFunc *copy_one[2];
        PyArray_CopySwapNFunc *copy_many[2];
        PyArray_NonzeroFunc *has_magnitude;
    } sized[] = {FOR_SIZE(1), FOR_SIZE(2), FOR_SIZE(4), FOR_SIZE(8)};
    const int bytes = lp_format_of_parts(type)->bytes;
    const bool is_plain = !type->part && !lp_has_one_zero(&type->format);
    *functions = (PyArray_ArrFuncs){
        .getitem = get_item,
        .setitem = set_item,
        .copyswap = sized[bytes].copy_one[type->part != NULL],
        .copyswapn = sized[bytes].copy_many[type->part != NULL],
        .nonzero = is_plain ? sized[bytes].has_magnitude : is_nonzero,
        .compare = compare,
        .argmax = arg_max,
        .argmin = arg_min,
        .fill = fill,
        .dotfunc = dots[index],
        .fromstr = lp_parse_prefix,
        .scanfunc = lp_scan_file,
    };
}
