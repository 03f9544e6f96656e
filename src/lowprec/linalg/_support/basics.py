"""Small steps that several algorithms share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from lowprec._dtypes.registry import exact, format_of_parts, unbounded
from lowprec._operations.sum import sum as rounded_sum
from lowprec.linalg._support.scaling import as_given_if_possible, magnitudes, peaks, scaled
from lowprec.linalg._support.stacks import Array, adjoint, is_complex, is_stochastic


def identity(like: Array, rows: int | None = None, columns: int | None = None) -> Array:
    """With the type and the leading axes of `like`. A stack of them is read-only."""
    one = np.eye(like.shape[-2] if rows is None else rows, columns, dtype=like.dtype)
    return one if like.ndim == 2 else np.broadcast_to(one, like.shape[:-2] + one.shape)


def total(x: Array, axis: Any = -1) -> Any:
    return rounded_sum(x, axis, method="pairwise")


def _underflow_matters(x: Array, axis: Any, power: float) -> bool:
    """Whether terms that each lose a step of the subnormal grid could cost the sum a roundoff."""
    spec = format_of_parts(x)
    steps_in_a_roundoff = 2.0 ** min(-spec.emin - (3 if spec.subnormals else spec.precision), 99)
    count = math.prod(x.shape[i] for i in normalize_axis_tuple(axis, x.ndim))
    if count <= steps_in_a_roundoff or power <= 0:
        return False
    with np.errstate(all="ignore"):
        sums = ((abs(exact(x)) / peaks(x, axis)) ** power).sum(axis)
    return bool((count > steps_in_a_roundoff * sums).any())


def sum_of_powers(function: Callable[[Array], Any], x: Array, axis: Any, power: float) -> Any:
    """Return function(x), a norm that scales x to 1, with the exponent kept apart if need be."""

    def plain() -> Any:
        with np.errstate(over="raise"):
            return function(x)

    return as_given_if_possible(
        plain,
        lambda: function(x.astype(unbounded(x.dtype))).astype(x.dtype),
        fears_underflow=_underflow_matters(x, axis, power),
    )


def length(x: Array, axis: Any = 0) -> Any:
    """The 2-norm. Scaling keeps the squares in range, and a pairwise sum does not stagnate."""
    if is_complex(x):
        return length(np.stack([x.real, x.imag], -1), (*normalize_axis_tuple(axis, x.ndim), x.ndim))

    def root_of_squares(x: Array) -> Any:
        exponents = np.frexp(exact(np.max(abs(x), axis, initial=0, keepdims=True)))[1]
        unit = scaled(x, -exponents)
        return scaled(np.sqrt(total(unit * unit, axis)), exponents.squeeze(axis))

    return sum_of_powers(root_of_squares, x, axis, 2)


def _split(x: Any) -> tuple[Any, Any]:
    """np.frexp. It is faster through float64, but the cast back would take a draw."""
    if is_complex(x):
        exponents = np.frexp(magnitudes(x))[1]
        return scaled(x, -exponents), exponents
    if np.size(x) < 64 or is_stochastic(x):
        return np.frexp(x)
    fractions, exponents = np.frexp(exact(x))
    return np.asarray(fractions).astype(x.dtype)[()], exponents


def product_apart(factors: Array) -> tuple[Any, Any]:
    """Along the last axis, in order, as a number near 1 and an exponent, so nothing overflows."""
    dtype = factors.dtype
    if format_of_parts(dtype).emin > -2:
        # Products of fractions would be subnormal.
        fraction, exponent = product_apart(factors.astype(unbounded(dtype)))
        return (2 * fraction).astype(dtype), exponent - 1
    result = np.ones(factors.shape[:-1], dtype)[()]
    fractions, powers = _split(factors)
    exponent = powers.sum(-1)
    if factors.ndim == 1 and not is_complex(factors) and not is_stochastic(factors):
        # So many fractions have a product that is still normal, and it rounds as it would near 1.
        for start in range(0, len(fractions), most := max(-format_of_parts(dtype).emin - 1, 1)):
            result, carry = _split(
                np.multiply.reduce(fractions[start : start + most], initial=result)
            )
            exponent = exponent + carry
        return result, exponent
    for fraction in np.moveaxis(fractions, -1, 0):
        result, carry = _split(result * fraction)
        exponent = exponent + carry
    return result, exponent


def phase_of_product(factors: Array) -> Any:
    return np.sign(product_apart(factors)[0])


def is_triangular(a: Array) -> Any:
    return ~(np.tril(a != 0, -1).any((-2, -1)) & np.triu(a != 0, 1).any((-2, -1)))


def symmetric(a: Array, *, from_lower: bool) -> Array:
    """A new matrix made from one triangle."""
    return np.where(np.tri(a.shape[-1], dtype=bool) == from_lower, a, a.mT)


def hermitian_from(a: Array, *, lower: bool) -> Array:
    """The same with conjugates, and a real diagonal."""
    if not is_complex(a):
        return symmetric(a, from_lower=lower)
    full = np.where(np.tri(a.shape[-1], dtype=bool) == lower, a, adjoint(a))
    return np.where(np.eye(a.shape[-1], dtype=bool), a.real, full)
