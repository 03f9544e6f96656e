"""The general eigenproblem: balancing, the Schur form, and back substitution."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lowprec._base import checks
from lowprec._dtypes.registry import exact
from lowprec._dtypes.types import info
from lowprec.linalg._spectral.balance import balanced
from lowprec.linalg._spectral.references import check_eigenvalues, check_eigenvectors
from lowprec.linalg._spectral.schur_form import Schur, triangular_form
from lowprec.linalg._support import direct
from lowprec.linalg._support.basics import identity, length, total
from lowprec.linalg._support.products import BLOCK, multiply
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.scaling import (
    COLUMNS,
    fitted,
    highest,
    largest,
    magnitudes,
    scaled,
    with_headroom,
)
from lowprec.linalg._support.stacks import (
    Array,
    adjoint,
    as_complex,
    conjugate,
    is_complex,
    one_at_a_time,
)


class EigResult(NamedTuple):
    eigenvalues: Array
    eigenvectors: Array


def _vectors_of_triangle(given: Array, top: int) -> Array:
    """A row at a time, from the last. Each column is scaled down as it grows."""
    t, x, limits = fitted(given, top)[0], identity(given), info(given)
    # Equal eigenvalues are moved apart by a rounding error, as in LAPACK.
    least = np.maximum(limits.eps * magnitudes(t.diagonal()), limits.eps**2 * largest(t))
    least = np.maximum(least, limits.smallest_normal)
    for stop in range(len(t), 0, -BLOCK):
        # A panel's rows first hold what the rows under it add to their sums.
        start = max(stop - BLOCK, 0)
        x[start:stop, stop:] = multiply(t[start:stop, stop:], x[stop:, stop:])
        for i in range(stop - 1, start - 1, -1):
            later, near = slice(i + 1, None), slice(i + 1, stop)
            sums = x[i, later] + total(t[i, near, None] * x[near, later], 0)
            gaps = t.diagonal()[later] - t[i, i]
            is_close = magnitudes(gaps) < least[later]
            gaps[is_close] = least[later][is_close]
            growth = np.frexp(magnitudes(sums))[1] - np.frexp(magnitudes(gaps))[1]
            if (grows := np.flatnonzero((growth > 0) & (sums != 0))).size:
                sums[grows] = scaled(sums[grows], -growth[grows])
                x[start:, later][:, grows] = scaled(x[start:, later][:, grows], -growth[grows])
            x[i, later] = sums / gaps
    return x


def _normalised(v: Array, exponents: Array) -> Array:
    """The columns of v * 2**exponents, with length 1. A complex one's largest entry is real."""
    fractions, own = np.frexp(magnitudes(v))
    v = scaled(v, exponents - highest(own + exponents, fractions != 0, COLUMNS))
    if is_complex(v) and v.size:
        peaks = magnitudes(v).argmax(0), np.arange(len(v))
        v = v * np.sign(v[peaks]).conj()
        v.imag[peaks] = 0
    return np.asarray(v / length(v))


def _eigenvectors(form: Schur, exponents: Array, *, of_real: bool) -> Array:
    x = with_headroom(form.t, partial(_vectors_of_triangle, form.t))
    v = multiply(form.z, x)
    if not of_real or not is_complex(v):
        return _normalised(v, exponents[:, None])
    angles = np.sign(exact(form.eigenvalues()).imag)
    v.imag[:, angles == 0] = 0
    v = _normalised(v, exponents[:, None])
    first = np.flatnonzero(angles)[::2]
    v[:, first + 1] = v[:, first].conj()
    return v


def _of_adjoint(form: Schur) -> Schur:
    """Its eigenvalues are the conjugates, in reverse."""
    return form._replace(t=adjoint(form.t)[::-1, ::-1], z=form.z[:, ::-1])


def eigenproblem(
    a: Array, *, left: bool = False, right: bool = True, balance: bool = True
) -> list[Array]:
    """Return the eigenvalues, and then the left and the right eigenvectors that are asked for."""
    b, exponents, order = balanced(a, permute=True, scale=balance)
    form, place = triangular_form(b, vectors=left or right), np.argsort(order)
    of_real = not is_complex(a) or not a.imag.any()
    results = [scaled(form.eigenvalues(), form.exponent)]
    if left:
        results.append(_eigenvectors(_of_adjoint(form), -exponents, of_real=of_real)[place, ::-1])
    if right:
        results.append(_eigenvectors(form, exponents, of_real=of_real)[place])
    return [as_complex(x) for x in results] if is_complex(a) else results


@routine("a", stacks=one_at_a_time, short_cut=direct.eig, result_class=EigResult)
def eig(
    a: Any,
    *,
    left: bool = False,
    right: bool = True,
    balance: bool = True,
    overwrite_a: bool = False,
    check_finite: bool = True,
) -> Any:
    """Return the eigenvalues, and eigenvectors of length 1 as columns, as in NumPy.

    Both are real if the matrix and all its eigenvalues are. Complex ones of a real matrix come in
    conjugate pairs. `left` and `right` are SciPy's: the eigenvalues are followed by the vectors
    that are asked for. `balance` first scales rows and columns by powers of two.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.
    left, right : bool
        Whether to return the left eigenvectors, and the right ones.
    balance : bool
        Whether to scale the matrix first.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or the QR iteration does not converge.

    Examples
    --------
    >>> values, vectors = lp.linalg.eig(np.array([[0, -2], [2, 0]], lp.fp16))
    >>> values.imag.tolist()
    [2.0, -2.0]
    """
    require_square(a)
    left, right, balance = bool(left), bool(right), checks.boolean("balance", balance)
    values, *vectors = eigenproblem(a, left=left, right=right, balance=balance)
    if left:
        check_eigenvectors(adjoint(a), conjugate(values), vectors[0])
    if right:
        check_eigenvectors(a, values, vectors[-1])
    check_eigenvalues(a, values)
    if left:
        return (values, *vectors)
    return EigResult(values, vectors[0]) if right else values


def eigvals(a: Any, **options: Any) -> Any:
    """Return the eigenvalues. The options are those of `eig`.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.
    **options
        As for `eig`.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or the QR iteration does not converge.

    Examples
    --------
    >>> lp.linalg.eigvals(np.array([[1, 5], [0, 3]], lp.bfloat16)).tolist()
    [1.0, 3.0]
    """
    return eig(a, right=False, **options)
