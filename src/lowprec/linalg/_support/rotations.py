"""Plane rotations, many side by side."""

from typing import NamedTuple

import numpy as np

from lowprec.linalg._support.scaling import exponents_of, scaled
from lowprec.linalg._support.stacks import Array, conjugate


class Rotations(NamedTuple):
    """Each takes rows x and y to conj(c) * x + conj(s) * y and c * y - s * x."""

    upper: Array
    lower: Array
    c: Array
    s: Array

    def turn(self, a: Array) -> None:
        x, y, c, s = a[self.upper], a[self.lower], self.c[:, None], self.s[:, None]
        a[self.upper], a[self.lower] = conjugate(c) * x + conjugate(s) * y, c * y - s * x

    def inverse(self) -> "Rotations":
        return self._replace(c=conjugate(self.c), s=-self.s)

    def transform(self, t: Array, z: Array) -> None:
        """By a similarity, which leaves z @ t @ adjoint(z) as it was."""
        self.turn(t)
        for columns in (t.T, z.T):
            self._replace(c=conjugate(self.c), s=conjugate(self.s)).turn(columns)


def clearing(upper: Array, lower: Array, pairs: Array) -> tuple[Rotations, Array]:
    """Return what takes each column of `pairs` to (r, 0), and r. No column is zero."""
    exponents = exponents_of(pairs, 0)[0]
    f, g = scaled(pairs, -exponents)
    size = np.hypot(abs(f), abs(g))
    return Rotations(upper, lower, f / size, g / size), scaled(size, exponents)
