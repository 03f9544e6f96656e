"""The matrix exponential, its Fréchet derivative and its condition number."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec import _checks
from lowprec._dtypes.registry import type_name
from lowprec._dtypes.types import info
from lowprec.linalg._balance import balanced
from lowprec.linalg._basics import exponent_of, identity, largest, length, scaled
from lowprec.linalg._lu import factor
from lowprec.linalg._pade import ExpmParameters, choose_parameters, coefficients
from lowprec.linalg._routine import Array, require_square, routine
from lowprec.linalg._svd import decompose

_MOST_TAYLOR_TERMS = 3000


def _pade(a: Array, degree: int) -> Array:
    b = np.array(coefficients(degree), a.dtype)
    powers = [identity(a)]
    for _ in range(3 if degree == 13 else degree // 2):
        powers.append(a @ a if len(powers) == 1 else powers[-1] @ powers[1])

    def combination(weights: Array, matrices: list[Array]) -> Any:
        return sum(w * x for w, x in reversed(list(zip(weights, matrices, strict=False))))

    def polynomial(weights: Array) -> Any:
        """In a @ a. Terms beyond the powers at hand take one step of Horner's rule."""
        low, high = combination(weights, powers), weights[len(powers) :]
        return powers[-1] @ combination(high, powers[1:]) + low if high.size else low

    even, odd = polynomial(b[::2]), a @ polynomial(b[1::2])
    return factor(even - odd).solve(even + odd)


def _taylor(a: Array) -> Any:
    total = term = identity(a)
    for k in range(1, _MOST_TAYLOR_TERMS):
        term = term @ a / k
        total = total + term
        if largest(term) <= info(a).unit_roundoff * largest(total):
            return total
    raise LinAlgError(
        f"the Taylor series did not converge in {type_name(a.dtype)}. Pass a larger s, or use "
        "method='pade'."
    )


def _set_known_entries(x: Array, t: Array) -> None:
    """The diagonal of exp(t), and the next, have closed forms if t is upper triangular."""
    diagonal, index = t.diagonal(), np.arange(len(t))
    x[index, index] = np.exp(diagonal)
    top = np.maximum(diagonal[:-1], diagonal[1:])
    drop = np.minimum(diagonal[:-1], diagonal[1:]) - top
    slope = np.divide(np.expm1(drop), drop, out=np.ones_like(drop), where=drop != 0)
    x[index[:-1], index[1:]] = t.diagonal(1) * slope * np.exp(top)


def exponential(a: Array, method: str = "pade", s: int | None = None) -> Any:
    # A forced scaling is for study, so it gets no help from the closed forms.
    assists = s is None and method == "pade"
    if assists and np.tril(a, -1).any() and not np.triu(a, 1).any():
        return exponential(a.T).T
    triangular = assists and not np.tril(a, -1).any()
    if method == "taylor":
        s = s or 0
        x = _taylor(scaled(a, -s))
    else:
        degree, chosen = choose_parameters(a)
        s = chosen if s is None else s
        x = _pade(scaled(a, -s), degree)
    for halvings in range(s, -1, -1):
        if triangular:
            _set_known_entries(x, scaled(a, -halvings))
        if halvings:
            x = x @ x
    return x


@routine("A", stacks=True)
def expm(A: Any, *, balance: bool = False, method: str = "pade", s: int | None = None) -> Any:
    """Return the matrix exponential, by Al-Mohy and Higham's (2009) scaling and squaring.

    Parameters
    ----------
    balance : bool
        Balance the matrix first, which can help if it is badly scaled.
    method : "pade" or "taylor"
        "taylor" sums the series until its terms stop mattering, unscaled unless `s` is given.
    s : int, optional
        Force the number of squarings: the result is ``exp(A / 2**s)`` squared `s` times.
    """
    require_square(A)
    _checks.one_of("method", method, ("pade", "taylor"))
    s = None if s is None else _checks.integer("s", s, 0, 2200)
    if not _checks.boolean("balance", balance):
        return exponential(A, method, s)
    b, exponents, _ = balanced(A, permute=False, scale=True)
    return scaled(exponential(b, method, s), exponents[:, None] - exponents)


@routine("A")
def expm_parameters(A: Any) -> ExpmParameters:
    """Return the Padé degree and the number of squarings that `expm` chooses for A and its type."""
    require_square(A)
    return choose_parameters(A)


def _derivative(a: Array, direction: Array) -> Any:
    """It is a corner of exp([[a, e], [0, a]]). Scaling e stops it from adding squarings."""
    exponent = exponent_of(direction)
    block = np.block([[a, scaled(direction, -exponent)], [np.zeros_like(a), a]])
    return scaled(exponential(block)[: len(a), len(a) :], exponent)


@routine("A", "E")
def expm_frechet(
    A: Any, E: Any, method: str | None = None, compute_expm: bool = True, check_finite: bool = True
) -> Any:
    """Return ``expm(A)`` and its derivative in the direction E, or the derivative alone.

    `method` takes SciPy's values. All use the exponential of a matrix of twice the size.
    """
    require_square(A)
    if E.shape != A.shape:
        raise ValueError(f"E must have the shape of A, {A.shape}, not {E.shape}")
    if method is not None:
        _checks.one_of("method", method, ("SPS", "blockEnlarge"))
    return (exponential(A), _derivative(A, E)) if compute_expm else _derivative(A, E)


@routine("A")
def expm_cond(A: Any, check_finite: bool = True) -> Any:
    """Return the relative condition number of expm in the Frobenius norm. It costs O(n**6)."""
    require_square(A)
    size = length(exponential(A).ravel())
    if not size:
        raise LinAlgError(f"expm(A) is empty or underflows to zero in {type_name(A.dtype)}")
    directions = identity(A, A.size).reshape(A.size, *A.shape)
    kronecker = np.array([_derivative(A, e).ravel() for e in directions])
    return decompose(kronecker, vectors=False)[0] / size * length(A.ravel())
