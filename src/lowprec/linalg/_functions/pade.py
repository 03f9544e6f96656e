"""Choosing the Padé degree and the scaling for exp (Al-Mohy and Higham, 2009), in any precision."""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from lowprec._dtypes.registry import exact
from lowprec._dtypes.types import info
from lowprec.linalg._support.stacks import Array

_SERIES_TERMS = 150

# Beyond this, the denominator's conditioning costs more accuracy than a squaring does. The first is
# the published figure for float64, whose digits can spare a few.
_LARGEST_THETA, _LARGEST_LOW_THETA = 4.25, 1.0


class ExpmParameters(NamedTuple):
    degree: int
    s: int


@cache
def coefficients(m: int) -> list[Fraction]:
    """Of the numerator p of the [m/m] approximant p(x) / p(-x), from the constant term, 1."""
    return [Fraction(math.comb(m, k), math.perm(2 * m, k)) for k in range(m + 1)]


@cache
def _error_series(m: int) -> list[float]:
    """The magnitudes of the coefficients of log(exp(-x) * p(x) / p(-x)), the backward error."""
    p = coefficients(m) + [Fraction(0)] * _SERIES_TERMS
    # k times the coefficient of x**k in log(p), from p * log(p)' = p'.
    slopes = [Fraction(0)]
    for k in range(1, _SERIES_TERMS):
        slopes.append(k * p[k] - sum(p[j] * slopes[k - j] for j in range(1, min(k, m + 1))))
    return [float(2 * abs(x) / k) if k % 2 and k > 1 else 0.0 for k, x in enumerate(slopes)]


@cache
def theta(m: int, unit_roundoff: float) -> float:
    """The largest norm at which the approximant's relative backward error is the unit roundoff."""
    low, high = 0.0, 8.0
    for _ in range(80):
        middle = (low + high) / 2
        error = sum(c * middle ** (k - 1) for k, c in enumerate(_error_series(m)) if c)
        low, high = (middle, high) if error <= unit_roundoff else (low, middle)
    return low


def _degrees(precision: int) -> tuple[int, ...]:
    """Less precision needs a lower degree, whose coefficients also fit a narrow range."""
    if precision <= 16:
        return (1, 2, 3)
    return (3, 5, 7) if precision <= 32 else (3, 5, 7, 9, 13)


def one_norm(a: Array) -> float:
    return float(abs(a).sum(0).max(initial=0))


def choose_parameters(a: Array) -> ExpmParameters:
    u, degrees = info(a).unit_roundoff, _degrees(info(a).precision)
    largest_theta = _LARGEST_THETA if u < 2.0**-32 else _LARGEST_LOW_THETA
    peak = float(abs(exact(a)).max(initial=0))
    if not peak:
        return ExpmParameters(degrees[0], 0)
    # Logarithms of norms, of a matrix scaled to norm 1, keep all of this within float64's range.
    unit = exact(a) / peak
    log_norm = math.log2(peak) + math.log2(one_norm(unit))
    unit = unit / one_norm(unit)
    square = unit @ unit
    powers = {2: square}

    def log_root(k: int) -> float:
        """Of ||a**k|| ** (1 / k), which for a non-normal matrix may be far under its norm."""
        while k not in powers:
            powers[max(powers) + 2] = powers[max(powers)] @ square
        return log_norm + math.log2(one_norm(powers[k]) or math.ulp(0)) / k

    def halvings(m: int) -> int:
        bounds = [
            max(log_root(2 * p), log_root(2 * p + 2)) for p in range(1, 5) if p * (p - 1) <= m
        ]
        for_truncation = min(bounds) - math.log2(min(theta(m, u), largest_theta))
        # The first term of the error, with |a| for a, guards against cancellation in the powers.
        sums, log_sum = np.ones(len(a)), 0.0
        for _ in range(2 * m + 1):
            sums = sums @ abs(unit)
            if not sums.any():
                return max(math.ceil(for_truncation), 0)
            log_sum += math.log2(sums.max())
            sums /= sums.max()
        for_rounding = log_norm + (math.log2(_error_series(m)[2 * m + 1] / u) + log_sum) / (2 * m)
        return max(math.ceil(for_truncation), math.ceil(for_rounding), 0)

    degree = next((m for m in degrees if halvings(m) == 0), degrees[-1])
    return ExpmParameters(degree, halvings(degree))
