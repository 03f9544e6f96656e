"""The Cholesky factorisation."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import exact, type_name
from lowprec.linalg._factor.triangular import triangle_of
from lowprec.linalg._support import direct
from lowprec.linalg._support.basics import hermitian_from
from lowprec.linalg._support.compiled import Routine
from lowprec.linalg._support.complex_steps import cholesky_by_rows, run
from lowprec.linalg._support.estimates import check_product, widened
from lowprec.linalg._support.products import BLOCK, subtract_product, uses_unit
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.scaling import as_given_if_possible, is_tiny, scaled
from lowprec.linalg._support.stacks import (
    Array,
    adjoint,
    diagonal,
    in_step_unless_stochastic,
    is_complex,
    is_stochastic,
)


def _not_definite(a: Array, reason: str) -> LinAlgError:
    return LinAlgError(
        f"the matrix is not positive definite in {type_name(a.dtype)}: {reason}. Add a multiple of "
        "the identity, or use more precision."
    )


def _require_positive(pivots: Array, first: int) -> None:
    if not (pivots > 0).all():
        *stack, k = place = np.argwhere(pivots <= 0)[0].tolist()
        where = f" of the matrix at {stack}" if stack else ""
        raise _not_definite(pivots, f"pivot {first + k}{where} is {pivots[tuple(place)]}")


def _factor(a: Array) -> Array:
    """Each entry takes the textbook's updates in order, but most of them inside matrix products."""
    if is_stochastic(a) and not uses_unit(a) and not is_complex(a):
        if (found := direct.drawn_cholesky(a)) is not None:
            return found
        # Seeded results depend on which draw goes to which entry, and this layout defines that.
        cholesky_by_rows((lower := a.copy()).T)
        _require_positive(diagonal(lower), 0)
        return triangle_of(lower, lower=True)
    # The transposed factor has the columns as contiguous rows.
    r, block = a.copy(), BLOCK if uses_unit(a) else 2 * BLOCK
    for start in range(0, a.shape[-1], block):
        rows, done = r[..., start : start + block, start:], r[..., :start, start:]
        subtract_product(rows, adjoint(done[..., :block]), done)
        (rows[...],) = run(Routine.CHOLESKY, a.shape[:-2], rows)
        _require_positive(diagonal(rows).real, start)
    return triangle_of(adjoint(r), lower=True)


def lower_cholesky(a: Array) -> Array:
    """Of a Hermitian matrix."""
    sizes = exact(diagonal(a).real)

    def rescaled() -> Array:
        halves = np.frexp(sizes)[1][..., None] // 2
        try:
            return np.asarray(scaled(_factor(scaled(a, -halves - halves.mT)), halves))
        except FloatingPointError:
            raise _not_definite(a, "an entry is far larger than the diagonal allows") from None

    if is_tiny(sizes, a).any():
        return rescaled()
    return as_given_if_possible(lambda: _factor(a), rescaled)


@routine("a", stacks=in_step_unless_stochastic, short_cut=direct.cholesky)
def cholesky(
    a: Any,
    *,
    upper: bool = False,
    lower: bool | None = None,
    overwrite_a: bool = False,
    check_finite: bool = True,
) -> Any:
    """Return L with ``a = L @ L.conj().T``, from the lower triangle; or the other factor.

    `upper` is NumPy's way to choose, and `lower` SciPy's. The default is NumPy's.

    Parameters
    ----------
    a : array_like
        A Hermitian, positive definite matrix, or a stack of them.
    upper : bool
        Return the upper factor, from the upper triangle.
    lower : bool, optional
        The opposite of `upper`.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or not positive definite in the type.

    Examples
    --------
    >>> lp.linalg.cholesky(np.array([[4, 2], [2, 3]], lp.bfloat16)).tolist()
    [[2.0, 0.0], [1.0, 1.4140625]]
    """
    require_square(a)
    if upper and lower:
        raise ValueError("give upper=True or lower=True, not both")
    upper = bool(upper if lower is None else not lower)
    a = hermitian_from(a, lower=not upper)
    factor = lower_cholesky(a)
    wide = widened(factor)
    check_product(a, wide, adjoint(wide))
    return adjoint(factor) if upper else factor
