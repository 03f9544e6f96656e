"""A randomised low-rank SVD, to a tolerance."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base import checks
from lowprec._dtypes.registry import exact, type_name
from lowprec._dtypes.types import info
from lowprec.linalg._factor.householder import triangularise
from lowprec.linalg._spectral.svd import SVDResult, decompose
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.routine import routine
from lowprec.linalg._support.scaling import fitted, scaled
from lowprec.linalg._support.stacks import Array, adjoint


def _size(x: Array) -> float:
    return float(np.sqrt(np.square(abs(exact(x))).sum()))


def _basis_of_product(a: Array, b: Array) -> Array:
    return _basis(multiply(a, b))


def _basis(a: Array) -> Array:
    return triangularise(a).columns(min(a.shape))


@routine("a", stacks=None)
def svdsketch(
    a: Any,
    tol: float | None = None,
    *,
    max_rank: int | None = None,
    block_size: int = 10,
    power_iterations: int = 1,
    rng: Any = None,
) -> SVDResult:
    """Return a low-rank U, S, Vh with ``norm(a - U * S @ Vh) <= tol * norm(a)``, in Frobenius norm.

    A basis for the range grows by `block_size` random vectors at a time, each block sharpened by
    `power_iterations`. The default `tol` is ``eps**0.25``. It is an error if `max_rank`, or the
    type's precision, puts it out of reach. `rng` is a seed or a NumPy generator.

    Parameters
    ----------
    a : array_like
        A matrix.
    tol : float, optional
        The relative error to reach.
    max_rank : int, optional
        The largest rank to try.
    block_size : int
        How many random vectors to add at a time.
    power_iterations : int
        How often each block is multiplied by the matrix and its transpose.
    rng : int or numpy.random.Generator, optional
        The source of the random vectors.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the tolerance is out of reach.

    Examples
    --------
    >>> a = np.outer(np.arange(30), np.ones(20)).astype(lp.fp16)
    >>> u, s, vh = lp.linalg.svdsketch(a, rng=0)
    >>> u.shape, vh.shape
    ((30, 1), (1, 20))
    """
    tol = info(a).eps ** 0.25 if tol is None else tol
    if not 0 < tol < 1:
        raise ValueError(f"tol must be between 0 and 1, not {tol!r}")
    limit = min(
        *a.shape, min(a.shape) if max_rank is None else checks.integer("max_rank", max_rank, 1)
    )
    checks.integer("block_size", block_size, 1)
    checks.integer("power_iterations", power_iterations, 0)
    generator = np.random.default_rng(rng)
    # This leaves room for the product with normal random numbers.
    a, shift = fitted(a, min(info(a).emax - 3, 100))
    allowed = float(tol) * _size(a)

    # The residual is kept in full: tracking only its norm would lose half of the precision.
    basis, coordinates, residual = a[:, :0], a[:0], a
    while len(coordinates) < limit and _size(residual) > 0.9 * allowed:
        count = min(block_size, limit - len(coordinates))
        random = generator.standard_normal((a.shape[1], count)).astype(a.dtype)
        block = _basis_of_product(residual, random)
        for _ in range(power_iterations):
            block = _basis_of_product(residual, _basis_of_product(adjoint(residual), block))
        block = _basis(block - multiply(basis, multiply(adjoint(basis), block)))
        rows = multiply(adjoint(block), residual)
        basis, coordinates = np.hstack([basis, block]), np.vstack([coordinates, rows])
        residual = residual - multiply(block, rows)

    svd = decompose(coordinates)
    u, s, vh, error = multiply(basis, svd.u), svd.values(), svd.vh, exact(a).copy()
    for rank in range(len(s) + 1):
        if _size(error) <= allowed:
            return SVDResult(u[:, :rank], scaled(s[:rank], -shift[0]), vh[:rank])
        error -= (exact(u[:, rank : rank + 1]) * exact(s[rank : rank + 1])) @ exact(
            vh[rank : rank + 1]
        )
    raise LinAlgError(
        f"svdsketch did not converge to tol={tol:g} in {type_name(a.dtype)}: at rank {len(s)} the "
        f"relative error is {_size(error) / _size(a):.2g}. Raise tol or max_rank."
    )
