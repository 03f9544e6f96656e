# Methods of the scalar types that read better in Python than in C.


def as_integer_ratio(self):
    """Return a pair of integers whose ratio is exactly this number."""
    return float(self).as_integer_ratio()


def is_integer(self):
    """Return whether the number is finite and whole."""
    return float(self).is_integer()


def round_decimal(self, ndigits=None):
    """Return the nearest int, or round to `ndigits` decimals and then once to this type."""
    value = float(self)
    if ndigits is None:
        return round(value)
    if not isfinite(value):
        return self

    from fractions import Fraction

    decimal = round(Fraction(value), max(-OUT_OF_RANGE, min(ndigits, OUT_OF_RANGE)))
    return type(self)(decimal or value * 0)
