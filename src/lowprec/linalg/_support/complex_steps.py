"""The compiled reductions, for complex matrices. The operands and results are those of the C code.

As in LAPACK, a reflector is I - tau * outer(v, conj(v)), and its conjugate transpose leaves a real
number. So the QR iterations for singular values and Hermitian eigenvalues stay real.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lowprec.linalg._support import compiled
from lowprec.linalg._support.basics import length, total
from lowprec.linalg._support.compiled import Routine, Sequence
from lowprec.linalg._support.estimates import size, widened
from lowprec.linalg._support.scaling import ROWS, exponents_of, scaled
from lowprec.linalg._support.stacks import Array, conjugate, is_complex, replaced, rows_in_order


class _Reflector(NamedTuple):
    v: Array
    tau: Array

    def adjoint(self) -> "_Reflector":
        return _Reflector(self.v, self.tau.conj())

    def reflect(self, rows: Array) -> None:
        """Each row, taken as a column, is multiplied by it."""
        v = self.v[..., None, :]
        rows -= (self.tau[..., None] * total(v.conj() * rows))[..., None] * v


def _clear(x: Array) -> _Reflector:
    """Overwrites a vector with what is left of it, and then with its reflector."""
    exponents = exponents_of(x, ROWS)
    unit = scaled(x, -exponents)
    first, norm = unit[..., :1], length(unit, -1)[..., None]
    is_clear = ~(x[..., 1:] != 0).any(-1, keepdims=True) & (first.imag == 0)
    left = np.where(is_clear, first.real, np.where(first.real < 0, norm, -norm))
    divisor = replaced(first - left, is_clear, 1)
    v, tau = unit / divisor, replaced(-divisor / replaced(left, is_clear, 1), is_clear, 0)
    x[...], x[..., :1], v[..., 0] = v, scaled(left, exponents), 1
    return _Reflector(v, tau[..., 0])


def _clear_first_row(a: Array) -> Array:
    reflector = _clear(a[..., 0, :])
    reflector.adjoint().reflect(a[..., 1:, :])
    return reflector.tau


def _triangularise(a: Array, taus: Array, order: Array) -> None:
    places = np.arange(a.shape[-2])
    for k in range(taus.shape[-1]):
        if order.shape[-1]:
            with np.errstate(all="ignore"):
                pivot = k + size(widened(a[..., k:, k:]), ROWS).argmax(-1)[..., None]
            swapped = np.where(places == k, pivot, np.where(places == pivot, k, places))
            a[...], order[...] = rows_in_order(a, swapped), np.take_along_axis(order, swapped, -1)
        taus[..., k] = _clear_first_row(a[..., k:, k:])


def _bidiagonalise(a: Array, row_taus: Array, column_taus: Array) -> None:
    for k in range(a.shape[-2]):
        row_taus[..., k] = _clear_first_row(a[..., k:, k:])
        if k < column_taus.shape[-1]:
            column_taus[..., k] = _clear_first_row(a[..., k + 1 :, k:].mT)


def _hessenberg(a: Array, taus: Array) -> None:
    """A Hermitian matrix becomes tridiagonal, but for rounding errors that nothing reads."""
    for k in range(taus.shape[-1]):
        v, taus[..., k] = reflector = _clear(a[..., k, k + 1 :])
        reflector.adjoint().reflect(a[..., k + 1 :, k + 1 :])
        _Reflector(v.conj(), reflector.tau).reflect(a[..., k + 1 :, :].mT)


def _apply_reflectors(packed: Array, taus: Array, rows: Array, sequence: int) -> None:
    forward = sequence == Sequence.FIRST_TO_LAST
    for k in range(taus.shape[-1])[:: 1 if forward else -1]:
        packed[..., k, k] = 1
        reflector = _Reflector(packed[..., k, k:], taus[..., k])
        first = k if sequence == Sequence.FORM_PRODUCT else 0
        (reflector.adjoint() if forward else reflector).reflect(rows[..., first:, k:])


def cholesky_by_rows(a: Array) -> None:
    """It stops at a pivot that is not positive. Real stochastic types come here too."""
    for k in range(a.shape[-2]):
        if not (a[..., k, k].real > 0).all():
            return
        a[..., k, k] = root = np.sqrt(a[..., k, k].real)
        a[..., k, k + 1 :] = row = a[..., k, k + 1 :] / root[..., None]
        column, rest = conjugate(row[..., : a.shape[-2] - k - 1, None]), a[..., k + 1 :, k + 1 :]
        rest -= np.multiply(column, row[..., None, :], out=np.empty_like(rest))


_STEPS: dict[Routine, Callable[..., None]] = {
    Routine.CHOLESKY: cholesky_by_rows,
    Routine.TRIANGULARISE: _triangularise,
    Routine.BIDIAGONALISE: _bidiagonalise,
    Routine.TRIDIAGONALISE: _hessenberg,
    Routine.HESSENBERG: _hessenberg,
    Routine.APPLY_REFLECTORS: _apply_reflectors,
}


def run(routine: Routine, batch: tuple[int, ...], *operands: Array, **option: Any) -> list[Array]:
    """As `compiled.run`, for real or complex operands."""
    if not is_complex(operands[0]):
        return compiled.run(routine, batch, *operands, **option)
    copies = [x.copy() for x in operands]
    _STEPS[routine](*copies, *option.values())
    return copies
