"""Products of Householder reflectors, and the QR factorisation that they give."""

from typing import NamedTuple, cast

import numpy as np

from lowprec._dtypes.types import info
from lowprec.linalg._factor.triangular import substitute, triangle_of
from lowprec.linalg._support.basics import identity
from lowprec.linalg._support.compiled import Routine, Sequence
from lowprec.linalg._support.complex_steps import run
from lowprec.linalg._support.products import BLOCK, multiply, subtract_product, uses_unit
from lowprec.linalg._support.scaling import COLUMNS, fitted, scaled, with_headroom
from lowprec.linalg._support.stacks import Array, adjoint, conjugate


class Reflectors(NamedTuple):
    """The product Q of I - tau * outer(v, conj(v)).

    Each v is 1 and then a column of `packed`: the part under the diagonal, as in LAPACK.
    """

    packed: Array
    taus: Array
    blocked: bool = False

    def times(self, c: Array, *, transposed: bool = False) -> Array:
        """Q @ c or, if `transposed`, the same with the conjugate transpose of Q."""
        return self._apply(c, Sequence.FIRST_TO_LAST if transposed else Sequence.LAST_TO_FIRST)

    def columns(self, count: int) -> Array:
        """The first ones of Q."""
        return self._apply(identity(self.packed, None, count), Sequence.FORM_PRODUCT)

    def _apply(self, c: Array, sequence: Sequence) -> Array:
        # Even in a column of length 1, a long inner product can lose digits to underflow.
        limits = info(c)
        if c.shape[-2] * limits.smallest_subnormal <= limits.unit_roundoff:
            return self._apply_as_given(c, sequence)

        def attempt(top: int) -> Array:
            lifted, shifts = fitted(c, top, COLUMNS)
            return cast(Array, scaled(self._apply_as_given(lifted, sequence), -shifts))

        return with_headroom(c, attempt)

    def _apply_as_given(self, c: Array, sequence: Sequence) -> Array:
        if not self.blocked:
            operands = self.packed.mT, self.taus, c.mT
            return run(Routine.APPLY_REFLECTORS, c.shape[:-2], *operands, option=sequence)[-1].mT
        c, forward = c.copy(), sequence == Sequence.FIRST_TO_LAST
        for start in range(0, self.taus.shape[-1], BLOCK)[:: 1 if forward else -1]:
            taus = self.taus[..., start : start + BLOCK]
            panel = self.packed[..., start:, start : start + taus.shape[-1]]
            first = start if sequence == Sequence.FORM_PRODUCT else 0
            _reflect_block(panel, taus, c[..., start:, first:], forward=forward)
        return c


def _reflect_block(panel: Array, taus: Array, c: Array, *, forward: bool) -> None:
    """c -= v @ w. Row k of w is tau times what reflector k meets after the earlier ones."""
    v, taus = triangle_of(panel, lower=True, unit=True), taus[..., None]
    taus = conjugate(taus) if forward else taus
    overlaps, met = taus * multiply(adjoint(v), v), taus * multiply(adjoint(v), c)
    subtract_product(c, v, substitute(overlaps, met, lower=forward, unit=True))


def _reduce(a: Array, order: Array) -> tuple[Array, Array, Array]:
    taus = np.zeros((*a.shape[:-2], min(a.shape[-2:])), a.dtype)
    rows, taus, order = run(Routine.TRIANGULARISE, a.shape[:-2], a.mT, taus, order)
    return rows.mT, taus, order


def triangularise(a: Array) -> Reflectors:
    """R is the upper triangle of `packed`."""
    no_order = np.zeros((*a.shape[:-2], 0))
    steps = min(a.shape[-2:])
    if not uses_unit(a) or not steps:
        return Reflectors(*_reduce(a, no_order)[:2])
    a, taus = a.copy(), []
    for start in range(0, steps, BLOCK):
        stop = min(start + BLOCK, steps)
        panel, of_panel, _ = _reduce(a[..., start:, start:stop], no_order)
        a[..., start:, start:stop] = panel
        taus.append(of_panel)
        _reflect_block(panel, of_panel, a[..., start:, stop:], forward=True)
    return Reflectors(a, np.concatenate(taus, -1), blocked=True)


def triangularise_with_pivots(a: Array) -> tuple[Reflectors, Array]:
    """The same for a[:, order], which takes the longest column at each step. Also returns order."""
    start = np.broadcast_to(np.arange(a.shape[-1], dtype=float), a.shape[:-2] + a.shape[-1:])
    packed, taus, order = _reduce(a, start)
    return Reflectors(packed, taus), order.astype(np.intp)


def bordered_product(packed: Array, taus: Array) -> Array:
    """Q in full, for reflectors that lie under the subdiagonal of a square matrix."""
    q = identity(packed).copy()
    q[..., 1:, 1:] = Reflectors(packed[..., 1:, :], taus).columns(max(q.shape[-1] - 1, 0))
    return q
