"""The matrix exponential, its Fréchet derivative and its condition number."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base import checks
from lowprec._dtypes.registry import exact, type_name
from lowprec._dtypes.types import info
from lowprec.linalg._factor.equilibrated import factor_in_range
from lowprec.linalg._factor.lu import factor
from lowprec.linalg._functions.pade import ExpmParameters, choose_parameters, coefficients, one_norm
from lowprec.linalg._functions.parlett import unwinding
from lowprec.linalg._spectral.balance import balanced
from lowprec.linalg._spectral.eig import eigenproblem
from lowprec.linalg._spectral.svd import decompose
from lowprec.linalg._support.basics import identity, is_triangular, length
from lowprec.linalg._support.estimates import check_against
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.scaling import (
    MATRIX,
    exponents_of,
    in_a_wider_range,
    largest,
    ldexp,
    scaled,
)
from lowprec.linalg._support.stacks import Array, is_complex, one_at_a_time

_MOST_TAYLOR_TERMS = 3000
_MOST_REFINEMENTS = 4
# Enough for float64 at a norm of 1 / 16.
_CHECK_TERMS = 9


def _pade_less_identity(a: Array, degree: int) -> Any:
    """The identity is kept out of every sum, where it would swallow the small terms."""
    b = np.array(coefficients(degree), a.dtype)
    powers: list[Array] = []
    for _ in range(3 if degree == 13 else degree // 2):
        powers.append(multiply(powers[-1], powers[0]) if powers else multiply(a, a))

    def combination(weights: Array) -> Any:
        terms = reversed(list(zip(weights, powers, strict=False)))
        return sum((w * x for w, x in terms), np.zeros_like(a))

    def polynomial(weights: Array) -> Any:
        """In a @ a, with no constant. Terms beyond the powers at hand take one step of Horner."""
        low, high = combination(weights), weights[len(powers) :]
        return multiply(powers[-1], combination(high)) + low if high.size else low

    # The numerator is I + even + odd, and the denominator is I + even - odd.
    even, odd = polynomial(b[2::2]), multiply(a, polynomial(b[3::2])) + b[1] * a
    return _solve_near_identity(even - odd, odd + odd)


def _solve_near_identity(d: Array, b: Array) -> Any:
    """Solve (I + d) @ x = b. Elimination's running sums drop small terms; refinement finds them."""
    factors, least = factor(identity(d) + d), one_norm(exact(b))
    x, enough = factors.solve(b), info(d).unit_roundoff * least
    for _ in range(_MOST_REFINEMENTS):
        residual = (b - x) - multiply(d, x)
        if not enough < (size := one_norm(exact(residual))) < least / 2:
            break
        x, least = x + factors.solve(residual), size
    return x


def _taylor(a: Array) -> Any:
    total = term = identity(a)
    for k in range(1, _MOST_TAYLOR_TERMS):
        term = multiply(term, a) / k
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


def _square_repeatedly(e: Array, times: int) -> Any:
    """Return (I + e) ** 2**times. The ones stay apart, where adding them would round e away."""
    ones, index = np.ones(len(e), e.dtype), np.arange(len(e))
    for _ in range(times):
        # An entry that has decayed is the smaller with its 1 added.
        decayed = np.flatnonzero((e.diagonal() < -0.5) & (ones != 0))
        e[decayed, decayed] += 1
        ones[decayed] = 0
        e = (ones[:, None] + ones) * e + multiply(e, e)
    e[index, index] += ones
    return e


def _less_its_mean(a: Array) -> tuple[Array, Any]:
    """Return a - mu * I and mu, for mu near the mean eigenvalue, or 0 where that gains little."""
    wide, limits = exact(a), info(a)
    # exp(mu) must be a normal number.
    mean = np.array((wide.diagonal() / max(len(a), 1)).sum())
    mean.real = np.clip(mean.real, 0.69 * limits.emin, 0.69 * limits.emax)
    if is_triangular(a) or max(2 * one_norm(wide - mean * np.eye(len(a))), 1) >= one_norm(wide):
        return a, 0
    mu = a.dtype.type(mean[()])
    return a - mu * identity(a), mu


def _by_scaling_and_squaring(a: Array) -> Any:
    if not is_triangular(a):
        a, mu = _less_its_mean(a)
        degree, s = choose_parameters(a)
        x = _square_repeatedly(_pade_less_identity(scaled(a, -s), degree), s)
        return x * np.exp(mu) if mu else x
    if np.tril(a, -1).any():
        return _by_scaling_and_squaring(a.T).T
    degree, s = choose_parameters(a)
    x = _pade_less_identity(scaled(a, -s), degree)
    for halvings in range(s, -1, -1):
        _set_known_entries(x, scaled(a, -halvings))
        if halvings:
            x = multiply(x, x)
    return x


@in_a_wider_range
def exponential(a: Array) -> Any:
    """The powers of a nonnormal matrix may pass over a hump on their way to a result that fits."""
    return _by_scaling_and_squaring(a)


def _through_eigenvectors(a: Array) -> Any:
    values, vectors = eigenproblem(a)
    try:
        x = factor_in_range(vectors.T).solve((vectors * np.exp(values)).T).T
    except LinAlgError:
        raise LinAlgError(
            f"the matrix is defective in {type_name(a.dtype)}: its eigenvectors are no basis. Use "
            "method='pade'."
        ) from None
    return x if is_complex(a) else x.real


def _argument_reduced(a: Array) -> Any:
    """It has the same exponential, and eigenvalues with imaginary parts from -pi to pi."""
    turns = unwinding(a)
    if is_complex(a) or turns.real.any():
        return a - 2j * np.pi * turns
    return a + 2 * np.pi * turns.imag


def _for_study(a: Array, method: str, s: int | None) -> Any:
    """The plain method, with no shift and no closed forms."""
    s = s or 0
    if method == "taylor":
        x = _taylor(scaled(a, -s))
    elif method == "eig":
        x = _through_eigenvectors(scaled(a, -s))
    else:
        x = identity(a) + _pade_less_identity(scaled(a, -s), choose_parameters(a).degree)
    for _ in range(s):
        x = multiply(x, x)
    return x


def in_float64(a: Array) -> Any:
    """What a result is checked against: a few terms of Taylor's series, with other errors."""
    with np.errstate(all="ignore"):
        s = max(exponents_of(a, MATRIX).item() + len(a).bit_length() + 4, 0)
        small = e = ldexp(exact(a), -s)
        for k in range(_CHECK_TERMS, 1, -1):
            e = small + small @ e / k
        return _square_repeatedly(e, s)


def _checked_exponential(a: Array) -> Any:
    x = exponential(a)
    check_against(x, in_float64(a))
    return x


@routine("A", stacks=one_at_a_time)
def expm(
    A: Any,
    *,
    balance: bool = False,
    method: str = "pade",
    s: int | None = None,
    reduce: bool = False,
) -> Any:
    """Return the matrix exponential, by Al-Mohy and Higham's (2009) scaling and squaring.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.
    balance : bool
        Balance the matrix first, which can help if it is badly scaled.
    method : "pade", "taylor" or "eig"
        "taylor" sums the series until its terms stop mattering, unscaled unless `s` is given.
        "eig" goes through the eigenvectors, and is as bad as their condition number.
    s : int, optional
        Force the number of squarings: the result is ``exp(A / 2**s)`` squared `s` times.
    reduce : bool
        First subtract ``2j * pi * unwindm(A)``, which can save squarings.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or the result overflows.

    Examples
    --------
    >>> lp.linalg.expm(np.array([[1, 1], [0, 1]], lp.bfloat16)).tolist()
    [[2.71875, 2.71875], [0.0, 2.71875]]
    """
    require_square(A)
    checks.one_of("method", method, ("pade", "taylor", "eig"))
    s = None if s is None else checks.integer("s", s, 0, 2200)
    b, exponents = A, np.zeros(len(A), int)
    if checks.boolean("balance", balance):
        b, exponents, _ = balanced(A, permute=False, scale=True)
    reference = in_float64(b)
    if checks.boolean("reduce", reduce):
        b = _argument_reduced(b)
    x = exponential(b) if s is None and method == "pade" else _for_study(b, method, s)
    x = x if is_complex(A) else x.real
    if exponents.any():
        back = exponents[:, None] - exponents
        x, reference = scaled(x, back), ldexp(reference, back)
    check_against(x, reference)
    return x


@routine("A", stacks=None)
def expm_parameters(A: Any) -> ExpmParameters:
    """Return the Padé degree and the number of squarings that `expm` chooses for A and its type.

    Parameters
    ----------
    A : array_like
        A square matrix.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square.

    Examples
    --------
    >>> degree, squarings = lp.linalg.expm_parameters(np.array([[0, 10], [20, 0]], lp.fp16))
    >>> degree, squarings
    (3, 4)
    """
    require_square(A)
    return choose_parameters(_less_its_mean(A)[0])


def _derivative(a: Array, direction: Array) -> Any:
    """It is a corner of exp([[a, e], [0, a]]). Scaling e stops it from adding squarings."""
    exponent, corner = exponents_of(direction, MATRIX), np.s_[: len(a), len(a) :]
    block = np.block([[a, scaled(direction, -exponent)], [np.zeros_like(a), a]])
    x = exponential(block)[corner]
    check_against(x, in_float64(block)[corner])
    return scaled(x, exponent)


@routine("A", "E", stacks=one_at_a_time)
def expm_frechet(
    A: Any, E: Any, method: str | None = None, compute_expm: bool = True, check_finite: bool = True
) -> Any:
    """Return ``expm(A)`` and its derivative in the direction E, or the derivative alone.

    `method` takes SciPy's values. All use the exponential of a matrix of twice the size.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.
    E : array_like
        The direction, of the same shape.
    method : "SPS" or "blockEnlarge", optional
        Both give the same result.
    compute_expm : bool
        Whether to return the exponential too.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrices are not square, or a step overflows.

    Examples
    --------
    >>> a, e = np.zeros((2, 2), lp.fp16), np.eye(2, dtype=lp.fp16)
    >>> lp.linalg.expm_frechet(a, e, compute_expm=False).tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    require_square(A)
    if E.shape != A.shape:
        raise ValueError(f"E must have the shape of A, {A.shape}, not {E.shape}")
    if method is not None:
        checks.one_of("method", method, ("SPS", "blockEnlarge"))
    return (_checked_exponential(A), _derivative(A, E)) if compute_expm else _derivative(A, E)


@routine("A", stacks=one_at_a_time)
def expm_cond(A: Any, check_finite: bool = True) -> Any:
    """Return the relative condition number of expm in the Frobenius norm. It costs O(n**6).

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.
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
    >>> round(float(lp.linalg.expm_cond(np.array([[0, 1], [2, 3]], lp.fp16))), 1)
    3.8
    """
    require_square(A)
    size = length(_checked_exponential(A).ravel())
    if not size:
        raise LinAlgError(f"expm(A) is empty or underflows to zero in {type_name(A.dtype)}")
    directions = identity(A, A.size).reshape(A.size, *A.shape)
    kronecker = np.array([_derivative(A, e).ravel() for e in directions])
    return decompose(kronecker, vectors=False).values()[0] / size * length(A.ravel())
