"""The square root, by Björck and Hammarling's Schur method."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import type_name
from lowprec._dtypes.types import info
from lowprec.linalg._functions.parlett import by_blocks, like_input
from lowprec.linalg._spectral.references import checked_function
from lowprec.linalg._spectral.schur_form import Schur, principal, triangular_form
from lowprec.linalg._support.basics import total
from lowprec.linalg._support.routine import routine
from lowprec.linalg._support.scaling import largest, scaled
from lowprec.linalg._support.stacks import Array, is_complex, one_at_a_time


def form_for_branch(a: Array) -> tuple[Schur, bool]:
    """Return a triangular form that can hold a root or a logarithm, and whether that is real."""
    form = triangular_form(a)
    values = form.eigenvalues()
    if ((values.imag == 0) & (values.real < 0)).any():
        return form.in_complex(), False
    return form, not is_complex(a)


def root_of_triangle(t: Array) -> Array:
    """A diagonal at a time, outward. At most one eigenvalue is zero.

    Row d of `by_row` is diagonal d of the root, with each entry at the place of its row.
    `by_column` has it at that of its column. Then a diagonal's terms are two blocks of these.
    """
    n = len(t)
    by_row, by_column, root = np.zeros((3, n, n), t.dtype)
    diagonal, places = np.sqrt(principal(t.diagonal())), np.arange(n)
    root[places, places] = diagonal
    for d in range(1, n):
        known = total(by_row[1:d, : n - d] * by_column[d - 1 : 0 : -1, d:], 0)
        entries = (t.diagonal(d) - known) / (diagonal[:-d] + diagonal[d:])
        by_row[d, : n - d] = by_column[d, d:] = root[places[:-d], places[d:]] = entries
    return np.asarray(root)


def with_zeros_apart(form: Schur, function: Any, name: str, *, is_real: bool) -> Any:
    """For a function of triangles that is zero at zero, but has no derivative there."""
    noise = 4 * len(form.t) ** 0.5 * info(form.t).eps * largest(form.t) * (abs(form.z) != 1).all()

    def on_block(t: Array, is_zero: int) -> Any:
        if is_zero and largest(t) > noise:
            raise LinAlgError(
                f"the matrix has no primary {name} in {type_name(t.dtype)}: it is singular, with a "
                "Jordan block for the eigenvalue zero"
            )
        return np.zeros_like(t) if is_zero else function(t)

    return by_blocks(form, (form.eigenvalues() == 0).astype(int), on_block, is_real=is_real)


def _square_root(a: Array) -> Array:
    form, is_real = form_for_branch(a)
    x = with_zeros_apart(form, root_of_triangle, "square root", is_real=is_real)
    return like_input(scaled(x, form.exponent // 2), a)


@routine("A", stacks=one_at_a_time)
def sqrtm(A: Any) -> Any:
    """Return the principal square root, whose eigenvalues have real parts of at least zero.

    That of a real matrix is real unless it has a negative eigenvalue.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, has no square root, or a step overflows.

    Examples
    --------
    >>> lp.linalg.sqrtm(np.array([[4, 5], [0, 9]], lp.fp16)).tolist()
    [[2.0, 1.0], [0.0, 3.0]]
    """
    return checked_function(_square_root, A, np.sqrt)[0]
