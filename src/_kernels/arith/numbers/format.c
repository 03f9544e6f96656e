#include "arith/numbers/format.h"

#include "arith/numbers/encoding.h"

lp_format lp_float16 = {.precision = 11, .emin = -14, .emax = 15, .subnormals = true};
lp_format lp_float32 = {.precision = 24, .emin = -126, .emax = 127, .subnormals = true};
lp_format lp_float64 = {.precision = 53, .emin = -1022, .emax = 1023, .subnormals = true};

const lp_format lp_int32 = {.precision = 13, .emax = 12, .is_integer = true, .bytes = 4};
const lp_format lp_int64 = {.precision = 13, .emax = 12, .is_integer = true, .bytes = 8};

void lp_formats_init(void) {
    lp_format_complete(&lp_float16);
    lp_format_complete(&lp_float32);
    lp_format_complete(&lp_float64);
}

/* Users' files hold this layout, so it can never change. */
static void lay_out_fields(lp_format *format) {
    const bool has_special_field =
        format->specials == LP_SPECIALS_IEEE ||
        (format->specials == LP_SPECIALS_EXTENDED && format->precision == 1);
    const int top_field = format->emax - format->emin + 1 + has_special_field;
    format->exponent_bits = 32 - __builtin_clz((unsigned)top_field);

    const int width = format->exponent_bits + format->precision;
    format->bytes = width <= 8 ? 1 : width <= 16 ? 2 : width <= 32 ? 4 : 8;
    /* The OCP 6- and 4-bit formats sit in the low bits of a byte; tf32 sits in the high bits. */
    format->padding = format->specials == LP_SPECIALS_FINITE ? 0 : 8 * format->bytes - width;
    format->sign_bit = UINT64_C(1) << (width - 1 + format->padding);
    format->magnitude_mask = format->sign_bit - (UINT64_C(1) << format->padding);
}

static void assign_special_codes(lp_format *format) {
    const uint64_t step = UINT64_C(1) << format->padding;
    const uint64_t binade = step << (format->precision - 1);
    format->largest_code = (uint64_t)(format->emax - format->emin + 2) * binade - step;
    format->infinity_code = 0;

    switch (format->specials) {
    case LP_SPECIALS_IEEE:
        format->infinity_code = format->sign_bit - binade;
        format->nan_code = format->infinity_code | binade >> 1;
        break;
    case LP_SPECIALS_FN:
        format->nan_code = format->magnitude_mask;
        if (format->largest_code == format->nan_code)
            format->largest_code -= step;
        break;
    case LP_SPECIALS_EXTENDED:
        format->infinity_code = format->magnitude_mask;
        format->nan_code = format->sign_bit;
        if (format->largest_code == format->infinity_code)
            format->largest_code -= step;
        break;
    case LP_SPECIALS_FNUZ:
    case LP_SPECIALS_FINITE:
        format->nan_code = format->sign_bit;
        break;
    }
}

void lp_format_complete(lp_format *format) {
    format->is_integer = false;
    lay_out_fields(format);
    assign_special_codes(format);

    const uint64_t step = UINT64_C(1) << format->padding;
    format->largest = lp_decode_double(format, format->largest_code);
    format->least_normal = lp_decode_double(format, step << (format->precision - 1));
    format->least_subnormal = lp_decode_double(format, step);
    format->draw_mask = format->random_bits ? UINT32_MAX << (32 - format->random_bits) : UINT32_MAX;
}

bool lp_format_holds(const lp_format *wide, const lp_format *narrow) {
    const int least = narrow->emin - (narrow->subnormals ? narrow->precision - 1 : 0);
    return wide->precision >= narrow->precision && wide->largest >= narrow->largest &&
           wide->emin - wide->precision <= narrow->emin - narrow->precision &&
           (wide->subnormals || wide->emin <= least) &&
           (lp_keeps_infinity(wide) || !lp_keeps_infinity(narrow)) &&
           (lp_has_nan(wide) || !lp_has_nan(narrow));
}

bool lp_same_options(const lp_format *a, const lp_format *b) {
    return a->rounding == b->rounding && a->subnormals == b->subnormals &&
           a->saturate == b->saturate && a->random_bits == b->random_bits;
}
