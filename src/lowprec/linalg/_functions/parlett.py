"""Parlett's recurrence between blocks, and the functions that are constant on each."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lowprec._dtypes.registry import exact
from lowprec.linalg._spectral.references import checked_function
from lowprec.linalg._spectral.reorder import sorted_by
from lowprec.linalg._spectral.schur_form import Schur, triangular_form
from lowprec.linalg._spectral.sylvester import triangular_sylvester
from lowprec.linalg._support.basics import is_triangular
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.routine import routine
from lowprec.linalg._support.scaling import MATRIX, exponents_of, largest, ldexp, scaled
from lowprec.linalg._support.stacks import Array, as_complex, is_complex, one_at_a_time
from lowprec.linalg._support.warning import warn_at_end

_OnBlock = Callable[[Array, Any], Array]


def _by_halves(t: Array, labels: Array, on_block: _OnBlock) -> Array:
    """f commutes with t, which gives a Sylvester equation for the corner between two halves."""
    edges = np.flatnonzero(np.diff(labels)) + 1
    if not edges.size:
        return on_block(t, labels[0].item()) if t.size else t
    k = edges[abs(edges - len(t) / 2).argmin()]
    first, last = (
        _by_halves(t[:k, :k], labels[:k], on_block),
        _by_halves(t[k:, k:], labels[k:], on_block),
    )
    # The equation is the same for any multiple of t, and this one keeps its products in range.
    unit = scaled(t, -exponents_of(t, MATRIX))
    known = multiply(first, unit[:k, k:]) - multiply(unit[:k, k:], last)
    corner = triangular_sylvester(unit[:k, :k], -unit[k:, k:], known)
    f = np.zeros(t.shape, corner.dtype)
    f[:k, :k], f[:k, k:], f[k:, k:] = first, corner, last
    return f


def by_blocks(form: Schur, labels: Array, on_block: _OnBlock, *, is_real: bool) -> Any:
    """A function of the matrix, given its value on the block of the eigenvalues with each label."""
    # Blocks take the order of their mean places, which needs few swaps.
    _, groups, counts = np.unique(labels, return_inverse=True, return_counts=True)
    keys = np.argsort(np.argsort(np.bincount(groups, np.arange(len(labels))) / counts))[groups]
    form, labels = sorted_by(form, keys), labels[np.argsort(keys, stable=True)]
    return form.transformed_back(_by_halves(form.t, labels, on_block), is_real=is_real)


def like_input(x: Array, a: Array) -> Array:
    """A complex matrix has a complex result, even if that is real."""
    return as_complex(x) if is_complex(a) else x


def _constant(block: Array, value: float) -> Array:
    return np.diag(np.full(len(block), value + 0.0, block.dtype))


def _sign(a: Array) -> Array:
    form = triangular_form(a)
    values = exact(form.eigenvalues())
    # SciPy's tolerance, which only the widest types can come under. A triangle has no errors.
    noise = 0 if is_triangular(a) else 2.0**-43 * largest(values)
    signs = np.where(abs(values.real) <= noise, 0, np.sign(values.real)).astype(int)
    if not signs.all():
        warn_at_end(
            "found an eigenvalue on the imaginary axis, where the sign is undefined, and took it "
            "as 0. Shift the matrix, or use more precision."
        )
    if len(set(signs.tolist())) == 1:
        return _constant(a, signs[0])
    return like_input(by_blocks(form, signs, _constant, is_real=not is_complex(a)), a)


@routine("A", stacks=one_at_a_time)
def signm(A: Any) -> Any:
    """Return the matrix sign function, which takes each eigenvalue to the sign of its real part.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or a step overflows.

    Examples
    --------
    >>> lp.linalg.signm(np.array([[3, 4], [0, -1]], lp.fp16)).tolist()
    [[1.0, 2.0], [0.0, -1.0]]
    """
    return checked_function(_sign, A, lambda z: np.sign(z.real))[0]


def _turns(z: Array) -> Any:
    return np.ceil((exact(z.imag) - np.pi) / (2 * np.pi))


def unwinding_number(z: ArrayLike) -> Any:
    """Return the integer k with ``z = log(exp(z)) + 2j * pi * k``, for each element.

    Parameters
    ----------
    z : array_like
        Real or complex numbers.

    Examples
    --------
    >>> lp.linalg.unwinding_number(np.array([1j, 7j], lp.complex_type(lp.fp16))).tolist()
    [0, 1]
    """
    values = np.asarray(z)
    if values.dtype.kind not in "biufc":
        raise ValueError(f"z must hold numbers, not {values.dtype}")
    turns = _turns(values)
    if not (abs(turns) < 2**63).all():
        raise ValueError("the imaginary parts of z must be finite, and under 2**63 turns")
    return turns.astype(np.int64)[()]


def unwinding(a: Array) -> Array:
    form = triangular_form(a)
    turns = _turns(ldexp(exact(form.eigenvalues()), form.exponent))
    if len(set(turns.tolist())) <= 1:
        return as_complex(_constant(a, turns[:1].sum()))
    x = as_complex(by_blocks(form, turns, _constant, is_real=False))
    # Conjugate eigenvalues have opposite numbers, unless they lie just on a boundary.
    if not is_complex(a) and not turns.sum():
        x.real = 0
    return x


@routine("A", stacks=one_at_a_time)
def unwindm(A: Any) -> Any:
    """Return the matrix unwinding function, ``(A - logm(expm(A))) / (2j * pi)``, without either.

    It is complex: that of a real matrix is imaginary.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or a step overflows.

    Examples
    --------
    >>> a = np.diag([1j, 7j]).astype(lp.complex_type(lp.fp16))
    >>> lp.linalg.unwindm(a).real.diagonal().tolist()
    [0.0, 1.0]
    """
    return checked_function(unwinding, A, _turns)[0]
