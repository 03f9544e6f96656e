"""Small steps that several algorithms share."""

from typing import Any

import numpy as np

from lowprec._dtypes.registry import exact, format_of
from lowprec._operations.matmul import matmul
from lowprec._operations.sum import sum as rounded_sum
from lowprec.linalg._routine import Array


def identity(like: Array, rows: int | None = None, columns: int | None = None) -> Array:
    return np.eye(len(like) if rows is None else rows, columns, dtype=like.dtype)


def largest(x: Array) -> float:
    return float(abs(x).max()) if x.size else 0.0


def exponent_of(x: Array) -> int:
    """The power of two that the largest magnitude lies just under."""
    return int(np.frexp(largest(x))[1])


def scaled(x: Any, exponents: Any) -> Any:
    """x * 2**exponents, in as many exact steps as the format's range needs."""
    spec = format_of("x", x)
    if spec.emin >= 0 or spec.emax <= 0:
        return np.ldexp(x, exponents)
    left = np.asarray(exponents)
    while True:
        step = np.clip(left, spec.emin, spec.emax)
        x, left = x * np.ldexp(1.0, step).astype(x.dtype), left - step
        if not left.any():
            return x


def length(x: Array, axis: Any = 0) -> Any:
    """The 2-norm. Scaling keeps the squares in range, and a pairwise sum does not stagnate."""
    peaks = np.max(abs(x), axis, initial=0, keepdims=True)
    exponents = np.frexp(exact(peaks))[1]
    unit = scaled(x, -exponents)
    root = np.sqrt(rounded_sum(unit * unit, axis, method="pairwise"))
    return scaled(root, exponents.squeeze(axis))


def product(factors: Array) -> Any:
    """First to last, with the exponent kept apart so that only the result can overflow."""
    total, exponent = factors.dtype.type(1), 0
    for fraction, power in zip(*np.frexp(factors), strict=True):
        total, carry = np.frexp(total * fraction)
        exponent += int(power) + int(carry)
    return np.ldexp(total, exponent)


def subtract_product(c: Array, a: Array, b: Array) -> None:
    """c -= a @ b in place, as the textbook does it: one rounded product and difference per term."""
    if format_of("c", c).rounding in ("up", "down"):
        # Only here does the rounding of a product depend on its sign.
        for k in range(len(b)):
            c -= a[:, k, None] * b[k]
    elif c.size:
        c[...] = matmul(-a, b, c)


def symmetric(a: Array, *, from_lower: bool) -> Array:
    """A new matrix made from one triangle."""
    return np.where(np.tri(len(a), dtype=bool) == from_lower, a, a.T)
