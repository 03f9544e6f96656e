"""The Sylvester equation, by Bartels and Stewart's method."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import exact, type_name
from lowprec.linalg._spectral.references import aside, nudged
from lowprec.linalg._spectral.schur_form import triangular_form
from lowprec.linalg._support.basics import total
from lowprec.linalg._support.estimates import check_against
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.scaling import MATRIX, fitted, scaled, with_headroom
from lowprec.linalg._support.stacks import Array, adjoint, as_complex, is_complex, one_at_a_time


def triangular_sylvester(a: Array, b: Array, c: Array) -> Array:
    """Solve a @ x + x @ b = c for upper triangles, a diagonal at a time from the lower left."""
    sums = a.diagonal()[:, None] + b.diagonal()
    if not sums.all():
        raise LinAlgError(
            f"the Sylvester equation is singular in {type_name(c.dtype)}: an eigenvalue of a is "
            "the negative of one of b"
        )
    (m, n), x = c.shape, np.zeros(c.shape, np.result_type(a, b, c))
    for offset in range(1 - m, n) if c.size else ():
        i = np.arange(max(-offset, 0), min(m, n - offset))
        j = i + offset
        # Entries that are not yet known are zero, and drop out.
        below, before = slice(i[0] + 1, m), slice(j[-1])
        terms = np.hstack([a[i, below] * x.T[j, below], x[i, before] * b.T[j, before]])
        x[i, j] = (c[i, j] - total(terms)) / sums[i, j]
    return x


def _solution(a: Array, b: Array, q: Array) -> Any:
    left, right = triangular_form(a), triangular_form(b)
    exponent = max(left.exponent, right.exponent)
    left, right = left.with_exponent(exponent), right.with_exponent(exponent)

    def attempt(top: int) -> Any:
        unit, shift = fitted(q, top, MATRIX)
        c = multiply(multiply(adjoint(left.z), unit), right.z)
        y = triangular_sylvester(left.t, right.t, c)
        return multiply(multiply(left.z, y), adjoint(right.z)), shift

    x, shift = with_headroom(q, attempt)
    return scaled(as_complex(x) if is_complex(q) else x.real, -shift - exponent)


@routine("a", "b", "q", stacks=one_at_a_time)
def solve_sylvester(a: Any, b: Any, q: Any) -> Any:
    """Solve ``a @ x + x @ b = q``, as in SciPy.

    Parameters
    ----------
    a, b : array_like
        Square matrices, of orders m and n.
    q : array_like
        The right-hand side, m by n.

    Raises
    ------
    ValueError
        If the shapes do not fit, or the input holds an infinity or NaN.
    LinAlgError
        If a matrix is not square, or the solution overflows.

    Examples
    --------
    >>> a = np.array([[1, 0], [0, 3]], lp.fp16)
    >>> lp.linalg.solve_sylvester(a, a, [[2, 2], [2, 3]]).tolist()
    [[1.0, 0.5], [0.5, 0.5]]
    """
    require_square(a)
    if b.ndim != 2 or b.shape[0] != b.shape[1] or q.shape != (len(a), len(b)):
        raise ValueError(
            f"b must be square, and q have a's rows and b's columns; but the shapes of a, b and q "
            f"are {a.shape}, {b.shape} and {q.shape}"
        )
    x = _solution(a, b, q)
    reference = aside(_solution, nudged(a), exact(b), exact(q))
    check_against(x, np.inf if reference is None else reference)
    return x
