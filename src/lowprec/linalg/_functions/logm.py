"""The logarithm and fractional powers, by inverse scaling and squaring on the Schur form."""

import math
from fractions import Fraction
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import exact, type_name
from lowprec._dtypes.types import info
from lowprec.linalg._factor.equilibrated import factor_in_range
from lowprec.linalg._factor.triangular import substitute
from lowprec.linalg._functions.expm import exponential
from lowprec.linalg._functions.pade import one_norm
from lowprec.linalg._functions.parlett import like_input
from lowprec.linalg._functions.sqrtm import form_for_branch, root_of_triangle, with_zeros_apart
from lowprec.linalg._spectral.references import checked_function
from lowprec.linalg._spectral.schur_form import principal
from lowprec.linalg._support.basics import identity
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.routine import routine
from lowprec.linalg._support.scaling import in_a_wider_range, magnitudes, scaled
from lowprec.linalg._support.stacks import Array, is_stochastic, one_at_a_time

# Enough to bring any of float64's numbers near 1, above the diagonal too.
_MOST_ROOTS = 2200


class _Neighbours:
    """Adjacent eigenvalues, for divided differences that lose nothing if they are close."""

    def __init__(self, t: Array) -> None:
        self.values, self.above = principal(t.diagonal()), t.diagonal(1)
        self.logarithms = np.log(self.values)
        first, sizes = np.arange(len(t) - 1), magnitudes(self.values)
        self.small = np.where(sizes[:-1] <= sizes[1:], first, first + 1)
        self.large = 2 * first + 1 - self.small
        self.gaps = self.values[self.large] - self.values[self.small]
        self.are_equal = self.gaps == 0

        self.log_gaps = self.logarithms[self.large] - self.logarithms[self.small]
        # With the angles too in one half-plane, the logarithm of the ratio needs no unwinding.
        close = (sizes[self.large] / 16 < sizes[self.small]) & (abs(exact(self.log_gaps).imag) < 3)
        self.log_gaps[close] = np.log1p(self.gaps[close] / self.values[self.small][close])

    def _over_gaps(self, differences: Array, slopes: Array) -> Any:
        """The entry above each pair, times differences / gaps, or slopes / values if equal."""
        divisors = np.where(self.are_equal, self.values[self.small], self.gaps)
        return self.above / divisors * np.where(self.are_equal, slopes, differences)

    def set_logarithm(self, x: Array) -> None:
        _set_bands(x, self.logarithms, self._over_gaps(self.log_gaps, np.ones_like(self.gaps)))

    def set_power(self, x: Array, p: float) -> Array:
        """Returns the diagonal less 1."""
        head = p if is_stochastic(x) else float(x.real.dtype.type(p))
        # The exponent is taken in two parts, as a large logarithm would magnify its rounding.
        powers = self.values**head * self.values ** (p - head) if p != head else self.values**p
        small, exponents = powers[self.small], p * self.log_gaps
        differences, close = powers[self.large] - small, abs(exact(exponents)) < 1
        differences[close] = small[close] * np.expm1(exponents[close])
        _set_bands(x, powers, self._over_gaps(differences, p * small))
        return np.asarray(np.expm1(p * self.logarithms))


def _set_bands(x: Array, diagonal: Array, above: Array) -> None:
    np.fill_diagonal(x, diagonal)
    np.fill_diagonal(x[:, 1:], above)


def _reach(x: Array) -> float:
    """Bounds the kth root of the norm of x**k, for k from 2. It may be far under the norm."""
    with np.errstate(all="ignore"):
        square = x @ x
        return float(np.max([one_norm(square) ** (1 / 2), one_norm(square @ x) ** (1 / 3)]))


def _degree(reach: float, unit_roundoff: float) -> int:
    """The Padé approximant is Gauss's rule, whose error falls as a power of this ratio."""
    pole = 2 / max(reach, unit_roundoff) - 1
    ratio = pole + math.sqrt(pole**2 - 1)
    return max(math.ceil((math.log(math.pi * (pole + 1) / unit_roundoff, ratio) - 1) / 2), 1)


def _logarithm_of_root(t: Array, pairs: _Neighbours) -> tuple[Array, int]:
    """Return the logarithm of the 2**s th root, which is near the identity, and s."""
    u, x, s = info(t).unit_roundoff, t.copy(), 0
    enough = 0.5 if u > 2.0**-33 else 0.25
    while not _reach(exact(x) - np.eye(len(t))) <= enough:
        # Rounding up or to odd may never bring the diagonal nearer to 1, so it is set afresh.
        x, s = root_of_triangle(x), s + 1
        np.fill_diagonal(x, np.exp(scaled(pairs.logarithms, -s)) if s > 8 else x.diagonal())
        if s > _MOST_ROOTS:
            raise LinAlgError(
                f"the square roots did not converge in {type_name(t.dtype)}. Use more precision."
            )
    np.fill_diagonal(x, pairs.set_power(x, 2.0**-s) if s else x.diagonal() - 1)

    nodes, weights = np.polynomial.legendre.leggauss(_degree(min(_reach(exact(x)), enough), u))
    terms = (
        weight / 2 * substitute(identity(x) + (node + 1) / 2 * x, x, lower=False)
        for node, weight in zip(nodes.tolist(), weights.tolist(), strict=True)
    )
    return sum(terms, np.zeros_like(x)), s


@in_a_wider_range
def logarithm_of_triangle(t: Array) -> Array:
    if not t.diagonal().all():
        raise LinAlgError(f"the matrix has no logarithm: it is singular in {type_name(t.dtype)}")
    pairs = _Neighbours(t)
    x = scaled(*_logarithm_of_root(t, pairs)) if len(t) > 2 else np.zeros_like(t)
    pairs.set_logarithm(x)
    return np.asarray(x)


def _logarithm(a: Array) -> Array:
    form, is_real = form_for_branch(a)
    x = form.transformed_back(logarithm_of_triangle(form.t), is_real=is_real)
    if form.exponent:
        np.fill_diagonal(x, x.diagonal() + form.exponent * math.log(2))
    return like_input(x, a)


@routine("A", stacks=one_at_a_time)
def logm(A: Any) -> Any:
    """Return the principal logarithm, by Al-Mohy and Higham's (2012) inverse scaling and squaring.

    That of a real matrix is real unless it has a negative eigenvalue, which gives the angle +pi.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square or is singular, or a step overflows.

    Examples
    --------
    >>> lp.linalg.logm(np.array([[1, 2], [0, 1]], lp.fp16)).tolist()
    [[0.0, 2.0], [0.0, 0.0]]
    """
    return checked_function(_logarithm, A, np.log)[0]


@in_a_wider_range
def _power_of_triangle(t: Array, p: float) -> Array:
    pairs, x, s = _Neighbours(t), np.zeros_like(t), 0
    if len(t) > 2:
        logarithm, s = _logarithm_of_root(t, pairs)
        x = exponential(p * logarithm)
    for halvings in range(s, -1, -1):
        pairs.set_power(x, math.ldexp(p, -halvings))
        if halvings:
            x = multiply(x, x)
    return x


def _whole_power(a: Array, n: int) -> Array:
    if n < 0:
        a, n = factor_in_range(a).solve(identity(a)), -n
    if n <= 1:
        return a.copy() if n else identity(a)
    x = a
    for bit in f"{n:b}"[1:]:
        x = multiply(x, x)
        x = multiply(x, a) if bit == "1" else x
    return x


def _power(p: float, a: Array) -> Array:
    whole = math.trunc(p)
    if p == whole:
        return _whole_power(a, whole)
    form, is_real = form_for_branch(a)
    if p < 0 and not form.eigenvalues().all():
        raise LinAlgError(
            f"the matrix has no negative power: it is singular in {type_name(a.dtype)}"
        )

    def on_triangle(t: Array) -> Any:
        x = _power_of_triangle(t, p - whole)
        return multiply(_whole_power(t, whole), x) if whole else x

    x = with_zeros_apart(form, on_triangle, "fractional power", is_real=is_real)
    if form.exponent:
        shift, rest = divmod(form.exponent * Fraction(p), 1)
        x = scaled(x * 2 ** float(rest), shift)
    return like_input(x, a)


@routine("A", stacks=one_at_a_time)
def fractional_matrix_power(A: Any, t: float) -> Any:
    """Return the principal power ``expm(t * logm(A))`` for a real t, by the Schur-Padé method.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.
    t : float
        The power.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, has no such power, or a step overflows.

    Examples
    --------
    >>> a = np.array([[16, 0], [0, 81]], lp.fp16)
    >>> lp.linalg.fractional_matrix_power(a, 0.25).tolist()
    [[2.0, 0.0], [0.0, 3.0]]
    """
    if not isinstance(t, Real) or not math.isfinite(t):
        raise ValueError(f"t must be a finite real number, not {t!r}")
    return checked_function(partial(_power, float(t)), A, lambda z: z ** float(t))[0]
