"""Estimates of a result's error. They work in float64 on a few fixed vectors, and draw nothing."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from lowprec import _core
from lowprec._dtypes.registry import exact, format_of_parts, is_ours
from lowprec._dtypes.types import info
from lowprec.linalg._support.compiled import as_one_stack
from lowprec.linalg._support.scaling import COLUMNS, MATRIX, exponents_of, ldexp, peaks
from lowprec.linalg._support.stacks import (
    Array,
    adjoint,
    conjugate,
    is_complex,
    is_interleaved,
    stack_first,
    stack_last,
    working_copy,
)
from lowprec.linalg._support.warning import MEANINGLESS, warn_if_large

_PROBES = 4

# An estimate that leaves float64's range is infinite or NaN, and either is judged like any other.
_quietly = np.errstate(all="ignore")


@lru_cache(40)
def normal_numbers(rows: int, columns: int = _PROBES) -> Array:
    return np.random.default_rng(rows).standard_normal((rows, columns))


def probes(rows: int, count: int = _PROBES) -> Array:
    """Columns g for which norm(a @ g) is near norm(a), whatever the matrix."""
    return np.eye(rows) if rows <= 2 * count else normal_numbers(rows, count) / count**0.5


def _probed(error: Callable[[Array], Any], rows: int) -> Any:
    """error(probes). A few can miss most of an error of low rank, so a near call gets more."""
    rough = error(probes(rows))
    if rows <= 2 * _PROBES or not np.any((rough > MEANINGLESS / 8) & (rough < MEANINGLESS)):
        return rough
    # Each threshold lets such an error slip by less than once in 2,000 times.
    finer = error(probes(rows, 4 * _PROBES))
    return finer if np.all(finer < MEANINGLESS / 2.5) else error(probes(rows, 16 * _PROBES))


def widened(x: Array) -> Array:
    """In float64, and in the layout that makes NumPy's loops long."""
    return exact(working_copy(x) if is_interleaved(x) else x)


def times(*factors: Array) -> Any:
    """Right to left."""

    def step(right: Array, left: Array) -> Any:
        if not is_interleaved(left) or max(left.shape[-2:]) > 2 * _PROBES:
            return left @ right
        columns = stack_last(left)[:, :, None]
        rows = stack_last(right[(None,) * (left.ndim - right.ndim)])
        shape = len(columns), rows.shape[1], *left.shape[:-2]
        product = np.zeros(shape, np.result_type(left, right))
        for k, row in enumerate(rows):
            product += columns[:, k] * row
        return stack_first(product)

    return reduce(step, reversed(factors))


def _squares(x: Array) -> Any:
    return np.square(abs(x) if is_complex(x) else x)


def size(x: Array, axis: Any = MATRIX) -> Any:
    """The 2-norm of the entries."""
    squares = _squares(x).sum(axis)
    if ((squares > 1e-280) & (squares < np.inf)).all():
        return np.sqrt(squares)
    exponents = exponents_of(x, axis)
    return ldexp(np.sqrt(_squares(ldexp(x, -exponents)).sum(axis)), exponents.squeeze(axis))


def _ratio(error: Array, scale: Array) -> Any:
    return np.where(error == 0, 0, error / scale)


def _tamed(a: Array) -> Any:
    """A factor for each matrix that keeps its products with a probe in float64's range."""
    return ldexp(1.0, -exponents_of(a, MATRIX) // 2) if format_of_parts(a).emax > 400 else 1.0


@_quietly
def check_product(a: Array, *factors: Array) -> None:
    """Warn of factors that do not multiply to `a`."""
    tame, a, factors = _tamed(a), widened(a), tuple(map(widened, factors))

    def error(probe: Array) -> Any:
        last = [probe * tame] if len(probe) > 2 * _PROBES else []
        wanted = times(a, *last)
        return _ratio(size(times(*factors, *last) - wanted), size(wanted))

    warn_if_large(_probed(error, a.shape[-1]), "the relative residual of the factors")


@_quietly
def check_orthonormal(q: Array, remedy: str = "Use more precision.") -> None:
    q = widened(q)
    error = _probed(lambda g: _ratio(size(times(adjoint(q), q, g) - g), size(g)), q.shape[-1])
    warn_if_large(error, "the loss of orthogonality", remedy)


@_quietly
def check_triangle(a: Array, r: Array) -> None:
    """With no Q to check, r.T @ r must be a.T @ a."""
    exponents = exponents_of(a, MATRIX)
    a, r = ldexp(widened(a), -exponents), ldexp(widened(r), -exponents)

    def error(probe: Array) -> Any:
        wanted = times(adjoint(a), a, probe)
        return _ratio(size(times(adjoint(r), r, probe) - wanted), size(wanted))

    warn_if_large(_probed(error, a.shape[-1]), "the relative error in R.T @ R")


@_quietly
def check_spectral(a: Array, left: Array, values: Array, right: Array, shift: Array) -> None:
    """For a * 2**shift = left * values @ right, with orthonormal vectors that may be too many."""
    count, exponents = values.shape[-1], exponents_of(a, MATRIX)
    left, right = widened(left), widened(right)
    weighted = ldexp(exact(values), -shift - exponents[..., 0])[..., None] * right[..., :count, :]
    check_product(ldexp(widened(a), -exponents), left[..., :count], weighted)
    check_orthonormal(left)
    check_orthonormal(right.mT)


def own_error(a: Array) -> float:
    """The manual's bound on the errors of `svd` and `eigh`, over the Frobenius norm of `a`."""
    limits, (short, long) = info(a), sorted(a.shape[-2:])
    unbiased = limits.rounding.startswith("nearest") or (
        limits.rounding == "stochastic" and not limits.random_bits
    )
    multiple = 4 * short**0.5 if unbiased else 32 * short
    underflow = short * long**0.5 * 8 * (limits.smallest_subnormal / limits.max)
    return float((multiple + 4 * math.log2(2 * long + 1)) * limits.unit_roundoff + underflow)


def default_cutoff(a: Array) -> float:
    """NumPy's max(m, n) * eps passes 1 at modest sizes in low precision, hence the cap."""
    eps = info(a).eps
    return float(min(max(a.shape[-2:]) * eps, eps**0.875))


def check_spectrum(a: Array, values: Array, shift: Array, again: Callable[[Array], Any]) -> None:
    """With no vectors to check, suspect values are found `again` in float64, with their shift."""
    if own_error(a) > 2 * MEANINGLESS and is_ours(a.dtype):
        true, true_shift = again(exact(a))
        ours = ldexp(exact(values), true_shift - shift)
        errors = _ratio(peaks(ours - true, -1), peaks(true, -1) + 1e-300)[..., 0]
        warn_if_large(errors, "the greatest error, over the largest value,")


def solved(triangle: Array, b: Array, *, lower: bool, unit: bool = False) -> Array:
    """Substitution, reading one triangle."""
    if is_complex(triangle) or is_complex(b):
        z, t = b.astype(complex), triangle[..., None]
        for k in range(t.shape[-2])[:: 1 if lower else -1]:
            rest = slice(k + 1, None) if lower else slice(k)
            z[..., k, :] /= 1 if unit else t[..., k, k, :]
            z[..., rest, :] -= t[..., rest, k, :] * z[..., k, None, :]
        return z
    batch = triangle.shape[:-2]
    x = working_copy(b)
    _core.substitute_in_float64(as_one_stack(triangle, batch), as_one_stack(x, batch), lower, unit)
    return x


class System(NamedTuple):
    """In float64: factors whose product is a matrix, and what solves with it, however roughly."""

    factors: Sequence[Array]
    solve: Callable[[Array], Array]

    @property
    def peak(self) -> Any:
        return peaks(self.factors[-1], MATRIX)

    def times(self, x: Array) -> Any:
        return times(*self.factors, x)

    def spread(self, x: Array) -> Any:
        return _spread(self.factors, x)


def _few_columns(x: Array, b: Array, scale: Array) -> tuple[Array, Array]:
    """Columns over their scales, mixed into a few if they are many."""
    scale = np.where(scale > 0, scale, 1)
    x, b = x / scale, b / scale
    if x.shape[-1] <= 2 * _PROBES:
        return x, b
    return times(x, probes(x.shape[-1])), times(b, probes(x.shape[-1]))


def _typical_roundoff(like: Array) -> float:
    """The root mean square of the relative errors of rounding to nearest."""
    return float(0.42 * 2.0 ** -format_of_parts(like).precision)


def _spread(factors: Sequence[Array], x: Array) -> Any:
    """The typical change in each row of the product, if all entries move by their own size."""
    variance, scale = _squares(x).sum(-1, keepdims=True), None
    for factor in reversed(factors):
        factor = factor if scale is None else factor * scale.reshape(*scale.shape[:-2], 1, -1)
        sizes = abs(factor)
        scale = ldexp(1.0, np.frexp(sizes.max(-1, initial=0, keepdims=True))[1] - 1)
        sizes /= scale
        variance = times(np.square(sizes, out=sizes), variance)
    return np.sqrt(variance) * scale


@_quietly
def check_solution(system: System, x: Array, b: Array) -> None:
    """Warn of x if a step of refinement would move it far, or if rounding the matrix could."""
    if x.ndim == 1:
        x, b = x[:, None], b[:, None]
    roundoff, x = _typical_roundoff(x), widened(x)
    lost = ((peaks(x, COLUMNS) == 0) & (peaks(b, COLUMNS) > 0)).any(MATRIX)
    # The square root of the matrix's size goes into the scale, so that no product overflows.
    half = np.sqrt(np.maximum(system.peak, 1e-300))
    x, b = _few_columns(x, widened(b), peaks(x, COLUMNS))
    noise = system.spread(x) / half * normal_numbers(x.shape[-2]) / _PROBES**0.5
    x, b = x / half, b / half
    both = system.solve(np.concatenate([noise, b - system.times(x)], -1))
    wobble, correction = both[..., :_PROBES], both[..., _PROBES:]

    # Where the matrix is nearer to singular than its factors are, both estimates fall short.
    direction = wobble / peaks(wobble, MATRIX)
    returned = system.solve(system.times(direction / half)) * half
    shortfall = _squares(direction).sum(MATRIX) / abs((conjugate(direction) * returned).sum(MATRIX))
    error = np.maximum(size(correction), roundoff * size(wobble)) * np.fmax(shortfall, 1)
    warn_if_large(
        np.where(lost, 1, _ratio(error, size(x))),
        "the estimated relative error",
        "The matrix is too ill-conditioned or too large for the type. Use more precision.",
    )


@_quietly
def check_fit(a: Array, x: Array, shift: Array, b: Array, root: Callable[..., Array]) -> None:
    """The same for the least-squares solution x * 2**shift.

    root(y) is w @ y, where w @ w.T is roughly the inverse of a.T @ a.
    """
    roundoff, x = _typical_roundoff(x), ldexp(widened(x), shift)
    exponent = exponents_of(a, MATRIX) // 2
    a, b = widened(a), widened(b)
    # A solution near zero is judged by the size that b would let it have.
    natural = np.hypot(size(x, COLUMNS), _ratio(size(b, COLUMNS), size(a)))
    x, b = _few_columns(x, b, natural[None])
    residual = ldexp(b - a @ x, -2 * exponent)
    weights = ldexp(root(ldexp(adjoint(a), -exponent) @ residual, transposed=True), 3 * exponent)
    noise = size(_spread([a], x)) / len(a) ** 0.5 * normal_numbers(len(weights)) / _PROBES**0.5
    error = np.maximum(size(root(weights)), roundoff * size(root(noise)))
    warn_if_large(
        _ratio(error, np.sqrt(np.count_nonzero(natural))),
        "the estimated relative error",
        "Centre and scale the columns, raise rcond, or use more precision.",
    )


@_quietly
def check_pseudoinverse(a: Array, x: Array) -> None:
    """x @ a @ x must be x, whatever the cutoff."""
    a, x, half = widened(a), widened(x), _tamed(x)

    def error(probe: Array) -> Any:
        image = times(x, probe * half)
        return _ratio(size(times(x, a, image) - image), size(image))

    remedy = "Raise rtol, or use more precision."
    warn_if_large(_probed(error, x.shape[-1]), "the estimated relative error", remedy)


@_quietly
def check_against(x: Array, reference: Any) -> float:
    """Returns the error. A result that underflows whole is as right as it can be."""
    floor = 2.0 ** format_of_parts(x).emin
    reference = np.broadcast_to(reference, x.shape)
    error = _ratio(size(exact(x) - reference), np.maximum(size(reference), floor))
    warn_if_large(error, "the estimated relative error")
    return float(error)
