"""GMRES, without restarts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lowprec._dtypes.types import info
from lowprec.linalg._factor.triangular import substitute
from lowprec.linalg._support.basics import length
from lowprec.linalg._support.products import product_by_halves
from lowprec.linalg._support.stacks import Array, conjugate


def _rotation(f: Any, g: Any) -> tuple[Any, Any, Any]:
    """Return c, s and r with conj(c) * f + s * g = r and c * g - s * f = 0, for a real g."""
    if not g:
        return type(f)(1), type(f)(0), f
    r = np.hypot(abs(f), g)
    return f / r, g / r, r


def gmres(multiply: Callable[[Array], Array], b: Array, tolerance: float) -> tuple[Array, int]:
    """Return the solution, and the steps taken: until the relative residual is met, at most n."""
    size = length(b)
    if not size:
        return b, 0
    # A sum that is far too short to stagnate takes the quicker way.
    inner = np.matmul if len(b) * info(b).unit_roundoff < 2.0**-8 else product_by_halves
    basis, columns, projected = [b / size], [], [size]
    rotations: list[tuple[Any, Any]] = []
    for k in range(len(b)):
        w, column = multiply(basis[k]), []
        for v in basis:
            column.append(inner(conjugate(v), w))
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
        if abs(complex(projected[-1])) <= tolerance * float(size):
            break
        basis.append(w / below)

    steps = len(columns)
    triangle = np.zeros((steps, steps), b.dtype)
    for k, column in enumerate(columns):
        triangle[: k + 1, k] = column
    weights = substitute(triangle, np.array(projected[:steps]), lower=False)
    return inner(weights, np.array(basis[:steps])), steps
