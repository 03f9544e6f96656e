"""The Fréchet derivative of a matrix function, and its condition number."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base import checks
from lowprec._dtypes.registry import complex_if, exact, format_of_parts, part_of, type_name
from lowprec._dtypes.types import info
from lowprec.linalg._functions.funm import funm
from lowprec.linalg._functions.logm import logm
from lowprec.linalg._functions.parlett import signm, unwindm
from lowprec.linalg._functions.sqrtm import sqrtm
from lowprec.linalg._spectral.references import aside, nudged
from lowprec.linalg._support.basics import length
from lowprec.linalg._support.estimates import check_against
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.scaling import MATRIX, exponents_of, fitted, scaled
from lowprec.linalg._support.stacks import Array, adjoint, from_parts, is_complex, one_at_a_time
from lowprec.linalg._support.warning import LinAlgWarning

_MatrixFunction = Callable[[Any], Any]

_MOST_ITERATIONS = 20


def _applied(f: Any, a: Array) -> Array:
    """Its warnings are about another matrix than the caller's, whose result has its own check."""
    if not callable(f):
        raise TypeError(f"f must be a function of a matrix, such as lowprec.linalg.logm; not {f!r}")
    with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
        x = np.asarray(funm(a, f) if isinstance(f, np.ufunc) else f(a))
    if x.shape != a.shape or x.dtype.kind not in "fc":
        raise ValueError(
            f"f must give a matrix of shape {a.shape}, not {x.dtype} of shape {x.shape}"
        )
    return x.astype(complex_if(is_complex(x), part_of(a.dtype)), copy=False)


def _by_blocks(f: _MatrixFunction, a: Array, e: Array) -> Any:
    """It is the corner of f([[a, e], [0, a]]). Scaled to the size of `a`, e adds little work."""
    shift, n = exponents_of(a, MATRIX) - exponents_of(e, MATRIX) - 1, len(a)
    x = _applied(f, np.block([[a, scaled(e, shift)], [np.zeros_like(a), a]]))
    return scaled(x[:n, n:], -shift)


def _by_complex_step(f: _MatrixFunction, a: Array, e: Array) -> Any:
    if is_complex(a):
        raise ValueError("the complex step needs real a and e. Use method='block'.")
    if isinstance(f, np.ufunc) or any(f is x for x in (sqrtm, logm, signm, unwindm)):
        raise ValueError(
            f"the complex step would be lost in the complex Schur form that {f.__name__} goes "
            "through. Use method='block'."
        )
    # Its square is then negligible, and it is as far from underflow as that allows.
    step = min(exponents_of(a, MATRIX).item(), 0) - format_of_parts(a).precision // 2 - 3
    shift = step - exponents_of(e, MATRIX) - len(a).bit_length() // 2
    return scaled(_applied(f, from_parts(a, scaled(e, shift))).imag, -shift)


def _check(x: Array, f: _MatrixFunction, a: Array, e: Array) -> None:
    reference = aside(_by_blocks, f, nudged(a), exact(e))
    check_against(x, np.inf if reference is None else reference)


@routine("a", "e", stacks=one_at_a_time)
def frechet(f: _MatrixFunction, a: Any, e: Any, method: str = "block") -> Any:
    """Return the Fréchet derivative of a matrix function at `a`, in the direction `e`.

    Parameters
    ----------
    f : callable
        A function of a matrix, such as `logm`, or a ufunc for `funm`. It is also called in float64,
        to check the result.
    a : array_like
        A square matrix, or a stack of them.
    e : array_like
        The direction, of the same shape.
    method : "block" or "complex_step"
        "block" applies f to a matrix of twice the order. The complex step needs real matrices, and
        an f that uses no complex arithmetic of its own: `expm`, `cosm`, `sinm` or a polynomial.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrices are not square, or a step overflows.

    Examples
    --------
    >>> a, e = np.array([[[1, 2], [0, 3]], [[1, 0], [0, 1]]], lp.fp16)
    >>> lp.linalg.frechet(lambda x: x @ x, a, e).tolist()
    [[2.0, 4.0], [0.0, 6.0]]
    """
    require_square(a)
    if e.shape != a.shape:
        raise ValueError(f"e must have the shape of a, {a.shape}, not {e.shape}")
    by_blocks = checks.one_of("method", method, ("block", "complex_step")) == "block"
    x = (_by_blocks if by_blocks else _by_complex_step)(f, a, e)
    _check(x, f, a, e)
    return x


@routine("a", stacks=one_at_a_time)
def funm_cond(f: _MatrixFunction, a: Any) -> Any:
    """Estimate the relative condition number of a matrix function, in the Frobenius norm.

    It is the power method on the derivative, for at most 20 steps of O(n**3), and so a lower bound.
    `f` is as in `frechet`.

    Parameters
    ----------
    f : callable
        A function of a matrix, or a ufunc.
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
    >>> round(float(lp.linalg.funm_cond(lp.linalg.expm, np.array([[0, 1], [2, 3]], lp.fp16))), 1)
    3.8
    """
    require_square(a)
    size = length(_applied(f, a).ravel())
    if not size:
        raise LinAlgError(
            f"f(a) is empty or zero in {type_name(a.dtype)}, so it has no relative condition number"
        )
    z = np.random.default_rng(0).standard_normal(a.shape).astype(a.dtype)
    gain, enough = size * 0, max(1e-3, 2 * info(a).eps)
    for _ in range(_MOST_ITERATIONS):
        e = fitted(z, 0)[0]
        w = _by_blocks(f, a, e)
        previous, gain = gain, np.maximum(gain, length(w.ravel()) / length(e.ravel()))
        if float(gain) <= float(previous) * (1 + enough):
            break
        # The adjoint of the derivative takes w to the adjoint of the derivative in adjoint(w).
        z = adjoint(_by_blocks(f, a, adjoint(fitted(w, 0)[0])))
    _check(w, f, a, e)
    return gain / size * length(a.ravel())
