"""Checks against float64, for results whose residuals say too little. None changes a result."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base.context import run_aside
from lowprec._dtypes.registry import exact, format_of_parts
from lowprec.linalg._spectral.balance import through_balance
from lowprec.linalg._spectral.schur_form import (
    is_hermitian,
    principal,
    without_zero_imaginary_parts,
)
from lowprec.linalg._support.estimates import check_against, size
from lowprec.linalg._support.routine import require_square
from lowprec.linalg._support.scaling import MATRIX, exponents_of, largest, ldexp
from lowprec.linalg._support.stacks import Array, is_complex
from lowprec.linalg._support.warning import MEANINGLESS, warn_at_end, warn_if_large

# Beyond this condition number, float64's eigenvectors are no basis to judge by.
_WORST_BASIS = 1e9
# Float64 is no reference for formats with more precision than this. It only shows their noise.
_NARROW_PRECISION = 40


def aside(function: Callable[..., Any], *args: Any) -> Any:
    """Call it out of sight of `watch`, `strict` and warnings. Returns None if it fails."""
    try:
        return run_aside(function, *args)
    except (LinAlgError, TypeError):
        return None


def nudged(a: Array) -> Array:
    """In float64. If that is a's own precision, it moves a little, to get other rounding errors."""
    if format_of_parts(a).precision <= _NARROW_PRECISION:
        return exact(a)
    noise = np.random.default_rng(0).uniform(0, 1, a.shape)
    return np.asarray(exact(a) * (1 - 2.0**-52 * (noise + noise.T)))


def _is_on_an_edge(a: Array, values: Array, scalar: Callable[[Array], Any]) -> bool:
    """Whether float64 cannot tell an eigenvalue from a point where the function jumps or soars."""
    # One that is an entry of the diagonal was set apart without any arithmetic.
    noise = np.where(np.isin(values, a.diagonal()), 0, size(2.0**-49 * a))
    moved = np.where(abs(values.real) < noise, 0, values.real) + 0j
    moved.imag = np.where(abs(values) < noise, 0, values.imag)
    if is_complex(a) and not is_hermitian(a):
        other_side = np.where(values.imag < 0, noise, -noise)
        moved.imag = np.where((abs(values.imag) < noise) & (moved != 0), other_side, moved.imag)
    images = scalar(values)
    return not largest(scalar(moved) - images) <= MEANINGLESS * max(largest(images), 1)


def _by_eigenvectors(a: Array, scalar: Callable[[Array], Any]) -> tuple[Array | None, bool]:
    """Return the function of the matrix, if they are a basis, and `_is_on_an_edge`."""
    a = without_zero_imaginary_parts(a)
    values, vectors = np.linalg.eig(a)
    values = principal((values.real if is_hermitian(a) else values) + 0j)
    inverse, is_on_an_edge = aside(np.linalg.inv, vectors), _is_on_an_edge(a, values, scalar)
    if inverse is None or not size(vectors) * size(inverse) < _WORST_BASIS:
        return None, is_on_an_edge
    x = vectors * scalar(values) @ inverse
    return x if np.isfinite(x).all() else None, is_on_an_edge


def _check_function(
    x: Array, a: Array, scalar: Callable[[Array], Any], again: Callable[[Array], Any]
) -> float:
    reference, is_on_an_edge = aside(_by_eigenvectors, exact(a), scalar) or (None, False)
    if is_on_an_edge:
        warn_at_end(
            "may have no correct digit: the function jumps or is infinite at an eigenvalue, or "
            "within float64's rounding error of one."
        )
        return np.inf
    if reference is None:
        reference = aside(again, nudged(a))
    if reference is None:
        warn_at_end("may have no correct digit: the same steps fail in float64.")
        return np.inf
    return check_against(x, reference)


@np.errstate(all="ignore")
def check_eigenvectors(a: Array, values: Array, vectors: Array) -> None:
    exponent, v = exponents_of(a, MATRIX).item(), exact(vectors)
    unit = ldexp(exact(a), -exponent)
    residuals = size(unit @ v - v * ldexp(exact(values), -exponent), 0)
    warn_if_large(residuals.max(initial=0) / (size(unit) or 1), "the relative residual")


@np.errstate(all="ignore")
def check_eigenvalues(a: Array, values: Array) -> None:
    """Each must be near a true one, and each true one near one of them."""
    true = aside(np.linalg.eigvals, nudged(a))
    if true is None or not true.size:
        return
    distances = abs(exact(values)[:, None] - true)
    error = max(distances.min(0).max(), distances.min(1).max())
    scale = max(largest(true), largest(values), 2.0 ** format_of_parts(a).emin)
    warn_if_large(error / scale, "the greatest error, over the largest eigenvalue,")


def checked_function(
    function: Callable[[Array], Array], a: Array, scalar: Callable[[Array], Any]
) -> tuple[Array, float]:
    """Return a function of a square matrix and its error. `scalar` is the function on numbers."""
    require_square(a)
    x = through_balance(function, a)
    return x, _check_function(x, a, scalar, partial(through_balance, function))
