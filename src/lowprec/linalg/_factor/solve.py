"""Linear systems, inverses and determinants."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base import checks
from lowprec._dtypes.registry import exact, format_of_parts
from lowprec.linalg._factor.cholesky import lower_cholesky
from lowprec.linalg._factor.equilibrated import factor_in_range, system_of
from lowprec.linalg._factor.lu import Factors, factor
from lowprec.linalg._factor.triangular import as_transposed, solve_and_check, substitute, with_sides
from lowprec.linalg._support import direct
from lowprec.linalg._support.basics import (
    hermitian_from,
    identity,
    phase_of_product,
    product_apart,
    symmetric,
    total,
)
from lowprec.linalg._support.estimates import System, check_solution, solved, widened
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.routine import (
    guarded,
    in_one_type,
    require_finite,
    require_matrix,
    require_rows,
    require_square,
    routine,
    viewed_as,
)
from lowprec.linalg._support.scaling import ldexp, scaled, solve_in_range
from lowprec.linalg._support.stacks import (
    Array,
    adjoint,
    broadcast,
    diagonal,
    in_step_unless_stochastic,
    is_complex,
    working_copy,
)

_SYMMETRIC = ("sym", "symmetric")
_HERMITIAN = ("her", "hermitian")
_DEFINITE = ("pos", "positive definite")
_TRIANGULAR = ("lower triangular", "upper triangular")
_BANDWIDTHS = {"diagonal": 0, "tridiagonal": 1}
_STRUCTURES = (
    "gen",
    "general",
    "banded",
    *_BANDWIDTHS,
    *_TRIANGULAR,
    *_SYMMETRIC,
    *_HERMITIAN,
    *_DEFINITE,
)


class SlogdetResult(NamedTuple):
    sign: Any
    logabsdet: Any


def _as_assumed(a: Array, structure: Any, lower: bool) -> Array:
    """The matrix that SciPy's `assume_a` reads."""
    require_square(a)
    if structure is not None:
        checks.one_of("assume_a", structure, _STRUCTURES)
    if structure in _HERMITIAN + _DEFINITE:
        a = hermitian_from(a, lower=bool(lower))
    elif structure in _SYMMETRIC:
        a = symmetric(a, from_lower=bool(lower))
    elif structure in _TRIANGULAR:
        a = np.tril(a) if structure == "lower triangular" else np.triu(a)
    elif structure in _BANDWIDTHS:
        a = np.triu(np.tril(a, _BANDWIDTHS[structure]), -_BANDWIDTHS[structure])
    require_finite(a=a)
    return working_copy(a)


def _solve_definite(a: Array, b: Array) -> tuple[Array, System]:
    lower = lower_cholesky(a)
    x = solve_in_range(
        lambda y: substitute(adjoint(lower), substitute(lower, y, lower=True), lower=False), b
    )
    wide = widened(lower)
    return x, System(
        [widened(a)], lambda y: solved(adjoint(wide), solved(wide, y, lower=True), lower=False)
    )


def _solve(a: Array, b: Array, structure: Any, *, transposed: bool = False) -> Any:
    a = a.mT if transposed else a
    if structure in _TRIANGULAR:
        return solve_and_check(a, b, lower=(structure == "lower triangular") != transposed)
    if structure in _DEFINITE:
        x, system = _solve_definite(a, b)
    else:
        factors = factor_in_range(a)
        x, system = factors.solve(b), factors.system(a)
    check_solution(system, x, b)
    return x


@routine("a", "b", stacks=in_step_unless_stochastic, checks_finite=False, short_cut=direct.solve)
def solve(
    a: Any,
    b: Any,
    lower: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    assume_a: str | None = None,
    transposed: bool = False,
) -> Any:
    """Solve ``a @ x = b``, or ``a.T @ x = b`` if `transposed`. Stacks broadcast as in NumPy.

    `assume_a` takes SciPy's values, which say what part of `a` is read: the lower triangle of a
    symmetric matrix if `lower`, or else the upper. "pos" solves by Cholesky's method, a triangle by
    substitution, and the rest by LU with partial pivoting.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.
    b : array_like
        The right-hand side: a vector, or a matrix with one in each column.
    lower : bool
        Read the lower triangle of a symmetric matrix, and not the upper.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    overwrite_b : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.
    assume_a : str, optional
        What is known of the matrix, such as "pos", "sym" or "upper triangular".
    transposed : bool
        Solve with the transpose of `a`.

    Raises
    ------
    ValueError
        If the shapes do not fit, or the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, is singular in the type, or the solution overflows.

    Examples
    --------
    >>> lp.linalg.solve(np.array([[3, 1], [1, 2]], lp.bfloat16), [1, 1]).tolist()
    [0.2001953125, 0.3984375]
    """
    a = _as_assumed(a, assume_a, lower)
    require_finite(b=b)
    if not b.ndim or b.shape[-min(b.ndim, 2)] != a.shape[-1]:
        raise ValueError(f"b must have {a.shape[-1]} rows, but its shape is {b.shape}")
    columns = broadcast(a, b[:, None])[1] if b.ndim == 1 else b
    x = _solve(a, working_copy(columns), assume_a, transposed=bool(transposed))
    return x[..., 0] if b.ndim == 1 else x


@routine("a", stacks=in_step_unless_stochastic, checks_finite=False, short_cut=direct.inv)
def inv(
    a: Any,
    overwrite_a: bool = False,
    check_finite: bool = True,
    *,
    assume_a: str | None = None,
    lower: bool = False,
) -> Any:
    """Return the inverse, as `solve` finds it.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.
    assume_a, lower : optional
        What is known of the matrix, as for `solve`.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, is singular in the type, or the inverse overflows.

    Examples
    --------
    >>> lp.linalg.inv(np.array([[3, 0], [0, 4]], lp.bfloat16)).tolist()
    [[0.333984375, 0.0], [0.0, 0.25]]
    """
    return _solve(_as_assumed(a, assume_a, lower), working_copy(identity(a)), assume_a)


def _unpack(lu_and_piv: Any, **operands: Any) -> tuple[Factors, list[Array], np.dtype[Any]]:
    """Return the factors, and the operands, which have as many rows, in one type."""
    if not isinstance(lu_and_piv, tuple | list) or len(lu_and_piv) not in (2, 3):
        raise ValueError("lu_and_piv must be the tuple that lu_factor returns")
    arrays, dtype = in_one_type({"lu": lu_and_piv[0], **operands})
    require_finite(**arrays)
    lu = arrays.pop("lu")
    require_matrix("lu", lu, stacks=True)
    require_square(lu)
    n = lu.shape[-1]
    for name, array in arrays.items():
        require_rows(name, array, n)
    unswapped = np.broadcast_to(np.arange(n), lu.shape[:-1])
    rows, columns, *_ = *map(np.asarray, lu_and_piv[1:]), unswapped
    for swaps in (rows, columns):
        if swaps.shape != lu.shape[:-1] or (
            swaps.size and (swaps.dtype.kind not in "iu" or swaps.min() < 0 or swaps.max() >= n)
        ):
            raise ValueError(f"piv must hold {n} indices from 0, as lu_factor returns")
    return Factors(lu, rows, columns), list(arrays.values()), dtype


def lu_solve(
    lu_and_piv: Any, b: Any, trans: int = 0, overwrite_b: bool = False, check_finite: bool = True
) -> Any:
    """Solve ``a @ x = b``, or ``a.T @ x = b`` with `trans`, from `lu_factor`'s result.

    Parameters
    ----------
    lu_and_piv : tuple
        What `lu_factor` has returned.
    b : array_like
        The right-hand side: a vector, or a matrix with one in each column.
    trans : 0, 1 or 2
        Solve with the matrix, its transpose or its conjugate transpose.
    overwrite_b : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the shapes do not fit, or the solution overflows.

    Examples
    --------
    >>> factors = lp.linalg.lu_factor(np.array([[1, 2], [4, 4]], lp.fp16))
    >>> lp.linalg.lu_solve(factors, [5, 12]).tolist()
    [1.0, 2.0]
    """
    (lu, rows, columns), (b,), dtype = _unpack(lu_and_piv, b=b)
    lu, transposed = as_transposed(lu, trans)
    lu, rows, columns, b = broadcast(lu, rows[..., None], columns[..., None], b)
    factors = Factors(lu, rows[..., 0], columns[..., 0])

    def solve_for(sides: Array) -> Any:
        x = solve_in_range(partial(factors.solve, transposed=transposed), sides)
        check_solution(system_of(factors, transposed=transposed), x, sides)
        return x

    with guarded("lu_solve", dtype):
        return viewed_as(dtype, with_sides(solve_for, lu, b))


def _woodbury(solve: Any, u: Array, v: Array) -> Any:
    """Return what solves with the updated matrix, given what solves with the old one."""
    z = solve(u)
    capacitance = factor(identity(v.T) + multiply(v.T, z))
    if not capacitance.sign():
        raise LinAlgError("the updated matrix is singular: so is I + v.T @ inv(a) @ u")

    def solve_updated(b: Array) -> Any:
        y = solve(b)
        return y - multiply(z, capacitance.solve(multiply(v.T, y)))

    return solve_updated


def woodbury_solve(lu_and_piv: Any, u: Any, v: Any, b: Any) -> Any:
    """Solve ``(a + u @ v.T) @ x = b`` from ``lu_factor(a)``, by Sherman, Morrison and Woodbury.

    `u` and `v` are two vectors, or two matrices with the same number of columns.

    Parameters
    ----------
    lu_and_piv : tuple
        What `lu_factor` has returned.
    u, v : array_like
        The factors of the change to the matrix.
    b : array_like
        The right-hand side: a vector, or a matrix with one in each column.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the shapes do not fit, the changed matrix is singular, or a step overflows.

    Examples
    --------
    >>> factors = lp.linalg.lu_factor(np.eye(2, dtype=lp.fp16))
    >>> lp.linalg.woodbury_solve(factors, [1, 0], [1, 0], [4, 4]).tolist()
    [2.0, 4.0]
    """
    factors, (u, v, b), dtype = _unpack(lu_and_piv, u=u, v=v, b=b)
    if u.shape != v.shape:
        raise ValueError(f"u and v must have the same shape, not {u.shape} and {v.shape}")
    if max(x.ndim for x in (factors.lu, u, b)) > 2:
        raise ValueError("woodbury_solve takes no stacks: call it for each matrix")
    u, v = (x[:, None] if x.ndim == 1 else x for x in (u, v))
    with guarded("woodbury_solve", dtype):
        x = solve_in_range(_woodbury(partial(solve_in_range, factors.solve), u, v), b)
        (left, right), solve_old = system_of(factors)
        updated = [np.hstack([left, exact(u)]), np.vstack([right, exact(v.T)])]
        check_solution(System(updated, lambda y: _woodbury(solve_old, exact(u), exact(v))(y)), x, b)
        return viewed_as(dtype, x)


def _pivots(a: Array) -> tuple[Any, Array, Array]:
    """Return the determinant's sign, and factors of it, with exponents. Real ones are positive."""
    require_square(a)
    found = factor_in_range(working_copy(a))
    found.factors.check(found.matrix)
    exponents = -found.columns[..., 0, :]
    if found.rows.any():
        rows = np.broadcast_to(found.factors.orders()[0], a.shape[:-1])
        exponents = exponents - np.take_along_axis(found.rows[..., 0], rows, -1)
    pivots = diagonal(found.factors.lu)
    pivots = pivots if is_complex(a) else abs(pivots)
    return found.factors.sign(), pivots, np.broadcast_to(exponents, pivots.shape)


@routine("a", stacks=in_step_unless_stochastic, short_cut=direct.det)
def det(a: Any, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    """Return the determinant, which is zero for a singular matrix. `slogdet` cannot overflow.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or the determinant overflows.

    Examples
    --------
    >>> float(lp.linalg.det(np.array([[1, 2], [3, 4]], lp.bfloat16)))
    -1.9921875
    """
    sign, pivots, exponents = _pivots(a)
    fraction, exponent = product_apart(np.concatenate([_in_type(sign, a)[..., None], pivots], -1))
    return ldexp(fraction, exponent + exponents.sum(-1))


def _in_type(sign: Any, like: Array) -> Any:
    return sign.astype(like.dtype) if like.ndim > 2 else like.dtype.type(int(sign))


@routine("a", stacks=in_step_unless_stochastic)
def slogdet(a: Any) -> SlogdetResult:
    """Return the sign of the determinant, and the logarithm of its magnitude.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square.

    Examples
    --------
    >>> sign, logarithm = lp.linalg.slogdet(1000 * np.eye(3, dtype=lp.fp16))
    >>> float(sign), round(float(logarithm), 1)
    (1.0, 20.7)
    """
    sign, pivots, exponents = _pivots(a)
    direction = _in_type(sign, a)
    if is_complex(a):
        direction, pivots = direction * phase_of_product(pivots), abs(pivots)
    if exponents.any():
        # Each pivot takes back what the range allows of its exponent, so that no terms cancel.
        spec, own = format_of_parts(a), np.frexp(exact(pivots))[1]
        taken = np.clip(own + exponents, spec.emin + 1, spec.emax) - own
        pivots, exponents = scaled(pivots, taken), exponents - taken
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logarithms = np.log(pivots)
    if exponents.any():
        rest = (exponents.sum(-1, keepdims=True) * math.log(2)).astype(pivots.dtype)
        logarithms = np.concatenate([logarithms, rest], -1)
    # In a type with no infinity, the logarithms of several zeros would overflow.
    with np.errstate(over="raise" if sign.all() else "ignore"):
        return SlogdetResult(direction, total(logarithms))
