"""Correct results from exact rationals and from MPFR. Nothing here computes with lowprec."""

import math
import operator
from fractions import Fraction

import gmpy2
import numpy as np

import lowprec as lp

MPFR_MODES = {
    "nearest_even": gmpy2.RoundToNearest,
    "up": gmpy2.RoundUp,
    "down": gmpy2.RoundDown,
    "toward_zero": gmpy2.RoundToZero,
    "away_from_zero": gmpy2.RoundAwayZero,
}
DETERMINISTIC_MODES = [*MPFR_MODES, "nearest_away", "nearest_zero", "odd"]
MODES = [*DETERMINISTIC_MODES, "stochastic", "stochastic_equal"]
TWO, HALF = gmpy2.mpq(2), gmpy2.mpq(1, 2)


def neighbours(info, magnitude):
    """The multiples of the local spacing around a positive rational: (count, fraction, spacing)."""
    exponent = magnitude.numerator.bit_length() - magnitude.denominator.bit_length()
    exponent -= magnitude < TWO**exponent
    spacing = TWO ** (max(exponent, info.emin) - info.precision + 1)
    count, fraction = divmod(magnitude / spacing, 1)
    return count, fraction, spacing


def infinity(info, sign):
    if info.saturate or not info.has_nan:
        return sign * info.max
    return sign * math.inf if info.has_infinity else math.nan


def round_exact(info, x, mode=None):
    """Round a rational, or a float that may be a zero, an infinity or NaN. Returns a float."""
    mode = mode or info.rounding
    if isinstance(x, float) and math.isnan(x):
        return x if info.has_nan else -0.0
    sign = math.copysign(1, x) if isinstance(x, float) else -1.0 if x < 0 else 1.0
    if isinstance(x, float) and math.isinf(x):
        return infinity(info, sign)
    zero = sign * 0.0 if info.has_negative_zero else 0.0
    magnitude = abs(gmpy2.mpq(x))
    if magnitude == 0 or (not info.subnormals and magnitude < TWO**info.emin):
        return zero

    count, fraction, spacing = neighbours(info, magnitude)
    # With no fraction, the last bit is the exponent's.
    is_odd = count % 2 == 1 and (info.precision > 1 or (math.frexp(spacing)[1] - 1) % 2 == 1)
    if fraction:
        count += {
            "nearest_even": fraction > HALF or (fraction == HALF and is_odd),
            "nearest_away": fraction >= HALF,
            "nearest_zero": fraction > HALF,
            "up": sign > 0,
            "down": sign < 0,
            "toward_zero": False,
            "away_from_zero": True,
            "odd": not is_odd,
        }[mode]
    if count * spacing > gmpy2.mpq(info.max):
        inward = mode in ("toward_zero", "odd", "down" if sign > 0 else "up")
        return sign * info.max if inward else infinity(info, sign)
    return sign * float(Fraction(count * spacing)) or zero


def _root(x):
    """A rational that rounds as the square root of a positive float does."""
    root, rest = gmpy2.isqrt_rem((gmpy2.mpq(x) * 4**700).numerator)
    return gmpy2.mpq(2 * root + (rest != 0), 2**701)


def _sum(mode, a, b):
    if any(isinstance(x, float) and not math.isfinite(x) for x in (a, b)):
        total = sum(x for x in (a, b) if isinstance(x, float))
        return math.nan if math.isnan(total) else total
    if gmpy2.mpq(a) + gmpy2.mpq(b):
        return gmpy2.mpq(a) + gmpy2.mpq(b)
    if a == 0 and math.copysign(1, a) == math.copysign(1, b):
        return a
    return -0.0 if mode == "down" else 0.0


def _scaled(combine, a, b):
    if a and b and math.isfinite(a) and math.isfinite(b):
        return combine(gmpy2.mpq(a), gmpy2.mpq(b))
    with np.errstate(all="ignore"):
        return float(combine(np.float64(a), np.float64(b)))


EXACT = {
    "add": _sum,
    "subtract": lambda mode, a, b: _sum(mode, a, -b),
    "multiply": lambda mode, a, b: _scaled(operator.mul, a, b),
    "divide": lambda mode, a, b: _scaled(operator.truediv, a, b),
    "sqrt": lambda mode, a: _root(a) if 0 < a < math.inf else math.nan if a < 0 else a,
    "fma": lambda mode, a, b, c: _sum(mode, _scaled(operator.mul, a, b), c),
}
OPERATIONS = {name: lp.fma if name == "fma" else getattr(np, name) for name in EXACT}


def by_rationals(dtype, name, *operands, mode=None):
    """What an operation should give for arrays of operands, as float64."""
    info = lp.info(dtype)
    columns = [np.asarray(x, np.float64).ravel().tolist() for x in operands]
    exact = (EXACT[name](info.rounding, *row) for row in zip(*columns, strict=True))
    return np.array([round_exact(info, x, mode) for x in exact])


def rounded(dtype, values, mode=None):
    info = lp.info(dtype)
    return np.array([round_exact(info, x, mode) for x in values])


def mpfr_context(dtype):
    """MPFR set up as an IEEE-style format. Its exponents are one more than IEEE's."""
    info = lp.info(dtype)
    return gmpy2.context(
        precision=info.precision,
        emax=info.emax + 1,
        emin=info.emin - info.precision + 2,
        subnormalize=True,
        round=MPFR_MODES[info.rounding],
    )


def to_mpfr(values):
    return list(map(gmpy2.mpfr, np.asarray(values, np.float64).ravel().tolist()))


def to_floats(results):
    return np.fromiter(map(float, results), np.float64)
