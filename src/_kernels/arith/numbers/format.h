/* A floating-point format and its rounding options: the data that drives every kernel. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum {
    LP_NEAREST_EVEN,
    LP_NEAREST_AWAY,
    LP_NEAREST_ZERO,
    LP_UP,
    LP_DOWN,
    LP_TOWARD_ZERO,
    LP_AWAY_FROM_ZERO,
    LP_ODD,
    LP_STOCHASTIC,
    LP_STOCHASTIC_EQUAL,
} lp_rounding;

/* Which codes are set aside for infinities and NaN. */
typedef enum {
    LP_SPECIALS_IEEE,     /* the all-ones exponent holds both */
    LP_SPECIALS_FN,       /* no infinity; the all-ones magnitude is NaN */
    LP_SPECIALS_FNUZ,     /* no infinity; the code of negative zero is NaN */
    LP_SPECIALS_FINITE,   /* neither */
    LP_SPECIALS_EXTENDED, /* the all-ones magnitude is infinity; the code of negative zero is NaN */
} lp_specials;

/* IEEE 754 exceptions, as a bit set. */
enum { LP_DIVIDE_BY_ZERO = 1, LP_OVERFLOW = 2, LP_UNDERFLOW = 4, LP_INVALID = 8 };

typedef struct {
    int precision; /* significand bits, the hidden one included */
    int emin, emax;
    lp_specials specials;
    lp_rounding rounding;
    bool subnormals;
    bool saturate;
    int random_bits; /* 0 for all that a draw has */

    bool is_integer; /* lp_int32 and lp_int64 alone, of which only `bytes` and the range count */

    /* The rest is filled by lp_format_complete. A code is sign, exponent, fraction, padding. */
    int bytes;
    int exponent_bits;
    int padding;
    uint64_t sign_bit;
    uint64_t magnitude_mask;
    uint64_t largest_code;
    uint64_t infinity_code; /* zero if there is none */
    uint64_t nan_code;
    uint32_t draw_mask;
    double largest, least_normal, least_subnormal;
} lp_format;

/* NumPy's own floats. They are valid after lp_formats_init. */
extern lp_format lp_float16, lp_float32, lp_float64;

/* Exponents, as ldexp takes and frexp gives them. They are read as at most LP_FAR_EXPONENT. */
extern const lp_format lp_int32, lp_int64;
#define LP_FAR_EXPONENT 5000

void lp_formats_init(void);

/* Derives the layout and limits from the options, which the caller has validated. */
void lp_format_complete(lp_format *format);

/* Whether a cast from `narrow` to `wide` changes no value. */
bool lp_format_holds(const lp_format *wide, const lp_format *narrow);

/* Whether the two round alike, whatever their precision and range. */
bool lp_same_options(const lp_format *a, const lp_format *b);

static inline bool lp_is_stochastic(const lp_format *format) {
    return format->rounding >= LP_STOCHASTIC;
}

static inline bool lp_is_nearest(const lp_format *format) {
    return format->rounding <= LP_NEAREST_ZERO;
}

static inline bool lp_keeps_infinity(const lp_format *format) {
    return format->infinity_code && !format->saturate;
}

static inline bool lp_has_one_zero(const lp_format *format) {
    return format->specials == LP_SPECIALS_FNUZ || format->specials == LP_SPECIALS_EXTENDED;
}

static inline bool lp_has_nan(const lp_format *format) {
    return format->specials != LP_SPECIALS_FINITE;
}
