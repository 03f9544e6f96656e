/* What differs from array_functions.c for a complex twin. */
#include "numpy/array_functions.h"
#include "numpy/complex_loops.h"
#include "numpy/order.h"

/* These may get no array, so there is a pair for each size of part. */
#define DEFINE_COPY_SWAP(bytes)                                                                    \
    static void copy_swap_many_##bytes(void *to, npy_intp to_stride, void *from,                   \
                                       npy_intp from_stride, npy_intp count, int swap,             \
                                       void *array LP_UNUSED) {                                    \
        lp_copy_pairs(bytes, to, to_stride, from, from_stride, (size_t)count, swap);               \
    }                                                                                              \
    static void copy_swap_##bytes(void *to, void *from, int swap, void *array LP_UNUSED) {         \
        lp_copy_pairs(bytes, to, 0, from, 0, 1, swap);                                             \
    }
DEFINE_COPY_SWAP(1)
DEFINE_COPY_SWAP(2)
DEFINE_COPY_SWAP(4)
DEFINE_COPY_SWAP(8)

static const lp_format *format_of_array(void *array) {
    return lp_part_format_of(PyArray_DESCR((PyArrayObject *)array));
}

static int compare(const void *a, const void *b, void *array) {
    return lp_compare_pairs(format_of_array(array), a, b);
}

/* The index of the first item with a NaN, or else of the first that is furthest in a direction. */
static npy_intp find_extreme(const lp_format *format, const char *items, npy_intp count,
                             int direction) {
    npy_intp found = 0;
    for (npy_intp i = 0, bytes = 2 * format->bytes; i < count; i++) {
        if (lp_pair_has_nan(format, items + i * bytes))
            return i;
        if (lp_compare_pairs(format, items + i * bytes, items + found * bytes) == direction)
            found = i;
    }
    return found;
}

static int arg_max(void *items, npy_intp count, npy_intp *index, void *array) {
    *index = find_extreme(format_of_array(array), items, count, 1);
    return 0;
}

static int arg_min(void *items, npy_intp count, npy_intp *index, void *array) {
    *index = find_extreme(format_of_array(array), items, count, -1);
    return 0;
}

void lp_fill_complex_functions(PyArray_ArrFuncs *functions, int part_bytes) {
    static PyArray_CopySwapFunc *const copy_swap[] = {
        [1] = copy_swap_1, [2] = copy_swap_2, [4] = copy_swap_4, [8] = copy_swap_8};
    static PyArray_CopySwapNFunc *const copy_swap_many[] = {[1] = copy_swap_many_1,
                                                            [2] = copy_swap_many_2,
                                                            [4] = copy_swap_many_4,
                                                            [8] = copy_swap_many_8};
    functions->copyswap = copy_swap[part_bytes];
    functions->copyswapn = copy_swap_many[part_bytes];
    functions->compare = compare;
    functions->argmax = arg_max;
    functions->argmin = arg_min;
}

/* It needs no memory but the stack, since np.dot's hook has no way to fail. */
unsigned lp_complex_dot(lp_run a, lp_run b, size_t count, char *out, NpyAuxData *site) {
    enum { STRETCH = 128 };
    char products[STRETCH * 16], sum[16] = {0};
    const lp_run terms = {a.format, products, 2 * a.format->bytes}, total = {a.format, sum, 0};
    unsigned flags = 0;
    for (size_t done = 0; done < count; done += STRETCH) {
        const size_t some = LP_MIN(count - done, STRETCH);
        flags |=
            lp_map_complex_and_count((lp_complex_job){LP_COMPLEX_MULTIPLY,
                                                      a.format,
                                                      {lp_run_from(a, done), lp_run_from(b, done)},
                                                      terms,
                                                      .count = some},
                                     site);
        flags |= lp_map_complex_and_count(
            (lp_complex_job){LP_COMPLEX_ADD, a.format, {total, terms}, total, .count = some}, site);
    }
    memcpy(out, sum, (size_t)terms.stride);
    return flags;
}
