# Exact conversions between numbers and Python objects, decimal text among them.

from libc.math cimport fabs, floor, isfinite, isnormal, log10


cdef extern from "Python.h":
    int Py_EnterRecursiveCall(const char *where) except -1
    void Py_LeaveRecursiveCall()

cdef enum:
    # No format reaches this power of two, or of ten, on either side.
    OUT_OF_RANGE = 5000
    # The longest exact decimal of a float64.
    MOST_DIGITS = 767
    # No boundary between two results, even for one draw of a stochastic type, has this many.
    DECIDING_DIGITS = 1000
    # How many arrays of no dimensions may wrap a number.
    MOST_WRAPPERS = 64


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
    # Longer integers would take quadratic time. One last digit stands for all that are cut.
    negative, figures, exponent = value.as_tuple()
    kept = figures[:DECIDING_DIGITS] + (int(any(figures[DECIDING_DIGITS:])),)
    limit = OUT_OF_RANGE + len(digits)
    exponent += len(figures) - len(kept) + int(max(-limit, min(Decimal(power or 0), limit)))
    exponent = max(-OUT_OF_RANGE, min(exponent, OUT_OF_RANGE))
    return from_decimal(int(Decimal((negative, kept, 0))), 1, exponent)


cdef object unwrapped(value):
    """What an array of no dimensions holds. np.ma.masked and the like stand for themselves."""
    for _ in range(MOST_WRAPPERS):
        if isinstance(value, (list, tuple)) or isinstance(value, np.ndarray) and value.ndim:
            raise ValueError("setting an array element with a sequence.")
        if not isinstance(value, np.ndarray):
            return value
        inner = value[()]
        if value.dtype != object and isinstance(inner, np.ndarray):
            return inner
        value = inner
    raise ValueError("an array that contains itself, or is nested so deeply, is not a number")


cdef c.lp_number read_number(value, const c.lp_format *format) except *:
    value = unwrapped(value)
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if isinstance(value, str):
        return read_text(str.__str__(value), format)
    if value is None:
        return c.lp_from_double(float("nan"))
    if isinstance(value, (int, np.integer)):
        return from_ratio(int(value), 1)

    from decimal import Decimal

    if isinstance(value, Decimal):
        return read_text(Decimal.__str__(value), format)
    is_ratio = hasattr(type(value), "as_integer_ratio")
    if is_ratio and value and value == value and value != np.inf and value != -np.inf:
        numerator, denominator = map(int, value.as_integer_ratio())
        if denominator <= 0:
            raise ValueError(f"as_integer_ratio of {type(value)} must give a positive denominator")
        return from_ratio(numerator, denominator)
    return c.lp_from_double(float(value))


cdef int read_object(PyObject *value, const c.lp_format *format, c.lp_number *x) except -1:
    # The object's own methods may lead back here.
    Py_EnterRecursiveCall(" while converting an object to a lowprec type")
    try:
        x[0] = read_number(<object>value, format)
    finally:
        Py_LeaveRecursiveCall()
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
