/*
 * Complex products in one pass, on parts that stay interleaved, for the commonest case: nearest
 * even, a layout of direct.h, and real products in the normal range. Only 32-bit lanes have this.
 */
#include "simd/vector/direct.h"
#include "simd/vector/kernels.h"
#include "simd/vector/rounding.h"

#ifdef __x86_64__
LP_INLINE reals swapped(reals x) { return X86(shuffle, _ps)(x, x, 0xb1); }
LP_INLINE reals firsts(reals x) { return X86(shuffle, _ps)(x, x, 0xa0); }
LP_INLINE reals seconds(reals x) { return X86(shuffle, _ps)(x, x, 0xf5); }
#else
LP_INLINE reals swapped(reals x) { return (reals){x[1], x[0], x[3], x[2]}; }
LP_INLINE reals firsts(reals x) { return (reals){x[0], x[0], x[2], x[2]}; }
LP_INLINE reals seconds(reals x) { return (reals){x[1], x[1], x[3], x[3]}; }
#endif

/* Splitting leaves a sum under the least normal number alone, as it should, but drops a -0. */
LP_INLINE reals rounded(reals x, reals shift) {
    return with_sign_of(round_by_splitting(x, shift), x);
}

LP_INLINE size_t run(layout kind, const lp_format *format, lp_run z, lp_run w, lp_run out,
                     size_t count) {
    const lane shift = power_of_two(LANE_PRECISION - format->precision);
    /* Under this, neither a sum nor its splitting can overflow. */
    const lane top = LP_MIN((lane)format->largest, LANE_LARGEST / shift) / 4;
    const window normal =
        window_between((words)all((lane)format->least_normal) + 1, (words)all(top));
    const words kept = all_bits((lane_bits)(format->sign_bit | format->magnitude_mask));
    words negates;
    for (int i = 0; i < LANES; i++)
        negates[i] = i % 2 ? 0 : SIGN_BIT;

    size_t done = 0;
    for (; done + LANES / 2 <= count; done += LANES / 2) {
        const reals x = load_items(kind, kept, lp_item(z, done));
        const reals y = load_items(kind, kept, lp_item(w, done));
        /* For (a + bi)(c + di), these are (ac, bc) and (bd, ad). */
        const reals by_real = x * firsts(y), by_imag = swapped(x) * seconds(y);
        const mask odd[] = {is_outside(normal, by_real), is_outside(normal, by_imag)};
        /* A zero product of a zero factor is exact. */
        if (LP_UNLIKELY(any(odd[0] | odd[1])) &&
            any((odd[0] & ~(is_zero(by_real) & (is_zero(x) | is_zero(firsts(y))))) |
                (odd[1] & ~(is_zero(by_imag) & (is_zero(swapped(x)) | is_zero(seconds(y)))))))
            break;
        const reals sum =
            rounded(by_real, all(shift)) + (reals)((words)rounded(by_imag, all(shift)) ^ negates);
        store_items(kind, lp_item(out, done), (words)rounded(sum, all(shift)));
    }
    return done;
}

size_t VARIANT(multiply_pairs_directly)(const lp_desk *desk, lp_run z, lp_run w, lp_run out,
                                        size_t count) {
    const lp_format *format = desk->format;
    const layout kind = layout_of(format);
    char copies[2][4 * LANES];
    if (kind == NO_LAYOUT || format->rounding != LP_NEAREST_EVEN || !format->subnormals ||
        out.stride != 2 * format->bytes || !make_contiguous(&z, 2, LANES, copies[0]) ||
        !make_contiguous(&w, 2, LANES, copies[1]))
        return 0;
    if (HAS_HALF_CONVERSION && kind == HALF)
        return run(HALF, format, z, w, out, count);
    return kind == SHORT_PREFIX ? run(SHORT_PREFIX, format, z, w, out, count)
                                : run(LONG_PREFIX, format, z, w, out, count);
}
