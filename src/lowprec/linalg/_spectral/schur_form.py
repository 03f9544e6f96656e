"""Reduction to Hessenberg form, the QR iteration, and the step from real Schur form to complex."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lowprec._dtypes.registry import exact, format_of_parts, unbounded
from lowprec.linalg._factor.householder import bordered_product
from lowprec.linalg._spectral.balance import balanced
from lowprec.linalg._spectral.deflation import SWEEPS_PER_VALUE, no_convergence
from lowprec.linalg._support.basics import identity
from lowprec.linalg._support.compiled import Routine
from lowprec.linalg._support.complex_steps import run
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.rotations import clearing
from lowprec.linalg._support.scaling import (
    MATRIX,
    exponents_of,
    fitted,
    norm_exponents,
    scaled,
    with_headroom,
)
from lowprec.linalg._support.stacks import (
    Array,
    adjoint,
    as_complex,
    from_parts,
    is_complex,
    rows_put_back,
)


def principal(values: Array) -> Array:
    """With +0 for an imaginary part of zero, so that the negative axis has the angle +pi."""
    return np.where(values.imag == 0, values.real, values) if is_complex(values) else values


class Schur(NamedTuple):
    """The matrix is z @ t @ adjoint(z) * 2**exponent. Without vectors, z has no rows."""

    t: Array
    z: Array
    exponent: int = 0

    def eigenvalues(self) -> Array:
        """Of t, once it is triangular."""
        return principal(self.t.diagonal())

    def with_exponent(self, exponent: int) -> "Schur":
        return Schur(scaled(self.t, self.exponent - exponent), self.z, exponent)

    def in_complex(self) -> "Schur":
        return self._replace(t=as_complex(self.t), z=as_complex(self.z))

    def transformed_back(self, f: Array, *, is_real: bool) -> Any:
        x = multiply(multiply(self.z, f), adjoint(self.z))
        return x.real.copy() if is_real else x


def reduced(a: Array, *, vectors: bool = True) -> tuple[Array, Array]:
    """Return the Hessenberg form and Q, of a matrix or a stack that is scaled for them."""
    n = a.shape[-1]
    if n <= 2:
        return a.copy(), identity(a)[..., : n * vectors, :].copy()
    taus = np.zeros((*a.shape[:-2], n - 1), a.dtype)
    rows, taus = run(Routine.HESSENBERG, a.shape[:-2], a.mT, taus)
    return np.triu(rows.mT, -1), bordered_product(rows.mT, taus) if vectors else a[..., :0, :]


def iterated(h: Array, q: Array) -> tuple[Array, Array]:
    """Return the Schur form of a Hessenberg matrix, and q times its vectors."""
    sweeps = 4 * SWEEPS_PER_VALUE
    if is_complex(h):
        parts = run(Routine.COMPLEX_SCHUR, (), h.real, h.imag, q.real.T, q.imag.T, option=sweeps)
        t, rows = from_parts(*parts[:2]), from_parts(*parts[2:])
    else:
        t, rows = run(Routine.REAL_SCHUR, (), h, q.T, option=sweeps)
    below = t.diagonal(-1) != 0
    if (below if is_complex(h) else below[1:] & below[:-1]).any():
        raise no_convergence(h)
    return t, rows.T


def _at_scale(a: Array, vectors: bool, top: int) -> Schur:
    unit, shift = fitted(a, top)
    return Schur(*iterated(*reduced(unit, vectors=vectors)), -shift.item())


def schur_form(a: Array, *, vectors: bool = True) -> Schur:
    """A permutation first sets apart the eigenvalues that need no arithmetic."""
    a, _, order = balanced(a, permute=True, scale=False)
    if not np.tril(a, -1).any():
        return Schur(a, rows_put_back(identity(a), order)[: len(a) * vectors])
    form = with_headroom(a, partial(_at_scale, a, vectors))
    return form._replace(z=rows_put_back(form.z, order)) if vectors else form


def made_triangular(form: Schur) -> Schur:
    """Splits each block of order 2, by a rotation whose first column is one of its eigenvectors."""
    first = np.flatnonzero(form.t.diagonal(-1) != 0)
    if not first.size:
        return form
    t, z, second = as_complex(form.t).copy(), as_complex(form.z).copy(), first + 1
    # With the exponent kept apart, b * c cannot underflow.
    entries = t[[first, first, second, second], [first, second] * 2].astype(unbounded(t.dtype))
    exponents = exponents_of(entries, 0)[0]
    a, b, c, d = scaled(entries, -exponents)
    half_gap = (a - d) * 0.5
    radius = np.sqrt(principal(half_gap * half_gap + b * c))
    offset = half_gap + np.where((exact(half_gap).conj() * exact(radius)).real < 0, -radius, radius)

    rotations = clearing(first, second, np.array([offset, c]))[0]
    rotations._replace(c=rotations.c.astype(t.dtype), s=rotations.s.astype(t.dtype)).transform(t, z)
    t[first, first], t[second, second] = scaled(np.array([d + offset, a - offset]), exponents)
    t[second, first] = 0
    if not is_complex(form.t):
        # Whatever the mode, a complex pair stays conjugate.
        pairs = first[t[first, first].imag != 0]
        t[pairs + 1, pairs + 1] = t[pairs, pairs].conj()
    return form._replace(t=t, z=z)


def without_zero_imaginary_parts(a: Array) -> Array:
    return a if is_complex(a) and a.imag.any() else a.real


def is_hermitian(a: Array) -> bool:
    return np.array_equal(a, adjoint(a))


def triangular_form(a: Array, *, vectors: bool = True) -> Schur:
    """It is real if the matrix and its eigenvalues are. The exponent is even, and 0 if it can be.

    Eigenvalues that the matrix's structure makes real are exactly so, as a branch cut needs.
    """
    form = schur_form(without_zero_imaginary_parts(a), vectors=vectors)
    if is_hermitian(a):
        # Whatever else the form holds is rounding error.
        form = form._replace(t=np.diag(form.t.diagonal().real).astype(form.t.dtype))
    form = made_triangular(form)
    spec, size = format_of_parts(a), norm_exponents(form.t, MATRIX).item() + form.exponent
    excess = size - min(max(size, spec.emin // 2), spec.emax - 1)
    return form.with_exponent(excess + excess % 2)
