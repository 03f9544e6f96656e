"""The Krylov methods. Each yields its iterates, with its own measure of their residuals."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lowprec._dtypes.registry import exact
from lowprec._dtypes.types import info
from lowprec.linalg._iterative.gmres import gmres_steps
from lowprec.linalg._iterative.problem import Problem, norm
from lowprec.linalg._iterative.scalars import Breakdown, Standstill, shifted
from lowprec.linalg._support.scaling import exponents_of, scaled
from lowprec.linalg._support.stacks import Array

_VANISHED = "the residual that the method keeps has vanished"


class Step(NamedTuple):
    x: Array
    estimate: float
    #: For GMRES, whether it restarts from here.
    ends_cycle: bool = True


def cg(problem: Problem) -> Iterator[Step]:
    """Hestenes and Stiefel's conjugate gradients."""
    do, x = problem.scalars, problem.start
    r, p, before = problem.residual(x), None, 0.0
    while r.any():
        z = problem.precondition(r)
        rho = do.inner(r, z).real
        p = z if p is None else z + do.scale(do.over(rho, before, "r @ M @ r"), p)
        q = problem.multiply(p)
        alpha, before = do.over(rho, do.inner(p, q).real, "p @ A @ p"), rho
        x = x + do.scale(shifted(alpha, -problem.lift), p)
        r = r - do.scale(alpha, q)
        yield Step(x, norm(exact(r)))
    raise Standstill(_VANISHED)


def bicgstab(problem: Problem) -> Iterator[Step]:
    """Van der Vorst's method, preconditioned on the right."""
    do, x = problem.scalars, problem.start
    r = shadow = p = problem.residual(x)
    rho = do.inner(shadow, r)
    while r.any():
        y = problem.precondition(p)
        v = problem.multiply(y)
        alpha = do.over(rho, do.inner(shadow, v), "r0 @ A @ p")
        s = r - do.scale(alpha, v)
        x = x + do.scale(shifted(alpha, -problem.lift), y)
        z = problem.precondition(s)
        t = problem.multiply(z)
        omega = do.over(do.inner(t, s), do.inner(t, t).real, "A @ s") if t.any() else 0.0
        x = x + do.scale(shifted(omega, -problem.lift), z)
        r = s - do.scale(omega, t)
        yield Step(x, norm(exact(r)))
        if r.any():
            before, rho = rho, do.inner(shadow, r)
            beta = do.times(do.over(rho, before, "r0 @ r"), do.over(alpha, omega, "s @ A @ s"))
            p = r + do.scale(beta, p - do.scale(omega, v))
    raise Standstill(_VANISHED)


def minres(problem: Problem) -> Iterator[Step]:
    """Paige and Saunders's method: Lanczos steps, and rotations of their tridiagonal matrix."""
    do, x = problem.scalars, problem.start

    def measured(u: Array) -> tuple[Array, Any]:
        z = problem.precondition(u)
        if (square := do.inner(u, z).real) < 0 or (not square and z.any()):
            raise Breakdown("M is not positive definite")
        return z, do.root(square)

    u = problem.residual(x)
    z, beta = measured(u)
    remainder, cosine, sine, above, far_above = beta, -1.0, 0.0, 0.0, 0.0
    older = old = last_q = np.zeros_like(x)
    size = None
    while beta:
        q = do.divide(u, beta)
        v = q if z is u else do.divide(z, beta)
        u = problem.multiply(v) - do.scale(beta, last_q)
        alpha = do.inner(v, u).real
        u, last_q = u - do.scale(alpha, q), q
        z, beta = measured(u)

        # The last rotation acts on the new column, and the next one clears beta from it.
        delta = do.plus(do.times(cosine, above), do.times(sine, alpha))
        pivot = do.plus(do.times(sine, above), -do.times(cosine, alpha))
        gamma = do.hypot(pivot, beta)
        cosine_before, sine_before = cosine, sine
        cosine, sine = (do.over(y, gamma, "a pivot") for y in (pivot, beta))
        # The directions are kept 2**size times too large, where that is the size of A.
        size = math.frexp(gamma)[1] if size is None else size
        w = v - do.scale(shifted(far_above, -size), older) - do.scale(shifted(delta, -size), old)
        older, old = old, do.divide(w, shifted(gamma, -size))
        x = x + do.scale(shifted(do.times(cosine, remainder), -problem.lift - size), old)
        far_above, above = do.times(sine_before, beta), -do.times(cosine_before, beta)
        remainder = do.times(sine, remainder)
        yield Step(x, remainder)
    raise Standstill(_VANISHED)


def gmres(problem: Problem, restart: int) -> Iterator[Step]:
    """Preconditioned on the left. As in SciPy, its estimate is that residual's norm over b's."""
    x, whole, roundoff = problem.start, norm(problem.b), info(problem.dtype).unit_roundoff

    def multiply(v: Array) -> Array:
        return problem.precondition(problem.multiply(v))

    def inner(v: Array, w: Array) -> Any:
        return problem.dtype.type(problem.scalars.inner(v, w))

    while (r := problem.precondition(problem.residual(x))).any():
        exponent, start = exponents_of(r, 0).item(), x
        steps = gmres_steps(multiply, scaled(r, -exponent), inner, np.matmul)
        for count, (left, size, solution) in enumerate(steps, 1):
            x = start + scaled(solution(), exponent - problem.lift)
            # Under the roundoff, more steps would only follow noise.
            is_last = count == min(restart, len(x)) or left <= roundoff * size
            yield Step(x, shifted(left, exponent - problem.lift) / whole, is_last)
            if is_last:
                break
        if (x == start).all():
            raise Standstill("a whole cycle has left x as it was")
    raise Standstill(_VANISHED)
