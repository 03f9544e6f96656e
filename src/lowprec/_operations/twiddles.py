"""The constants of the Fourier transform, in more precision than the type that will round them."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Table: TypeAlias = Callable[..., Any]

# Tables for longer transforms would hold on to too much memory.
_LONGEST_KEPT = 2**16


def kept_if_short(make: _Table) -> _Table:
    kept = lru_cache(64)(make)
    return wraps(make)(lambda n, *rest: (kept if n <= _LONGEST_KEPT else make)(n, *rest))


def _sines(quarters: NDArray[np.int64], n: int, real: type[np.floating[Any]]) -> Any:
    """Of quarters / n right angles. The rational ones are exact, or a mode could move them."""
    folded = n - abs((quarters + n) % (4 * n) - 2 * n)
    sines = np.sin(folded.astype(real) * (2 * np.arctan(real(1)) / n))
    return np.where(3 * abs(folded) == n, np.sign(folded) / 2, sines)


def _roots(powers: Any, n: int, real: type[np.floating[Any]]) -> NDArray[Any]:
    """exp(2j * pi * powers / n)"""
    return np.asarray(_sines(4 * powers + n, n, real) + 1j * _sines(4 * powers, n, real))


@kept_if_short
def factors(n: int, rows: int, columns: int, sign: int, real: Any) -> NDArray[Any]:
    """exp(sign * 2j * pi * j * k / n), for j from 1 to `rows` and k under `columns`."""
    return _roots(sign * np.outer(np.arange(1, rows + 1), np.arange(columns)), n, real)


@kept_if_short
def chirp(n: int, sign: int, real: Any) -> NDArray[Any]:
    """exp(sign * 1j * pi * k**2 / n)"""
    return _roots(sign * (np.arange(n) ** 2 % (2 * n)), 2 * n, real)


@kept_if_short
def chirp_spectrum(n: int, length: int, sign: int, real: Any) -> NDArray[Any]:
    """The transform of the conjugate chirp, for k from 1 - n to n - 1, wrapped to this length."""
    values = chirp(n, -sign, real)
    return np.fft.fft(np.concatenate([values, np.zeros(length - 2 * n + 1), values[:0:-1]]))
