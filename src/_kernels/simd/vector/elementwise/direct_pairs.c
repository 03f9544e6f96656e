/*
 * Complex products in one pass, for the commonest case: nearest even, a layout of direct.h, and
 * real products in the normal range. Only 32-bit lanes have this.
 */
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/rounding.h"
#include "simd/vector/elementwise/direct.h"

/* The parts of LANES items, in whichever order of items is cheapest. */
typedef struct {
    reals real, imag;
} parts;

LP_INLINE parts load_parts(layout kind, words kept, const char *from) {
    if (kind == SHORT_PREFIX) {
        const words pairs = load_codes(4, from);
        return (parts){(reals)(pairs << 16), (reals)(pairs & 0xffff0000)};
    }
    const reals first = load_items(kind, kept, from),
                second = load_items(kind, kept, from + (kind == HALF ? 2 : 4) * LANES);
#ifdef __x86_64__
    return (parts){X86(shuffle, _ps)(first, second, 0x88), X86(shuffle, _ps)(first, second, 0xdd)};
#else
    return (parts){PICK(first, second, EVEN_LANES), PICK(first, second, ODD_LANES)};
#endif
}

LP_INLINE void store_parts(layout kind, char *to, parts z) {
    if (kind == SHORT_PREFIX) {
        store_codes(4, to, (words)z.real >> 16 | (words)z.imag);
        return;
    }
#ifdef __x86_64__
    const reals both[] = {X86(unpacklo, _ps)(z.real, z.imag), X86(unpackhi, _ps)(z.real, z.imag)};
#else
    const reals both[] = {PICK(z.real, z.imag, FIRST_HALVES), PICK(z.real, z.imag, SECOND_HALVES)};
#endif
    store_both(kind, to, (words[]){(words)both[0], (words)both[1]});
}

/* Splitting leaves a sum under the least normal number alone, as it should, but drops a -0. */
LP_INLINE reals rounded(reals x, reals shift, bool keeps_sign) {
    const reals split = round_by_splitting(x, shift);
    return keeps_sign ? with_sign_of(split, x) : split;
}

/* Storing a half rounds it. */
LP_INLINE parts combined(layout kind, const reals products[4], reals shift, bool keeps_sign) {
    const parts sums = {products[0] - products[1], products[2] + products[3]};
    return kind == HALF ? sums
                        : (parts){rounded(sums.real, shift, keeps_sign),
                                  rounded(sums.imag, shift, keeps_sign)};
}

LP_INLINE size_t run(layout kind, lp_workspace *workspace, lp_run z, lp_run w, lp_run out,
                     size_t count) {
    const lp_format *format = workspace->format;
    const reals shift = all(power_of_two(LANE_PRECISION - format->precision));
    const reals least = all((lane)format->least_normal);
    /* Under this, neither a sum nor its splitting can overflow. */
    const reals top = smaller(all((lane)format->largest), LANE_LARGEST / shift) / 4;
    const window normal = window_between((words)least + 1, (words)top);
    const words kept = all_bits((lane_bits)(format->sign_bit | format->magnitude_mask));

    size_t done = 0;
    for (; done + LANES <= count; done += LANES) {
        const parts x = load_parts(kind, kept, lp_item(z, done));
        const parts y = load_parts(kind, kept, lp_item(w, done));
        const reals a[] = {x.real, x.imag, x.imag, x.real}, b[] = {y.real, y.imag, y.real, y.imag};
        reals products[4];
        mask odd = no_lanes();
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++) {
            odd |= is_outside(normal, a[i] * b[i]);
            products[i] = rounded(a[i] * b[i], shift, false);
        }
        if (LP_LIKELY(!any(odd))) {
            store_parts(kind, lp_item(out, done), combined(kind, products, shift, false));
            continue;
        }

        /* A zero product of a zero factor is exact, and the CPU rounds any small one to a half. */
        mask unserved = no_lanes(), lost = no_lanes();
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++) {
            const reals exact = a[i] * b[i];
            products[i] = kind == HALF ? rounded_to_half(exact) : rounded(exact, shift, true);
            const mask is_served = kind == HALF ? at_most(magnitude_of(exact), least)
                                                : is_zero(exact) & (is_zero(a[i]) | is_zero(b[i]));
            unserved |= is_outside(normal, exact) & ~is_served;
            lost |= less(magnitude_of(exact), least) & differs(products[i], exact);
        }
        if (any(unserved))
            break;
        workspace->flags |= kind == HALF && any(lost) ? LP_UNDERFLOW : 0;
        store_parts(kind, lp_item(out, done), combined(kind, products, shift, true));
    }
    return done;
}

size_t VARIANT(multiply_pairs_directly)(lp_workspace *workspace, lp_run z, lp_run w, lp_run out,
                                        size_t count) {
    const lp_format *format = workspace->format;
    const layout kind = layout_of(format);
    char copies[2][8 * LANES];
    if (kind == NO_LAYOUT || format->rounding != LP_NEAREST_EVEN || !format->subnormals ||
        out.stride != 2 * format->bytes || !make_contiguous(&z, 2, 2 * LANES, copies[0]) ||
        !make_contiguous(&w, 2, 2 * LANES, copies[1]))
        return 0;
    if (HAS_HALF_CONVERSION && kind == HALF)
        return run(HALF, workspace, z, w, out, count);
    return kind == SHORT_PREFIX ? run(SHORT_PREFIX, workspace, z, w, out, count)
                                : run(LONG_PREFIX, workspace, z, w, out, count);
}
