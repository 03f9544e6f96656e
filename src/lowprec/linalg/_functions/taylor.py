"""Taylor's series of a function, on a triangle whose eigenvalues are close.

Each takes at(z, k), the kth derivative, and gives None if the series does not serve.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lowprec._dtypes.registry import exact
from lowprec._dtypes.types import info
from lowprec._operations.fourier import transform
from lowprec.linalg._spectral.references import aside
from lowprec.linalg._support.basics import identity
from lowprec.linalg._support.estimates import size
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.scaling import largest, scaled
from lowprec.linalg._support.stacks import Array, as_complex

_MOST_TERMS = 250
# A cluster is parted if the terms at its eigenvalues are this much larger than their sum.
_WORST_CANCELLATION = 16
# A symmetric function's series has gaps, so it ends only after this many negligible terms.
_QUIET_TERMS = 4


def _centred(t: Array) -> tuple[Array, Array]:
    """Return a point near the eigenvalues' mean, in an array, and the triangle less that."""
    centre = np.array([(exact(t.diagonal()) / len(t)).sum()]).astype(t.dtype)
    return centre, t - centre * identity(t)


def _cancels(sizes: list[float], at: Callable[..., Array], t: Array) -> bool:
    """`sizes` are those of the terms at the furthest eigenvalue."""
    return not sum(sizes) <= _WORST_CANCELLATION * max(largest(at(t.diagonal())), *sizes[1:2], 0)


def from_derivatives(t: Array, at: Callable[..., Array]) -> Array | None:
    (centre, m), u = _centred(t), info(t).unit_roundoff
    power, sizes, quiet = identity(t), [largest(at(centre))], 0
    x = at(centre) * power
    try:
        for k in range(1, _MOST_TERMS + len(t)):
            power = multiply(power, m) / k
            if not power.any() or (quiet >= _QUIET_TERMS and k > len(t)):
                return None if _cancels(sizes, at, t) else np.asarray(x)
            if not np.isfinite(derivative := at(centre, k)).all():
                break
            term = derivative * power
            x, quiet = x + term, (quiet + 1) * (largest(term) <= u * largest(x))
            sizes.append(largest(term.diagonal()))
    except FloatingPointError:
        pass
    return None


def _best_circle(
    centre: complex, m: Array, at: Callable[..., Array], u: float, points: Array
) -> Any:
    """In float64: the exponent of the radius with the least error, and the sizes of its terms.

    On a circle around a singularity, the upper half of the spectrum is not negligible. For a
    function that is nowhere analytic, such as abs, its last entry is not.
    """
    count, spread = len(points) // 2, largest(m.diagonal())
    logs, power = np.zeros(count), np.eye(len(m))
    for k in range(1, count):
        norm = abs(power := power @ m).sum(0).max()
        logs[k], power = logs[k - 1] + np.log2(norm), power / max(norm, 1e-300)

    best, least = None, np.inf
    top = math.frexp(max(size(m), abs(centre), 1))[1] + 1
    bottom = math.frexp(
        max(1.2 * spread, max(u, 2.0**-30) * abs(centre)) or min(size(m), 1) * 2.0**-30
    )[1]
    for exponent in range(top, max(bottom, top - 2 * _MOST_TERMS) - 1, -1):
        values = at(centre + np.ldexp(1.0, exponent) * points)
        spectrum = abs(np.fft.fft(values)) / len(points)
        # Each point is rounded too, which the slope magnifies.
        noise = largest(values) + spectrum[1] * np.ldexp(abs(centre), -exponent)
        growth = np.exp2(logs - exponent * np.arange(count))
        tails = spectrum[count:].max() / max(u, 2.0**-50), spectrum[-1] / max(4 * u * u, 2.0**-50)
        if max(tails) <= noise and noise * growth.sum() < least:
            terms = np.where(spectrum[:count] > 2.0**-55 * noise, spectrum[:count], 0)
            best, least = (exponent, terms, growth), noise * growth.sum()
    return best


def from_circle(t: Array, at: Callable[..., Array]) -> Array | None:
    """By Cauchy's formula, the coefficients are the Fourier transform of the values on a circle."""
    (centre, m), u = _centred(as_complex(t)), info(t).unit_roundoff
    count = 128 if u > 2.0**-32 else 256
    points = np.exp(2j * np.pi * np.arange(count) / count)
    best = aside(_best_circle, exact(centre).item(), exact(m), at, u, points)
    if best is None:
        return None
    exponent, terms, growth = best
    spread, errors = math.ldexp(largest(m.diagonal()), -exponent), terms * growth
    if _cancels((terms * spread ** np.arange(len(terms))).tolist(), at, t) and spread:
        return None

    values = at(centre + scaled(points.astype(m.dtype), exponent))
    if not np.isfinite(values).all():
        return None
    coefficients, unit = transform(values, count, 0, False, True, "forward"), scaled(m, -exponent)
    x = np.zeros_like(m)
    for k in range(np.flatnonzero(errors > u / 16 * errors.max()).max(initial=0), -1, -1):
        x = multiply(x, unit) + coefficients[k] * identity(m)
    return x
