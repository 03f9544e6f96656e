"""np.dot and its kin, on the fast product. They follow `matmul_mode`."""

import math
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple


def dot(a: Any, b: Any, out: Any = None) -> Any:
    """`np.dot`, on the fast product."""
    if out is None and type(a) is type(b) is np.ndarray and a.ndim and 0 < b.ndim <= 2:
        return a @ b
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        return np.multiply(a, b, out=out)
    a, b = np.asanyarray(a), np.asanyarray(b)
    if b.ndim <= 2:
        return np.matmul(a, b, out=out)
    # Each vector of a meets each matrix of b. vecmat conjugates it back.
    a = a.conj() if a.dtype.kind == "c" else a
    return np.vecmat(np.expand_dims(a, tuple(range(a.ndim - 1, a.ndim + b.ndim - 3))), b, out=out)


def inner(a: Any, b: Any, /) -> Any:
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        return np.multiply(a, b)
    return tensordot(a, b, (-1, -1))[()]


def vdot(a: Any, b: Any, /) -> Any:
    return np.vecdot(np.ravel(a), np.ravel(b))


def tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = np.asarray(a), np.asarray(b)
    of_a, of_b = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    of_a, of_b = normalize_axis_tuple(of_a, a.ndim), normalize_axis_tuple(of_b, b.ndim)
    summed = [a.shape[i] for i in of_a]
    if summed != [b.shape[i] for i in of_b]:
        raise ValueError(f"shapes {a.shape} and {b.shape} differ along the axes to be summed")
    a, b = np.moveaxis(a, of_a, range(-len(of_a), 0)), np.moveaxis(b, of_b, range(len(of_b)))
    rows, columns, terms = a.shape[: a.ndim - len(of_a)], b.shape[len(of_b) :], math.prod(summed)
    product = a.reshape(math.prod(rows), terms) @ b.reshape(terms, math.prod(columns))
    return product.reshape(rows + columns)
