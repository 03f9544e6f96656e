"""Around the spectrum: nonnormality, the field of values and the characteristic polynomial."""

from typing import Any

import numpy as np

from lowprec._base import checks
from lowprec.linalg._spectral.balance import balanced
from lowprec.linalg._spectral.eigh import standard_problem
from lowprec.linalg._spectral.references import aside, nudged
from lowprec.linalg._spectral.schur_form import reduced, triangular_form
from lowprec.linalg._support.basics import hermitian_from, length, total
from lowprec.linalg._support.estimates import check_against, check_product
from lowprec.linalg._support.products import product_by_halves
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.scaling import MATRIX, fitted, in_a_wider_range, scaled, with_headroom
from lowprec.linalg._support.stacks import Array, adjoint, as_complex, one_at_a_time


@routine("a", stacks=one_at_a_time)
def departure_from_normality(a: Any) -> Any:
    """Return Henrici's measure: the Frobenius norm of the complex Schur form off its diagonal.

    Its error is relative to the norm of `a`, so that of a normal matrix is a rounding error.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or the QR iteration does not converge.

    Examples
    --------
    >>> float(lp.linalg.departure_from_normality(np.array([[1, 3], [0, 2]], lp.fp16)))
    3.0
    """
    require_square(a)
    t, z, exponent = triangular_form(a)
    check_product(scaled(a, -exponent), z, t, adjoint(z))
    return scaled(length(np.triu(t, 1).ravel()), exponent)


@routine("a", stacks=one_at_a_time)
def field_of_values(a: Any, points: int = 64) -> Any:
    """Return points on the boundary of the set of all ``x.conj() @ a @ x`` with ``norm(x) = 1``.

    Point k is the furthest in the direction ``exp(2j * pi * k / points)``, by Johnson's method.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.
    points : int
        How many points to find.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or an iteration does not converge.

    Examples
    --------
    >>> edge = lp.linalg.field_of_values(np.array([[0, 2], [0, 0]], lp.fp16), 4)
    >>> bool(np.allclose(edge, [1, 1j, -1, -1j], atol=0.01))
    True
    """
    require_square(a)
    count = checks.integer("points", points, 1)
    if not a.size:
        raise ValueError("an empty matrix has no field of values")
    # A quarter of the range leaves room for the sum with the adjoint.
    unit, shift = fitted(as_complex(a), np.finfo(a.dtype).maxexp - 3)
    boundary = np.empty(count, unit.dtype)
    turns = np.exp(-2j * np.pi * np.arange(count) / count).astype(unit.dtype)
    # Each eigenproblem gives the opposite point too.
    solved = count if count % 2 else count // 2
    for k in range(solved):
        turned = turns[k] * unit
        vectors = standard_problem(
            hermitian_from(turned + adjoint(turned), lower=True), vectors=True
        )[1]
        ends = vectors[:, [-1, 0][: count // solved]]
        products = total(ends.conj() * product_by_halves(unit, ends), 0)
        boundary[k::solved] = products / total((ends.conj() * ends).real, 0)
    return scaled(boundary, -shift.item())


@in_a_wider_range
def _of_hessenberg(h: Array) -> Array:
    """La Budde's recurrence. Row k is for the first k rows and columns, lowest power first."""
    n = len(h)
    polynomials, chains = np.eye(n + 1, dtype=h.dtype), h[0, :0] if n else h
    for k in range(n):
        # Entry j of `chains` is the product of the subdiagonal from column j to column k - 1.
        chains = np.append(chains * h[k, k - 1] if k else chains, h.dtype.type(1))
        terms = (h[: k + 1, k] * chains)[:, None] * polynomials[: k + 1, : k + 1]
        polynomials[k + 1, 1 : k + 1] = polynomials[k, :k]
        polynomials[k + 1, : k + 1] -= total(terms, 0)
    return polynomials[n, ::-1].copy()


def _coefficients(a: Array) -> Array:
    a = balanced(a, permute=True, scale=True)[0]

    def attempt(top: int) -> Any:
        unit, shift = fitted(a, top, MATRIX)
        return scaled(reduced(unit, vectors=False)[0], -shift)

    return _of_hessenberg(with_headroom(a, attempt))


@routine("a", stacks=one_at_a_time)
def charpoly(a: Any) -> Any:
    """Return the coefficients of ``det(z * I - a)``, the highest first, as `np.poly` does.

    They come from the Hessenberg form, and not from the eigenvalues.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or a step overflows.

    Examples
    --------
    >>> lp.linalg.charpoly(np.array([[1, 2], [3, 4]], lp.fp16)).tolist()
    [1.0, -5.0, -2.0]
    """
    require_square(a)
    x, reference = _coefficients(a), aside(_coefficients, nudged(a))
    check_against(x[None], np.inf if reference is None else reference[None])
    return x
