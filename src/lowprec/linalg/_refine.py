"""Iterative refinement in three precisions (Carson and Higham, 2018)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from lowprec import _checks
from lowprec._dtypes.registry import dtype_of, exact, twin, type_name
from lowprec._dtypes.types import info
from lowprec._operations.matmul import matmul
from lowprec.linalg._basics import largest, scaled
from lowprec.linalg._gmres import gmres
from lowprec.linalg._lu import factor
from lowprec.linalg._routine import (
    Array,
    guarded,
    in_one_type,
    require_finite,
    require_matrix,
    require_square,
)
from lowprec.linalg._triangular import require_nonsingular

# Steps without a new least error, after which refinement gives up.
_PATIENCE = 10


class RefineResult(NamedTuple):
    x: Array
    #: ``norm(b - a @ x) / (norm(a) * norm(x) + norm(b))`` in the infinity norm, for each iterate
    errors: Array
    #: the steps that GMRES took for each iterate; zeros without it
    gmres_steps: Array


class ConvergenceError(LinAlgError):
    """Refinement did not converge. `result` has the last iterate and the error history."""

    def __init__(self, message: str, result: RefineResult | None = None) -> None:
        super().__init__(message)
        self.result = result


class _Solver:
    """Solves approximately, through low precision factors of the matrix after scaling."""

    def __init__(self, a: Array, low: np.dtype[Any], high: np.dtype[Any], scale: bool) -> None:
        self.working = a.dtype
        self.rows = self.columns = np.zeros(len(a), int)
        self.lift = 0
        if scale:
            # Each row and column peaks near 1 (Higham, Pranesh and Zounon, 2019). The lift then
            # moves small entries off the subnormals, and leaves as much room again for growth.
            self.rows = -np.frexp(abs(exact(a)).max(1, initial=0))[1]
            self.columns = -np.frexp(abs(np.ldexp(exact(a), self.rows[:, None])).max(0, initial=0))[
                1
            ]
            self.lift = min(info(low).emax, info(a).emax, 15) // 2
        balanced = scaled(a, self.rows[:, None] + self.columns + self.lift)
        with guarded("the factorisation", low):
            self.factors = factor(balanced.astype(low))
        require_nonsingular(self.factors.lu)
        self.balanced = balanced.astype(high)

    def solve(self, r: Array, method: str) -> tuple[Array, int]:
        # A power of two brings any residual, however small, into range.
        exponent = int(np.frexp(abs(np.ldexp(exact(r), self.rows)).max(initial=0))[1])
        side = scaled(r, self.rows - exponent)
        if method == "gmres":
            y, steps = self._gmres(side)
        else:
            factors = self.factors._replace(lu=self.factors.lu.astype(self.working))
            y, steps = factors.solve(side.astype(self.working)), 0
        return scaled(y, self.columns + self.lift + exponent), steps

    def _gmres(self, side: Array) -> tuple[Array, int]:
        high = self.balanced.dtype
        factors = self.factors._replace(lu=self.factors.lu.astype(high))
        return gmres(
            lambda v: factors.solve(self.balanced @ v.astype(high)).astype(self.working),
            factors.solve(side.astype(high)).astype(self.working),
            math.sqrt(info(self.working).unit_roundoff),
        )


def refine(
    a: Any,
    b: Any,
    *,
    factorization: Any = "fp16",
    working: Any = None,
    residual: Any = None,
    method: str = "lu",
    scale: bool = True,
    tol: float | None = None,
    max_iterations: int = 100,
) -> RefineResult:
    """Solve ``a @ x = b`` for a vector b, from LU factors in a lower precision.

    Parameters
    ----------
    factorization, working, residual : types
        For the LU factors; for `a`, `b` and x (by default their own); and for ``b - a @ x``
        (by default the working type).
    method : "lu" or "gmres"
        Find each correction by substitution, in the working type; or by GMRES with the factors as
        its preconditioner, applied in the residual type. GMRES copes with far worse conditioning.
    scale : bool
        Scale rows and columns by powers of two, so that the matrix fits the factors' range.
    tol : float, optional
        Stop at this backward error. By default, refinement goes on until the error is under
        ``sqrt(n) * eps`` of the working type and the corrections have stopped shrinking.

    Raises
    ------
    ConvergenceError
        A LinAlgError, whose `result` holds the history so far.
    """
    _checks.one_of("method", method, ("lu", "gmres"))
    _checks.integer("max_iterations", max_iterations, 0)
    if tol is not None and not tol >= 0:
        raise ValueError(f"tol must be a number of at least 0, not {tol!r}")
    arrays, dtype = in_one_type({"a": a, "b": b})
    require_finite(**arrays)
    a, b = arrays.values()
    require_matrix("a", a)
    require_square(a)
    if b.shape != (len(a),):
        raise ValueError(f"b must be a vector of length {len(a)}, not of shape {b.shape}")

    dtype = dtype if working is None else dtype_of("working", working)
    low = twin(dtype_of("factorization", factorization))
    high = twin(dtype if residual is None else dtype_of("residual", residual))
    with guarded("refine", dtype):
        a, b = a.astype(twin(dtype)), b.astype(twin(dtype))
        solver = _Solver(a, low, high, _checks.boolean("scale", scale))
        result, converged = _iterate(a, b, solver, method, tol, max_iterations)
    result = result._replace(x=result.x.view(dtype))
    if not converged:
        remedy = "method='gmres'" if method == "lu" else "a larger max_iterations"
        raise ConvergenceError(
            f"refinement did not converge: the least backward error of {len(result.errors)} "
            f"iterates was {result.errors.min():.1e}. The matrix may be too ill-conditioned for "
            f"factors in {type_name(low)}. Try {remedy}, or a more precise factorization.",
            result,
        )
    return result


def _iterate(
    a: Array, b: Array, solver: _Solver, method: str, tol: float | None, max_iterations: int
) -> tuple[RefineResult, bool]:
    high, eps = solver.balanced.dtype, info(a).eps
    minus_a, size = -a.astype(high), float(abs(exact(a)).sum(1).max(initial=0))
    x, _ = solver.solve(b, "lu")
    errors: list[float] = []
    steps, changes = [0], [math.inf, largest(x)]
    while True:
        r = matmul(minus_a, x.astype(high), b.astype(high))
        errors.append(largest(r) and largest(r) / (size * largest(x) + largest(b)))
        if tol is None:
            settled = changes[-1] <= eps * largest(x) or changes[-1] >= changes[-2]
            converged = not errors[-1] or (settled and errors[-1] <= math.sqrt(len(a)) * eps)
        else:
            converged = errors[-1] <= tol
        stalled = len(errors) - int(np.argmin(errors)) > _PATIENCE
        if converged or stalled or len(errors) > max_iterations:
            converged |= tol is None and errors[-1] <= math.sqrt(len(a)) * eps
            return RefineResult(x, np.array(errors), np.array(steps)), converged
        correction, taken = solver.solve(r, method)
        x = x + correction
        steps.append(taken)
        changes.append(largest(correction))
