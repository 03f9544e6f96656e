"""The numbers of a Krylov method. Each rounds in the type, with its exponent kept apart.

The square of a residual leaves a short range long before the residual does. So a number here is a
Python float or complex: a member of the type, times any power of two.
"""

import math
from typing import Any

import numpy as np

from lowprec._dtypes.registry import as_ours, complex_if, exact, part_of
from lowprec._dtypes.types import info
from lowprec.linalg._support.basics import total
from lowprec.linalg._support.scaling import scaled
from lowprec.linalg._support.stacks import Array, conjugate


class Breakdown(Exception):
    """A method cannot go on. The message says why."""


class Standstill(Breakdown):
    """The same, where that is because the method believes that it has finished."""


def _exponent(*numbers: Any) -> int:
    """That of the largest part."""
    return math.frexp(max(max(abs(x.real), abs(x.imag)) for x in numbers))[1] - 1


def shifted(x: Any, exponent: int) -> Any:
    if isinstance(x, complex):
        return complex(math.ldexp(x.real, exponent), math.ldexp(x.imag, exponent))
    return math.ldexp(x, exponent)


def _plain(x: Any, exponent: int) -> Any:
    return shifted(complex(x) if x.dtype.kind == "c" else float(x), exponent)


class Scalars:
    def __init__(self, dtype: np.dtype[Any], accumulate: np.dtype[Any] | None) -> None:
        self._types = {float: part_of(dtype).type, complex: dtype.type}
        self._sums = complex_if(dtype.kind == "c", as_ours(accumulate or dtype))
        self._limits, self._limits_of_sums = info(dtype), info(self._sums)

    def _member(self, x: Any, exponent: int) -> Any:
        return self._types[type(x)](shifted(x, -exponent))

    def times(self, a: Any, b: Any) -> Any:
        i, j = _exponent(a), _exponent(b)
        return _plain(self._member(a, i) * self._member(b, j), i + j)

    def over(self, a: Any, b: Any, name: str) -> Any:
        if not b:
            raise Breakdown(f"{name} is zero")
        i, j = _exponent(a), _exponent(b)
        return _plain(self._member(a, i) / self._member(b, j), i - j)

    def plus(self, a: Any, b: Any) -> Any:
        i = _exponent(a, b)
        return _plain(self._member(a, i) + self._member(b, i), i)

    def hypot(self, a: float, b: float) -> Any:
        i = _exponent(a, b)
        return _plain(np.hypot(self._member(a, i), self._member(b, i)), i)

    def root(self, a: float) -> Any:
        half = _exponent(a) // 2
        return _plain(np.sqrt(self._member(a, 2 * half)), half)

    def scale(self, a: Any, v: Array) -> Any:
        """a * v"""
        i = _exponent(a)
        if self._limits.emin < i < self._limits.emax or not a:
            return self._member(a, 0) * v
        return scaled(self._member(a, i + (i < 0)) * v, i + (i < 0))

    def divide(self, v: Array, a: float) -> Any:
        i = _exponent(a)
        if self._limits.emin < i < self._limits.emax:
            return v / self._member(a, 0)
        return scaled(v / self._member(a, i), -i)

    def _fitted(self, v: Array, top: int) -> tuple[Array, int]:
        """With a 2-norm just under 2**top, so that no sum overflows, and few terms underflow."""
        wide = exact(v)
        shift = top - math.frexp(math.sqrt(np.vdot(wide, wide).real))[1]
        return scaled(v, shift), shift

    def inner(self, x: Array, y: Array) -> Any:
        """conj(x) * y, summed pairwise."""
        x, y, i, j = x.astype(self._sums, copy=False), y.astype(self._sums, copy=False), 0, 0
        if self._limits_of_sums.emin > -100:
            top = self._limits_of_sums.emax - 1
            (x, i), (y, j) = self._fitted(x, top // 2), self._fitted(y, top - top // 2)
        result = _plain(total(conjugate(x) * y), -i - j)
        return _plain(self._member(result, _exponent(result)), _exponent(result))
