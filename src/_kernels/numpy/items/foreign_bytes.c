#include "numpy/items/foreign_bytes.h"

#include <math.h>

#include "arith/numbers/number.h"
#include "simd/elementwise/map.h"

/* Casts pass through this many values at a time. Each such chunk takes a stochastic call key. */
#define CHUNK 1024

#define E8M0_BIAS 127
#define E8M0_NAN 255

static bool is_e8m0(lp_byte_type kind) { return kind.bits == 8; }

static double decode(lp_byte_type kind, int code) {
    if (is_e8m0(kind))
        return code == E8M0_NAN ? NAN : lp_to_double(lp_scaled(false, 1, code - E8M0_BIAS));
    const int sign = kind.is_signed << (kind.bits - 1);
    return ((code & ((1 << kind.bits) - 1)) ^ sign) - sign;
}

/* To the nearest power, and upward from a tie. There is no zero, no sign and no infinity. */
static uint8_t encode_e8m0(double value, unsigned *flags) {
    const lp_number x = lp_from_double(value);
    if (x.kind != LP_FINITE || x.negative) {
        *flags |= x.kind == LP_NAN ? 0 : LP_INVALID;
        return E8M0_NAN;
    }
    const int code = x.exponent + E8M0_BIAS + (int)(x.significand >> 126 & 1);
    *flags |= code >= E8M0_NAN ? LP_OVERFLOW : code < 0 ? LP_UNDERFLOW : 0;
    return (uint8_t)LP_MIN(LP_MAX(code, 0), E8M0_NAN);
}

/* Cuts toward zero. What does not fit becomes zero, as in ml_dtypes. */
static uint8_t encode_integer(lp_byte_type kind, double value, unsigned *flags) {
    const int count = 1 << kind.bits, least = kind.is_signed ? -count / 2 : 0;
    const bool fits = isgreater(value, least - 1) && isless(value, least + count);
    *flags |= fits ? 0 : LP_INVALID;
    return (uint8_t)((int)(fits ? value : 0) & (count - 1));
}

unsigned lp_convert_from_bytes(lp_byte_type kind, const uint8_t *from, lp_run to, size_t count) {
    double values[CHUNK];
    unsigned flags = 0;
    for (size_t done = 0; done < count; done += CHUNK) {
        const size_t items = LP_MIN(count - done, CHUNK);
        for (size_t i = 0; i < items; i++)
            values[i] = decode(kind, from[done + i]);
        flags |= lp_convert((lp_run){&lp_float64, (char *)values, sizeof *values},
                            lp_run_from(to, done), items, NULL);
    }
    return flags;
}

unsigned lp_convert_to_bytes(lp_byte_type kind, lp_run from, uint8_t *to, size_t count) {
    double values[CHUNK];
    unsigned flags = 0;
    for (size_t done = 0; done < count; done += CHUNK) {
        const size_t items = LP_MIN(count - done, CHUNK);
        lp_convert(lp_run_from(from, done), (lp_run){&lp_float64, (char *)values, sizeof *values},
                   items, NULL);
        for (size_t i = 0; i < items; i++)
            to[done + i] = is_e8m0(kind) ? encode_e8m0(values[i], &flags)
                                         : encode_integer(kind, values[i], &flags);
    }
    return flags;
}
