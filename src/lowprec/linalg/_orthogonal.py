"""Householder reflectors and Givens rotations."""

from typing import Any, NamedTuple

import numpy as np

from lowprec.linalg._basics import exponent_of, length, scaled
from lowprec.linalg._routine import Array


class Reflector(NamedTuple):
    """I - tau * outer(v, v), where v[0] is 1."""

    v: Array
    tau: Any

    def apply(self, a: Array) -> None:
        """Multiply from the left, in place."""
        if self.tau:
            a -= np.multiply(self.v[:, None], self.tau * (self.v @ a), out=np.empty_like(a))


def reflect(x: Array) -> Reflector:
    """Overwrite x with a multiple of the first unit vector, and return what does that."""
    exponent = exponent_of(x)
    v, tau = scaled(x, -exponent), x.dtype.type(0)
    if x[1:].any():
        head = np.copysign(length(v), -v[0])
        tau = (head - v[0]) / head
        v /= v[0] - head
        x[0], x[1:] = scaled(head, exponent), 0
    v[0] = 1
    return Reflector(v, tau)


def accumulate(reflectors: list[Reflector], start: Array) -> Array:
    """Multiply columns of the identity by the reflectors' product. Each acts on the last rows."""
    for reflector in reversed(reflectors):
        first = len(start) - len(reflector.v)
        reflector.apply(start[first:, first:])
    return start


def rotation(f: Any, g: Any) -> tuple[Any, Any, Any]:
    """Return scalars c, s and r with c * f + s * g = r and c * g - s * f = 0."""
    if not g:
        return type(f)(1), type(f)(0), f
    r = np.hypot(f, g)
    c, s = f / r, g / r
    # A subnormal r has too few bits to make c and s a rotation, so they go round again.
    if r < np.finfo(type(f)).smallest_normal:
        size = np.hypot(c, s)
        c, s = c / size, s / size
    return c, s, r


def rotate(rows: Array | None, i: int, j: int, c: Any, s: Any) -> None:
    """Apply a rotation to two rows, if they are wanted."""
    if rows is not None:
        pair = rows[min(i, j) : max(i, j) + 1 : abs(j - i)][:: 1 if i < j else -1]
        pair[...] = np.array(((c, s), (-s, c)), rows.dtype) @ pair
