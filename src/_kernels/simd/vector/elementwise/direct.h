/* The layouts that convert to float32 lanes in a step or two, so that they need no staging. */
#pragma once

#include "arith/numbers/encoding.h"
#include "simd/common/jobs.h"
#include "simd/vector/common/codes.h"

typedef enum { NO_LAYOUT, SHORT_PREFIX, LONG_PREFIX, HALF } layout;

static inline layout layout_of(const lp_format *format) {
    if (format->specials != LP_SPECIALS_IEEE || format->emin != 1 - format->emax)
        return NO_LAYOUT;
    if (format->emax == 127 && format->precision <= 11)
        return format->bytes == 4 ? LONG_PREFIX : format->padding == 0 ? SHORT_PREFIX : NO_LAYOUT;
    return HAS_HALF_CONVERSION && format->emax == 15 && format->precision == 11 ? HALF : NO_LAYOUT;
}

/* `kept` has the bits of a code that count. */
LP_INLINE reals load_items(layout kind, words kept, const char *from) {
#if HAS_HALF_CONVERSION
    if (kind == HALF)
        return load_halves(from);
#endif
    return (reals)(kind == SHORT_PREFIX ? load_codes(2, from) << 16 : load_codes(4, from) & kept);
}

LP_INLINE void store_items(layout kind, char *to, words bits) {
#if HAS_HALF_CONVERSION
    if (kind == HALF) {
        store_halves(to, (reals)bits);
        return;
    }
#endif
    store_codes(kind == SHORT_PREFIX ? 2 : 4, to, kind == SHORT_PREFIX ? bits >> 16 : bits);
}

/* Two vectors of items, one after the other. */
LP_INLINE void store_both(layout kind, char *to, const words bits[2]) {
#if VECTOR_BYTES == 32
    if (kind == SHORT_PREFIX) {
        const __m256i packed =
            _mm256_packus_epi32((__m256i)(bits[0] >> 16), (__m256i)(bits[1] >> 16));
        store_codes(4, to, (words)_mm256_permute4x64_epi64(packed, 0xd8));
        return;
    }
#endif
    store_items(kind, to, bits[0]);
    store_items(kind, to + (kind == LONG_PREFIX ? 4 : 2) * LANES, bits[1]);
}

/* A constant operand becomes this many lanes' worth of copies. */
static inline bool make_contiguous(lp_run *run, int parts, size_t lanes, char *copies) {
    const int bytes = parts * run->format->bytes;
    if (run->stride == 0) {
        lp_copy_items(bytes, copies, bytes, run->data, 0, lanes / (size_t)parts);
        run->data = copies;
    }
    return run->stride == 0 || run->stride == bytes;
}
