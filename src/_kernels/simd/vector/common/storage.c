#include "simd/vector/common/storage.h"

#include "arith/numbers/encoding.h"
#include "simd/vector/common/small_codes.h"

/* Strided items and ragged ends pass through a buffer of this many. */
#define STAGED_ITEMS 256

typedef enum {
    GENERAL,
    LANE_PREFIX,   /* the leading bits of the lane's own float */
    SINGLE_PREFIX, /* the leading bits of a float32, in float64 lanes */
    HALF,          /* float16, which the CPU converts */
} layout;

static layout layout_of(const lp_format *format) {
    if (format->specials != LP_SPECIALS_IEEE || format->emin != 1 - format->emax)
        return GENERAL;
    if (format->emax == LANE_EMAX)
        return LANE_PREFIX;
    if (format->emax == 127 && format->bytes <= 4)
        return SINGLE_PREFIX;
    return HAS_HALF_CONVERSION && format->emax == 15 && format->precision == 11 ? HALF : GENERAL;
}

/* A general code is moved twice: its sign to the top, then its fraction under the lane's. */
typedef struct {
    int sign_shift, fraction_shift;
    lane_bits magnitude_mask, nan, unsigned_zero; /* with the sign at the top */
    lane_bits largest, infinity, rebias;          /* with the fraction in place */
    lane least_normal;
} general_layout;

LP_INLINE general_layout describe(const lp_format *format) {
    const int sign_shift = LP_LANE_BITS - 1 - __builtin_ctzll(format->sign_bit);
    const int fraction_shift = LP_LANE_BITS - LANE_PRECISION - format->exponent_bits;
    return (general_layout){
        .sign_shift = sign_shift,
        .fraction_shift = fraction_shift,
        .magnitude_mask = (lane_bits)format->magnitude_mask << sign_shift,
        .nan = (lane_bits)format->nan_code << sign_shift,
        .unsigned_zero = lp_has_one_zero(format) ? SIGN_BIT : 0,
        .largest = (lane_bits)format->largest_code << sign_shift >> fraction_shift,
        .infinity = (lane_bits)format->infinity_code << sign_shift >> fraction_shift,
        .rebias = (lane_bits)(format->emin - LANE_EMIN) << FRACTION_BITS,
        .least_normal = (lane)format->least_normal,
    };
}

LP_INLINE reals decode(const general_layout *at, words codes) {
    const words top = codes << at->sign_shift, sign = top & SIGN_BIT;
    const words fields = (top & at->magnitude_mask) >> at->fraction_shift;
    const reals least_normal = all(at->least_normal);
    /* Read as a normal number, a subnormal one is halfway to the least normal one. */
    const reals as_normal = (reals)(fields + at->rebias);
    reals x = at->rebias ? smaller(as_normal + as_normal - least_normal, as_normal) : as_normal;
    const mask special = words_less(all_bits(at->largest), fields);
    if (LP_UNLIKELY(any(special))) {
        const mask infinite = no_common_bits(fields ^ at->infinity, ~all_bits(0));
        x = choose(special, choose(infinite, all(INFINITY), all(NAN)), x);
    }
    x = with_sign(x, sign);
    return at->unsigned_zero ? choose(is_zero(x) & ~is_positive(x), all(NAN), x) : x;
}

LP_INLINE words encode(const general_layout *at, reals x) {
    const reals magnitude = magnitude_of(x), least_normal = all(at->least_normal);
    const reals as_normal =
        at->rebias
            ? larger((smaller(magnitude, least_normal) + least_normal) * (lane)0.5, magnitude)
            : magnitude;
    words top = ((words)as_normal - at->rebias) << at->fraction_shift;
    if (LP_UNLIKELY(any(~is_finite(x)))) {
        top = choose_bits(is_infinite(x), all_bits(at->infinity << at->fraction_shift), top);
        top = choose_bits(is_nan(x), all_bits(at->nan), top);
    }
    top |= sign_of(x);
    if (at->unsigned_zero)
        top = choose_bits(is_zero(x), all_bits(0), top);
    return top >> at->sign_shift;
}

LP_INLINE void widen_sized(int bytes, const lp_format *format, const char *from, size_t count,
                           lane *to) {
    const lane_bits kept = (lane_bits)(format->sign_bit | format->magnitude_mask);
    const layout kind = layout_of(format);
    if (kind == LANE_PREFIX) {
#pragma GCC unroll 4
        for (size_t i = 0; i < count; i += LANES, from += bytes * LANES)
            store(to + i, (reals)((load_codes(bytes, from) & kept) << 8 * (LANE_BYTES - bytes)));
    } else if (LP_LANE_BITS == 64 && (bytes == 2 || bytes == 4) && kind == SINGLE_PREFIX) {
        for (size_t i = 0; i < count; i += LANES, from += bytes * LANES) {
            store(to + i, from_single_bits((load_codes32(bytes, from) & (uint32_t)kept)
                                           << 8 * (4 - bytes) % 32));
        }
#if HAS_HALF_CONVERSION
    } else if (kind == HALF) {
#pragma GCC unroll 4
        for (size_t i = 0; i < count; i += LANES, from += bytes * LANES)
            store(to + i, load_halves(from));
#endif
    } else {
        const size_t done = bytes == 1 ? widen_small_codes(format, from, count, to) : 0;
        if (done == count)
            return;
        const general_layout at = describe(format);
        for (size_t i = done; i < count; i += LANES)
            store(to + i, decode(&at, load_codes(bytes, from + i * (size_t)bytes)));
    }
}

LP_INLINE void narrow_sized(int bytes, const lp_format *format, const lane *from, size_t count,
                            char *to) {
    const layout kind = layout_of(format);
    if (kind == LANE_PREFIX) {
        store_many_codes(bytes, to, from, count, 8 * (LANE_BYTES - bytes));
    } else if (LP_LANE_BITS == 64 && (bytes == 2 || bytes == 4) && kind == SINGLE_PREFIX) {
        for (size_t i = 0; i < count; i += LANES, to += bytes * LANES) {
            const codes32 codes = to_single_bits(load(from + i)) >> 8 * (4 - bytes) % 32;
            store_codes32(bytes, to, codes);
        }
#if HAS_HALF_CONVERSION
    } else if (kind == HALF) {
        for (size_t i = 0; i < count; i += LANES, to += bytes * LANES)
            store_halves(to, load(from + i));
#endif
    } else {
        const size_t done = bytes == 1 ? narrow_small_codes(format, from, count, to) : 0;
        if (done == count)
            return;
        const general_layout at = describe(format);
        for (size_t i = done; i < count; i += LANES)
            store_codes(bytes, to + i * (size_t)bytes, encode(&at, load(from + i)));
    }
}

/* These two take contiguous items, a whole number of vectors. */
static void widen_vectors(const lp_format *format, const char *from, size_t count, lane *to) {
    if (format->bytes == 2)
        widen_sized(2, format, from, count, to);
    else if (format->bytes == 1)
        widen_sized(1, format, from, count, to);
    else if (format->bytes == 4)
        widen_sized(4, format, from, count, to);
    else
        widen_sized(LANE_BYTES, format, from, count, to);
}

static void narrow_vectors(const lp_format *format, const lane *from, size_t count, char *to) {
    if (!format)
        store_many_codes(1, to, from, count, 0);
    else if (format->is_integer)
        for (size_t i = 0; i < count; i += LANES)
            store_codes(4, to + 4 * i,
                        (words) __builtin_convertvector(load(from + i), signed_words));
    else if (format->bytes == 2)
        narrow_sized(2, format, from, count, to);
    else if (format->bytes == 1)
        narrow_sized(1, format, from, count, to);
    else if (format->bytes == 4)
        narrow_sized(4, format, from, count, to);
    else
        narrow_sized(LANE_BYTES, format, from, count, to);
}

LP_INLINE void gather_sized(int bytes, int step, const char *restrict from, size_t count,
                            char *restrict to) {
    for (ptrdiff_t i = 0; i < (ptrdiff_t)count; i++)
        lp_store(bytes, to + i * bytes, lp_load(bytes, from + i * step * bytes));
}

/* With a constant step, the compiler shuffles whole vectors. */
void gather_items(lp_run from, size_t count, char *to) {
    const int bytes = from.format->bytes;
#define SPECIALISE(size, step)                                                                     \
    if (bytes == size && from.stride == size * step) {                                             \
        gather_sized(size, step, from.data, count, to);                                            \
        return;                                                                                    \
    }
#define FOR_SMALL_STEPS(size)                                                                      \
    SPECIALISE(size, -1) SPECIALISE(size, 2) SPECIALISE(size, 3) SPECIALISE(size, 4)
    FOR_SMALL_STEPS(1)
    FOR_SMALL_STEPS(2)
    FOR_SMALL_STEPS(4)
#undef FOR_SMALL_STEPS
#undef SPECIALISE
    lp_copy_items(bytes, to, bytes, from.data, from.stride, count);
}

LP_INLINE void widen_exponents(int bytes, const char *from, ptrdiff_t stride, size_t count,
                               lane *to) {
    for (size_t i = 0; i < count; i++)
        to[i] = (lane)lp_read_exponent(bytes, from + (ptrdiff_t)i * stride);
    memset(to + count, 0, (whole_vectors(count) - count) * sizeof(lane));
}

void widen(lp_run from, size_t count, lane *to) {
    const int bytes = from.format->bytes;
    if (LP_UNLIKELY(from.format->is_integer)) {
        if (bytes == 4 && from.stride == 4)
            widen_exponents(4, from.data, 4, count, to);
        else
            widen_exponents(bytes, from.data, from.stride, count, to);
        return;
    }
    if (count == 1 || (from.stride == 0 && count)) {
        const lane value = (lane)lp_to_double(lp_read(from.format, from.data));
        for (size_t i = 0; i < count; i += LANES)
            store(to + i, choose(first_lanes(count - i), all(value), all(0)));
        return;
    }
    size_t done = from.stride == bytes ? count / LANES * LANES : 0;
    if (done)
        widen_vectors(from.format, from.data, done, to);
    for (; done < count; done += STAGED_ITEMS) {
        ALIGNED char staged[STAGED_ITEMS * LANE_BYTES + VECTOR_BYTES];
        const size_t items = LP_MIN(count - done, STAGED_ITEMS);
        gather_items(lp_run_from(from, done), items, staged);
        memset(staged + items * (size_t)bytes, 0, VECTOR_BYTES);
        widen_vectors(from.format, staged, whole_vectors(items), to + done);
    }
}

void narrow(const lane *from, size_t count, lp_run to) {
    const int bytes = lp_item_bytes(to);
    size_t done = to.stride == bytes ? count / LANES * LANES : 0;
    if (done)
        narrow_vectors(to.format, from, done, to.data);
    for (; done < count; done += STAGED_ITEMS) {
        ALIGNED char staged[STAGED_ITEMS * LANE_BYTES];
        const size_t items = LP_MIN(count - done, STAGED_ITEMS);
        narrow_vectors(to.format, from + done, whole_vectors(items), staged);
        lp_copy_items(bytes, lp_item(to, done), to.stride, staged, bytes, items);
    }
}
