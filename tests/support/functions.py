"""Matrix functions, with their true values and condition numbers from mpmath."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import mpmath
import numpy as np

from lowprec import linalg

from support.matrices import double


class Function(NamedTuple):
    ours: Callable
    on_numbers: Callable


def _unwinding_number(z):
    return mpmath.ceil((z.imag - mpmath.pi) / (2 * mpmath.pi))


def _decay(z, k=0):
    return (-1) ** k * np.exp(-z)


FUNCTIONS = {
    "sqrtm": Function(linalg.sqrtm, mpmath.sqrt),
    "logm": Function(linalg.logm, mpmath.log),
    "power": Function(partial(linalg.fractional_matrix_power, t=0.3), lambda z: z**0.3),
    "negative power": Function(partial(linalg.fractional_matrix_power, t=-1.5), lambda z: z**-1.5),
    "cosm": Function(linalg.cosm, mpmath.cos),
    "sinm": Function(linalg.sinm, mpmath.sin),
    "signm": Function(linalg.signm, lambda z: mpmath.sign(z.real)),
    "unwindm": Function(linalg.unwindm, _unwinding_number),
    "funm of exp": Function(partial(linalg.funm, func=np.exp), mpmath.exp),
    "funm of cosh": Function(partial(linalg.funm, func=np.cosh), mpmath.cosh),
    "funm of a pole": Function(
        partial(linalg.funm, func=lambda z: 1 / (z + 11)), lambda z: 1 / (z + 11)
    ),
    "funm with derivatives": Function(
        partial(linalg.funm, func=_decay, derivatives=_decay), lambda z: mpmath.exp(-z)
    ),
    "reduced expm": Function(partial(linalg.expm, reduce=True), mpmath.exp),
}

_precisely = mpmath.workprec(500)


def _numbers(x):
    return np.array(x.tolist(), complex)


class Spectrum:
    """A tiny change to the diagonal parts any repeated eigenvalues."""

    @_precisely
    def __init__(self, a):
        self.a, apart = double(a), mpmath.ldexp(float(abs(double(a)).max()), -90)
        moved = mpmath.matrix(self.a.tolist()) + apart * mpmath.diag(range(len(a)))
        values, self.vectors = mpmath.eig(moved)
        # Noise must not take a real eigenvalue across a branch cut.
        self.values = [
            mpmath.mpc(z.real, z.imag * (abs(z.imag) > apart * 2.0**-99)) for z in values
        ]
        self.inverse = self.vectors**-1

    @_precisely
    def function(self, f):
        return _numbers(self.vectors * mpmath.diag(list(map(f, self.values))) * self.inverse)

    @_precisely
    def derivative(self, f, direction):
        step = mpmath.ldexp(max(map(abs, self.values)), -200)
        x = self.inverse * mpmath.matrix(double(direction).tolist()) * self.vectors
        images = list(map(f, self.values))
        for i, z in enumerate(self.values):
            for j, w in enumerate(self.values):
                x[i, j] *= (
                    (images[i] - images[j]) / (z - w)
                    if z != w
                    else (f(z + step) - images[i]) / step
                )
        return _numbers(self.vectors * x * self.inverse)

    def condition(self, f):
        """Relative, in the Frobenius norm, from the whole Kronecker matrix."""
        directions = np.eye(self.a.size).reshape(-1, *self.a.shape)
        kronecker = np.array([self.derivative(f, e).ravel() for e in directions])
        scale = np.linalg.norm(self.a) / (np.linalg.norm(self.function(f)) or 1)
        return np.linalg.norm(kronecker, 2) * scale
