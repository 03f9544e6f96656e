# Exact conversions between numbers and Python objects, decimal text among them.

from libc.math cimport fabs, floor, isfinite, isnormal, log10

cdef enum:
    # No format reaches this power of two, or of ten, on either side.
    OUT_OF_RANGE = 5000
    # The longest exact decimal of a float64.
    MOST_DIGITS = 767


cdef c.lp_number from_ratio(numerator, denominator) except *:
    cdef bint negative = numerator < 0
    numerator = abs(numerator)
    size = numerator.bit_length() - denominator.bit_length()
    if not numerator or abs(size) > OUT_OF_RANGE:
        return c.lp_scaled(negative, numerator != 0, OUT_OF_RANGE if size > 0 else -OUT_OF_RANGE)
    shift = 127 - size
    quotient, rest = divmod(numerator << max(shift, 0), denominator << max(-shift, 0))
    cdef c.lp_uint128 high = <uint64_t>(quotient >> 64)
    cdef uint64_t low = quotient & 0xFFFF_FFFF_FFFF_FFFF
    return c.lp_scaled_wide(negative, high << 64 | low | <bint>(rest != 0), -shift)


cdef c.lp_number from_decimal(numerator, denominator, exponent) except *:
    if exponent < 0:
        return from_ratio(numerator, denominator * 10 ** -exponent)
    return from_ratio(numerator * 10 ** exponent, denominator)


cdef c.lp_number read_text(text, const c.lp_format *format) except *:
    cdef double nearest = float(text)
    cdef c.lp_number x = c.lp_from_double(nearest)
    # The decimal and its float64 round alike unless the float64 sits on a boundary.
    cdef int deciding_bits = format.precision + (32 if c.lp_is_stochastic(format) else 1)
    if isnormal(nearest) and x.significand << deciding_bits != 0:
        return x

    from decimal import Decimal

    digits, _, power = text.strip().lower().partition("e")
    value = Decimal(digits)
    if not value.is_finite() or not value:
        return x
    limit = OUT_OF_RANGE + len(digits)
    numerator, denominator = value.as_integer_ratio()
    return from_decimal(numerator, denominator, int(max(-limit, min(Decimal(power or 0), limit))))


cdef c.lp_number read_number(value, const c.lp_format *format) except *:
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if isinstance(value, str):
        return read_text(str(value), format)
    if value is None:
        return c.lp_from_double(float("nan"))
    if isinstance(value, (int, np.integer)):
        return from_ratio(int(value), 1)

    from decimal import Decimal

    if isinstance(value, Decimal):
        return read_text(str(value), format)
    if hasattr(value, "as_integer_ratio") and value and value == value and abs(value) != np.inf:
        numerator, denominator = value.as_integer_ratio()
        return from_ratio(int(numerator), int(denominator))
    if isinstance(value, (list, tuple)) or isinstance(value, np.ndarray) and value.ndim:
        raise ValueError("setting an array element with a sequence.")
    if isinstance(value, np.ndarray):
        return read_number(value[()], format)
    return c.lp_from_double(float(value))


cdef int read_object(PyObject *value, const c.lp_format *format, c.lp_number *x) except -1:
    x[0] = read_number(<object>value, format)
    return 0


cdef bint reads_back(const c.lp_format *format, double x, digits, exponent) except -1:
    """Whether the decimal rounds to x, without overflow, under the least and greatest draws."""
    cdef c.lp_number value = from_decimal(digits, 1, exponent)
    cdef unsigned flags = 0
    cdef uint64_t code = c.lp_round(format, &value, 0, &flags)
    return (
        c.lp_decode_double(format, code) == x
        and c.lp_round(format, &value, <uint32_t>-1, &flags) == code
        and not flags & c.LP_OVERFLOW
    )


cdef tuple nearest_decimal(double x, int length):
    mantissa, _, power = format(x, f".{length - 1}e").partition("e")
    return int(mantissa.replace(".", "")), int(power) - (length - 1)


cdef tuple shortest_decimal(const c.lp_format *format, double x):
    """The digits of |x|, as an integer, and their power of ten."""
    sign = -1 if x < 0 else 1
    # Rounding to odd or with equal chance may move any inexact decimal, so the search can fail.
    for length in range(1, 30):
        digits, exponent = nearest_decimal(fabs(x), length)
        below = (digits - 1, exponent)
        if digits == 10 ** <object>(length - 1):
            below = (10 * digits - 1, exponent - 1)
        for candidate in (digits, exponent), (digits + 1, exponent), below:
            if reads_back(format, x, sign * candidate[0], candidate[1]):
                return candidate
    return nearest_decimal(fabs(x), MOST_DIGITS)


cdef object write_text(const c.lp_format *format, double x):
    if x == 0 or not isfinite(x):
        return repr(x)
    # As NumPy does, switch to an exponent before zeros would stand in for lost digits.
    cdef int positional_digits = max(3, <int>((format.precision - 1) * log10(2)))
    if x == floor(x) and fabs(x) < 10.0 ** positional_digits:
        return repr(x)

    integer, exponent = shortest_decimal(format, x)
    sign, digits = "-" if x < 0 else "", str(integer).rstrip("0")
    point = len(str(integer)) + exponent
    if not -4 < point <= positional_digits:
        return f"{sign}{digits[0]}{'.' if digits[1:] else ''}{digits[1:]}e{point - 1:+03d}"
    if point <= 0:
        return f"{sign}0.{'0' * -point}{digits}"
    return f"{sign}{digits[:point].ljust(point, '0')}.{digits[point:] or '0'}"
