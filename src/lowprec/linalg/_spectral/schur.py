"""The Hessenberg and Schur decompositions."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from lowprec._base import checks
from lowprec._dtypes.registry import exact
from lowprec.linalg._spectral.reorder import sorted_by
from lowprec.linalg._spectral.schur_form import Schur, made_triangular, reduced, schur_form
from lowprec.linalg._support.estimates import check_orthonormal, check_product
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.scaling import fitted, ldexp, scaled, with_headroom
from lowprec.linalg._support.stacks import Array, adjoint, is_complex, one_at_a_time

_REGIONS: dict[str, Callable[[Any], Any]] = {
    "lhp": lambda x: x.real < 0,
    "rhp": lambda x: x.real >= 0,
    "iuc": lambda x: abs(x) <= 1,
    "ouc": lambda x: abs(x) > 1,
}


def _check_similarity(a: Array, z: Array, t: Array) -> None:
    check_product(a, z, t, adjoint(z))
    check_orthonormal(z)


@routine("a")
def hessenberg(
    a: Any, calc_q: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> Any:
    """Return H, which is zero under its subdiagonal, and with `calc_q` a unitary Q too.

    Then ``a = Q @ H @ Q.conj().T``, as in SciPy.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.
    calc_q : bool
        Whether to return Q too.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or a step overflows.

    Examples
    --------
    >>> h = lp.linalg.hessenberg(lp.gallery.hilbert(3, dtype=lp.fp16))
    >>> float(h[2, 0])
    0.0
    """
    require_square(a)

    def attempt(top: int) -> tuple[Array, Array]:
        unit, shift = fitted(a, top)
        h, q = reduced(unit)
        return scaled(h, -shift), q

    h, q = with_headroom(a, attempt)
    _check_similarity(a, q, h)
    return (h, q) if calc_q else h


def _takes_two(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(0, 0)
    except (TypeError, ValueError):
        return False
    return not isinstance(function, np.ufunc)


def _selected(form: Schur, sort: Any) -> Array:
    """Whether each eigenvalue is wanted first. A block of order 2 is if either of its two is."""
    values = ldexp(exact(made_triangular(form._replace(z=form.z[:0])).t.diagonal()), form.exponent)
    wants: Any = sort if callable(sort) else _REGIONS[sort]
    by_parts = not is_complex(form.t) and _takes_two(wants)
    chosen: Array = np.array(
        [bool(wants(x.real, x.imag) if by_parts else wants(x)) for x in values], np.bool_
    )
    pairs = np.flatnonzero(form.t.diagonal(-1) != 0)
    chosen[pairs] = chosen[pairs + 1] = chosen[pairs] | chosen[pairs + 1]
    return chosen


@routine("a", stacks=one_at_a_time)
def schur(
    a: Any,
    output: str = "real",
    lwork: int | None = None,
    overwrite_a: bool = False,
    sort: Any = None,
    check_finite: bool = True,
) -> Any:
    """Return T and a unitary Z with ``a = Z @ T @ Z.conj().T``, as in SciPy.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.
    output : "real" or "complex"
        T is triangular, but a real one has a block of order 2 for each pair of complex eigenvalues.
    lwork : optional
        Accepted for SciPy's sake, with no effect.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    sort : "lhp", "rhp", "iuc", "ouc" or callable, optional
        The eigenvalues to put first: in the left or right half-plane, inside or outside the unit
        circle, or those for which ``sort(z)`` is true. For a real T it may be ``sort(x, y)``.
        Their number is then a third result.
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
    >>> t, z, count = lp.linalg.schur(np.array([[2, 1], [0, -1]], lp.fp16), sort="lhp")
    >>> t.diagonal().tolist(), int(count)
    ([-1.0, 2.0], 1)
    """
    require_square(a)
    wants_complex = checks.one_of("output", output, ("real", "complex", "r", "c"))[0] == "c"
    if sort is not None and not callable(sort):
        checks.one_of("sort", sort, _REGIONS)
    form, counts = schur_form(a), []
    if wants_complex:
        form = made_triangular(form).in_complex()
    if sort is not None:
        chosen = _selected(form, sort)
        form, counts = sorted_by(form, ~chosen), [int(chosen.sum())]
    t, z, _ = form.with_exponent(0)
    _check_similarity(a, z, t)
    return (t, z, *counts)


@routine("T", "Z", stacks=one_at_a_time)
def rsf2csf(T: Any, Z: Any, check_finite: bool = True) -> tuple[Array, Array]:
    """Turn a real Schur form into a complex one, whose T is triangular.

    Parameters
    ----------
    T, Z : array_like
        The real Schur form and its vectors, as `schur` returns them.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrices are not square.

    Examples
    --------
    >>> t, z = lp.linalg.rsf2csf(*lp.linalg.schur(np.array([[0, -1], [1, 0]], lp.fp16)))
    >>> sorted(round(x) for x in t.diagonal().imag.tolist())
    [-1, 1]
    """
    require_square(T)
    if Z.shape != T.shape:
        raise ValueError(f"Z must have the shape of T, {T.shape}, not {Z.shape}")
    below = T.diagonal(-1) != 0
    if np.tril(T, -2).any() or (below[1:] & below[:-1]).any():
        raise ValueError("T must be triangular but for blocks of order 2, as schur returns it")
    t, z, _ = made_triangular(Schur(T.copy(), Z.copy())).in_complex()
    return t, z
