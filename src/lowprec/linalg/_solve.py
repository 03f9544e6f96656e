"""Linear systems, inverses and determinants, through LU factors."""

from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._operations.sum import sum as rounded_sum
from lowprec.linalg._basics import identity, product
from lowprec.linalg._lu import Factors, factor
from lowprec.linalg._routine import (
    Array,
    guarded,
    in_one_type,
    over_stack,
    require_finite,
    require_matrix,
    require_rows,
    require_square,
    routine,
    viewed_as,
)
from lowprec.linalg._triangular import is_transposed


class SlogdetResult(NamedTuple):
    sign: Any
    logabsdet: Any


def solve(a: Any, b: Any) -> Any:
    """Solve ``a @ x = b`` by LU with partial pivoting. Stacks broadcast as in NumPy."""
    arrays, dtype = in_one_type({"a": a, "b": b})
    require_finite(**arrays)
    a, b = arrays.values()
    require_matrix("a", a, stacks=True)
    require_square(a)
    columns = b[:, None] if b.ndim == 1 else b
    if not b.ndim or columns.shape[-2] != a.shape[-1]:
        raise ValueError(f"b must have {a.shape[-1]} rows, but its shape is {b.shape}")
    with guarded("solve", dtype):
        x = over_stack(lambda matrix, sides: factor(matrix).solve(sides), a, columns)
    return viewed_as(dtype, x[..., 0] if b.ndim == 1 else x)


def _unpack(lu_and_piv: Any, **operands: Any) -> tuple[Factors, list[Array], np.dtype[Any]]:
    """Return the factors, and the operands, which have as many rows, in one type."""
    if not isinstance(lu_and_piv, tuple | list) or len(lu_and_piv) not in (2, 3):
        raise ValueError("lu_and_piv must be the tuple that lu_factor returns")
    arrays, dtype = in_one_type({"lu": lu_and_piv[0], **operands})
    require_finite(**arrays)
    lu = arrays.pop("lu")
    require_matrix("lu", lu)
    require_square(lu)
    for name, array in arrays.items():
        require_rows(name, array, len(lu))
    rows, columns, *_ = *map(np.asarray, lu_and_piv[1:]), np.arange(len(lu))
    for swaps in (rows, columns):
        if (
            swaps.shape != (len(lu),)
            or swaps.dtype.kind not in "iu"
            or ((swaps < 0) | (swaps >= len(lu))).any()
        ):
            raise ValueError(f"piv must hold {len(lu)} indices from 0, as lu_factor returns")
    return Factors(lu, rows, columns), list(arrays.values()), dtype


def lu_solve(
    lu_and_piv: Any, b: Any, trans: int = 0, overwrite_b: bool = False, check_finite: bool = True
) -> Any:
    """Solve ``a @ x = b``, or ``a.T @ x = b`` with `trans`, from `lu_factor`'s result."""
    factors, (b,), dtype = _unpack(lu_and_piv, b=b)
    with guarded("lu_solve", dtype):
        return viewed_as(dtype, factors.solve(b, transposed=is_transposed(trans)))


def woodbury_solve(lu_and_piv: Any, u: Any, v: Any, b: Any) -> Any:
    """Solve ``(a + u @ v.T) @ x = b`` from ``lu_factor(a)``, by Sherman, Morrison and Woodbury.

    `u` and `v` are two vectors, or two matrices with the same number of columns.
    """
    factors, (u, v, b), dtype = _unpack(lu_and_piv, u=u, v=v, b=b)
    if u.shape != v.shape:
        raise ValueError(f"u and v must have the same shape, not {u.shape} and {v.shape}")
    u, v = (x[:, None] if x.ndim == 1 else x for x in (u, v))
    with guarded("woodbury_solve", dtype):
        y, z = factors.solve(b), factors.solve(u)
        capacitance = factor(identity(v.T) + v.T @ z)
        if not capacitance.sign():
            raise LinAlgError("the updated matrix is singular: so is I + v.T @ inv(a) @ u")
        return viewed_as(dtype, y - z @ capacitance.solve(v.T @ y))


@routine("a", stacks=True)
def inv(a: Any) -> Array:
    """Return the inverse, by LU with partial pivoting."""
    require_square(a)
    return factor(a).solve(identity(a))


@routine("a", stacks=True)
def det(a: Any) -> Any:
    """Return the determinant, which is zero for a singular matrix. `slogdet` cannot overflow."""
    require_square(a)
    factors = factor(a)
    return product(np.append(a.dtype.type(factors.sign()), abs(factors.lu.diagonal())))


@routine("a", stacks=True)
def slogdet(a: Any) -> SlogdetResult:
    """Return the sign of the determinant, and the logarithm of its magnitude."""
    require_square(a)
    factors = factor(a)
    with np.errstate(divide="ignore", invalid="ignore"):
        logarithms = np.log(abs(factors.lu.diagonal()))
    return SlogdetResult(a.dtype.type(factors.sign()), rounded_sum(logarithms, method="pairwise"))
