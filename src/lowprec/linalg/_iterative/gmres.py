"""One cycle of GMRES, for `lowprec.sparse.gmres` and for refinement."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from lowprec.linalg._factor.triangular import substitute
from lowprec.linalg._support.basics import length
from lowprec.linalg._support.stacks import Array, conjugate

_Product = Callable[[Array, Array], Any]


def _rotation(f: Any, g: Any) -> tuple[Any, Any, Any]:
    """Return c, s and r with conj(c) * f + s * g = r and c * g - s * f = 0, for a real g."""
    if not g:
        return type(f)(1), type(f)(0), f
    r = np.hypot(abs(f), g)
    return f / r, g / r, r


def gmres_steps(
    multiply: Callable[[Array], Array], b: Array, inner: _Product, combine: _Product
) -> Iterator[tuple[float, float, Callable[[], Array]]]:
    """After each step: its residual's estimate, the norm of b, and what works out its solution.

    It orthogonalises by modified Gram-Schmidt. `inner` conjugates its first vector, and `combine`
    is a vector times a matrix. There are no steps if b is zero.
    """
    size = length(b)
    if not size:
        return
    basis, columns, projected = [b / size], [], [size]
    rotations: list[tuple[Any, Any]] = []
    for k in range(len(b)):
        w, column = multiply(basis[k]), []
        for v in basis:
            column.append(inner(v, w))
            w = w - column[-1] * v
        below = length(w)
        for i, (c, s) in enumerate(rotations):
            column[i : i + 2] = (
                conjugate(c) * column[i] + s * column[i + 1],
                c * column[i + 1] - s * column[i],
            )
        c, s, column[k] = _rotation(column[k], below)
        rotations.append((c, s))
        columns.append(column)
        projected[k:] = conjugate(c) * projected[k], -s * projected[k]
        solution = partial(_solution, basis, columns, projected, combine)
        yield abs(complex(projected[-1])), float(size), solution
        basis.append(w / below)


def _solution(
    basis: list[Array], columns: list[list[Any]], projected: list[Any], combine: _Product
) -> Any:
    steps = len(columns)
    triangle = np.zeros((steps, steps), basis[0].dtype)
    for k, column in enumerate(columns):
        triangle[: k + 1, k] = column
    weights = substitute(triangle, np.array(projected[:steps]), lower=False)
    return combine(weights, np.array(basis[:steps]))
