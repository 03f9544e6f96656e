#include "numpy/items/builtin_items.h"

#include <math.h>

#include "arith/numbers/environment.h"
#include "arith/numbers/random.h"
#include "simd/common/dispatch.h"
#include "simd/elementwise/map.h"

/* NumPy's is float64 on Windows, whatever this compiler's is. */
#if NPY_SIZEOF_LONGDOUBLE == NPY_SIZEOF_DOUBLE
typedef double long_double_item;
#else
typedef long double long_double_item;
#endif

static int integer_bytes(int number) {
    static const int bytes[] = {
        [NPY_BOOL] = 1,
        [NPY_BYTE] = 1,
        [NPY_UBYTE] = 1,
        [NPY_SHORT] = 2,
        [NPY_USHORT] = 2,
        [NPY_INT] = sizeof(int),
        [NPY_UINT] = sizeof(int),
        [NPY_LONG] = sizeof(long),
        [NPY_ULONG] = sizeof(long),
    };
    return number <= NPY_ULONG ? bytes[number] : 8;
}

LP_INLINE int64_t load_integer(int bytes, bool is_unsigned, const char *item) {
    const int unused = 64 - 8 * bytes;
    const uint64_t bits = lp_load(bytes, item);
    return is_unsigned ? (int64_t)bits : (int64_t)(bits << unused) >> unused;
}

static lp_number read_long_double(const char *item) {
    long_double_item stored;
    memcpy(&stored, item, sizeof stored);
    if (sizeof stored == sizeof(double))
        return lp_from_double((double)stored);
    const long double value = stored;
    if (!isfinite(value) || value == 0)
        return lp_special(isnan(value) ? LP_NAN : value ? LP_INFINITE : LP_ZERO, signbit(value));
    int exponent;
    const long double scaled = ldexpl(frexpl(fabsl(value), &exponent), 64);
    const uint64_t high = (uint64_t)scaled, low = (uint64_t)ldexpl(scaled - high, 64);
    return lp_scaled_wide(value < 0, (lp_uint128)high << 64 | low, exponent - 128);
}

static lp_number read_builtin(int number, const char *item) {
    if (number == NPY_LONGDOUBLE)
        return read_long_double(item);
    if (number == NPY_BOOL)
        return lp_from_integer(*item != 0);
    const int64_t value = load_integer(integer_bytes(number), PyTypeNum_ISUNSIGNED(number), item);
    return PyTypeNum_ISUNSIGNED(number) ? lp_scaled(false, (uint64_t)value, 0)
                                        : lp_from_integer(value);
}

lp_number lp_read_item(const PyArray_Descr *descr, const char *item) {
    const lp_format *format = lp_format_of(descr);
    return format ? lp_read(format, item) : read_builtin(descr->type_num, item);
}

/* Returns false unless float64 holds every value. */
static bool widen_integers(int number, lp_run from, size_t count, double *to) {
    const int bytes = integer_bytes(number);
    const bool is_unsigned = PyTypeNum_ISUNSIGNED(number);
    const uint64_t offset = is_unsigned ? 0 : UINT64_C(1) << 52;
    uint64_t spread = 0;
    for (size_t i = 0; i < count; i++) {
        const int64_t value = load_integer(bytes, is_unsigned, lp_item(from, i));
        spread |= (uint64_t)value + offset;
        to[i] = (double)(number == NPY_BOOL ? value != 0 : value);
    }
    return spread >> 53 == 0;
}

static unsigned round_each(int number, lp_run from, lp_run to, size_t count, lp_counts *counts) {
    const uint64_t call_key = lp_call_key_for(to.format);
    unsigned flags = 0;
    for (size_t i = 0; i < count; i++) {
        const lp_number x = read_builtin(number, lp_item(from, i));
        unsigned raised = 0;
        lp_store(to.format->bytes, lp_item(to, i),
                 lp_round(to.format, &x, lp_element_draw(call_key, i), &raised));
        if (counts)
            lp_count_flags(counts, raised);
        flags |= raised;
    }
    return flags;
}

/* Returns false unless float32 holds every value. */
static bool widen_to_singles(int number, lp_run from, size_t count, float *to) {
    const lp_integers kind = {integer_bytes(number), !PyTypeNum_ISUNSIGNED(number),
                              number == NPY_BOOL};
    return number != NPY_LONGDOUBLE && from.stride == kind.bytes && lp_active_level->single &&
           lp_active_level->single->integers_to_singles(kind, from.data, count, to);
}

/* Whether the format has every number of a type of one byte. */
static bool holds_bytes(const lp_format *format, int number) {
    const int bits = number == NPY_BOOL ? 1 : 8;
    return integer_bytes(number) == 1 && format->precision >= bits && format->emin <= 0 &&
           format->emax >= bits;
}

/* It takes the call key that the same cast from float64 would, even if nothing needs rounding. */
static unsigned convert_singles(int number, float *values, lp_run to, size_t count,
                                lp_counts *counts) {
    const lp_format *format = to.format;
    lp_map_job job = {LP_COPY,
                      {{&lp_float32, (char *)values, sizeof *values}},
                      to,
                      .count = count,
                      .counts = counts,
                      .gives_members = holds_bytes(format, number),
                      .takes_integers = true};
    const unsigned flags = lp_map(&job);
    if (!job.rounds && !lp_format_holds(format, &lp_float64))
        lp_call_key_for(format);
    return flags;
}

unsigned lp_convert_from_builtin(int number, lp_run from, lp_run to, size_t count,
                                 lp_counts *counts) {
    double values[LP_CAST_CHUNK];
    float singles[LP_CAST_CHUNK];
    const lp_run staged = {&lp_float64, (char *)values, sizeof *values};
    unsigned flags = 0;
    for (size_t done = 0; done < count; done += LP_CAST_CHUNK) {
        const size_t items = LP_MIN(count - done, LP_CAST_CHUNK);
        const lp_run source = lp_run_from(from, done), target = lp_run_from(to, done);
        if (widen_to_singles(number, source, items, singles))
            flags |= convert_singles(number, singles, target, items, counts);
        else if (number != NPY_LONGDOUBLE && widen_integers(number, source, items, values))
            flags |= lp_convert(staged, target, items, counts);
        else
            flags |= round_each(number, source, target, items, counts);
    }
    return flags;
}

/* Cuts toward zero. Narrow types wrap, as they do from NumPy's floats. */
static unsigned store_integers(int number, const double *values, lp_run to, size_t count) {
    const int bytes = integer_bytes(number);
    const bool is_narrow = bytes < 4 || (bytes == 4 && PyTypeNum_ISSIGNED(number));
    const double lowest = is_narrow ? -0x1p31 : -0x1p63;
    const double limit = bytes == 8 && PyTypeNum_ISUNSIGNED(number) ? 0x1p64 : -lowest;
    unsigned flags = 0;
    for (size_t i = 0; i < count; i++) {
        const double value = values[i];
        uint64_t bits = (uint64_t)(int64_t)lowest;
        if (isgreaterequal(value, lowest) && isless(value, limit))
            bits = value < 0x1p63 ? (uint64_t)(int64_t)value : (uint64_t)value;
        else if (!(PyTypeNum_ISDATETIME(number) && isnan(value)))
            flags = LP_INVALID;
        lp_store(bytes, lp_item(to, i), bits);
    }
    return flags;
}

static void store_long_doubles(const double *values, lp_run to, size_t count) {
    for (size_t i = 0; i < count; i++) {
        long_double_item padded[1];
        memset(padded, 0, sizeof padded);
        padded[0] = values[i];
        memcpy(lp_item(to, i), padded, sizeof padded);
    }
}

unsigned lp_convert_to_builtin(int number, lp_run from, lp_run to, size_t count) {
    char zero[8] = {0};
    if (number == NPY_BOOL)
        return lp_map(&(lp_map_job){.operation = LP_NOT_EQUAL,
                                    .in = {from, {from.format, zero, 0}},
                                    .out = to,
                                    .count = count});

    double values[LP_CAST_CHUNK];
    const bool by_singles = number != NPY_LONGDOUBLE && to.stride == integer_bytes(number) &&
                            lp_active_level->single && lp_fits_single(from.format, false);
    unsigned flags = 0;
    /* Clang converts values ahead of the test that they fit, which would raise exceptions. */
    const lp_environment saved = lp_enter_environment();
    for (size_t done = 0; done < count; done += LP_CAST_CHUNK) {
        const size_t items = LP_MIN(count - done, LP_CAST_CHUNK);
        if (by_singles && lp_active_level->single->items_to_integers(
                              lp_run_from(from, done), items, (int)to.stride, lp_item(to, done)))
            continue;
        lp_convert(lp_run_from(from, done), (lp_run){&lp_float64, (char *)values, sizeof *values},
                   items, NULL);
        if (number == NPY_LONGDOUBLE)
            store_long_doubles(values, lp_run_from(to, done), items);
        else
            flags |= store_integers(number, values, lp_run_from(to, done), items);
    }
    lp_leave_environment(saved);
    return flags;
}
