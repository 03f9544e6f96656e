"""Substitution, and the Cholesky factorisation."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec import _checks
from lowprec._dtypes.registry import type_name
from lowprec.linalg._basics import subtract_product, symmetric
from lowprec.linalg._routine import (
    Array,
    require_finite,
    require_rows,
    require_square,
    routine,
)

# Columns per panel. Blocking changes the speed alone: each entry takes its updates in order.
BLOCK = 32


def require_nonsingular(t: Array) -> None:
    if not t.diagonal().all():
        raise LinAlgError(
            f"the matrix is singular in {type_name(t.dtype)}: entry {np.argmin(t.diagonal() != 0)} "
            "on the diagonal of its triangular form is zero. lstsq and pinv accept such matrices."
        )


def substitute(t: Array, b: Array, *, lower: bool, unit: bool = False) -> Array:
    """Solve t @ x = b by columns, reading one triangle of t."""
    if not unit:
        require_nonsingular(t)
    if not lower:
        return substitute(t[::-1, ::-1], b[::-1], lower=True, unit=unit)[::-1].copy()

    x = b.copy()
    block, columns = (len(t) + 1, t.T) if b.ndim == 1 else (BLOCK, t.T[..., None])
    for start in range(0, len(t), block):
        stop = min(start + block, len(t))
        for k in range(start, stop):
            if not unit:
                x[k] /= t[k, k]
            x[k + 1 : stop] -= columns[k, k + 1 : stop] * x[k]
        if stop < len(t):
            subtract_product(x[stop:], t[stop:, start:stop], x[start:stop])
    return x


def is_transposed(trans: Any) -> bool:
    return _checks.one_of("trans", trans, (0, 1, 2, "N", "T", "C")) not in (0, "N")


@routine("a", "b", checks_finite=False)
def solve_triangular(
    a: Any,
    b: Any,
    trans: int | str = 0,
    lower: bool = False,
    unit_diagonal: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Array:
    """Solve ``a @ x = b``, or ``a.T @ x = b`` with `trans`, for a triangular `a`, as in SciPy."""
    require_square(a)
    require_rows("b", b, len(a))
    if is_transposed(trans):
        a, lower = a.T, not lower
    require_finite(a=np.tril(a if lower else a.T, -int(unit_diagonal)), b=b)
    return substitute(a, b, lower=lower, unit=unit_diagonal)


def lower_cholesky(a: Array) -> Array:
    """Overwrites a symmetric matrix."""
    for k in range(len(a)):
        if not a[k, k] > 0:
            raise LinAlgError(
                f"the matrix is not positive definite in {type_name(a.dtype)}: pivot {k} is "
                f"{a[k, k]}. Add a multiple of the identity, or use more precision."
            )
        a[k, k] = np.sqrt(a[k, k])
        column = a[k + 1 :, k] / a[k, k]
        a[k + 1 :, k] = column
        a[k + 1 :, k + 1 :] -= column[:, None] * column
    return np.tril(a)


@routine("a", stacks=True)
def cholesky(a: Any, *, upper: bool = False) -> Array:
    """Return L with ``a = L @ L.T``, from the lower triangle; or ``L.T``, from the upper one."""
    require_square(a)
    factor = lower_cholesky(symmetric(a, from_lower=not upper))
    return factor.T if upper else factor
