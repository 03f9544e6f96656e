"""Iterative refinement in three precisions (Carson and Higham, 2018)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base import checks
from lowprec._dtypes.registry import as_ours, complex_if, dtype_of, exact, part_of, type_name
from lowprec._dtypes.types import info
from lowprec._operations.matmul import matmul
from lowprec._sparse.array import as_sparse, assembled, is_sparse
from lowprec.linalg._iterative.gmres import gmres_steps
from lowprec.linalg._iterative.matrices import kind_of
from lowprec.linalg._support.estimates import System, check_solution
from lowprec.linalg._support.products import product_by_halves
from lowprec.linalg._support.routine import (
    arithmetic_of,
    guarded,
    in_one_type,
    require_finite,
    require_matrix,
    require_square,
)
from lowprec.linalg._support.scaling import (
    as_given_if_possible,
    is_tiny,
    largest,
    ldexp,
    scaled,
    solve_in_range,
    with_headroom,
)
from lowprec.linalg._support.stacks import Array, conjugate, is_complex
from lowprec.linalg._support.warning import MEANINGLESS

# Steps without a new least error, after which refinement gives up.
_PATIENCE = 10


class RefineResult(NamedTuple):
    x: Array
    #: ``norm(b - a @ x) / (norm(a) * norm(x) + norm(b))`` in the infinity norm, for each iterate
    errors: Array
    #: the steps that GMRES took for each iterate; zeros without it
    gmres_steps: Array


class ConvergenceError(LinAlgError):
    """Refinement did not converge. `result` has the last iterate and the error history.

    Parameters
    ----------
    message : str
        What went wrong.
    result : tuple, optional
        What `refine` would have returned.

    Examples
    --------
    >>> try:
    ...     lp.linalg.refine(lp.gallery.hilbert(6), np.ones(6), factorization=lp.bfloat16)
    ... except lp.linalg.ConvergenceError as error:
    ...     x, errors, steps = error.result
    >>> x.shape
    (6,)
    """

    def __init__(self, message: str, result: RefineResult | None = None) -> None:
        super().__init__(message)
        self.result = result


class _Solver:
    """Solves approximately, through low precision factors of the matrix after scaling."""

    def __init__(self, a: Any, low: np.dtype[Any], high: np.dtype[Any], scale: bool) -> None:
        self.kind, self.working = kind_of(a), a.dtype
        self.rows = self.columns = np.zeros(a.shape[0], int)
        self.lift = 0
        if scale:
            # Each row and column peaks near 1 (Higham, Pranesh and Zounon, 2019). The lift then
            # moves small entries off the subnormals, and leaves as much room again for growth.
            self.rows, self.columns = self.kind.balancing_exponents(a)
            self.lift = min(info(low).emax, info(a.dtype).emax, 15) // 2
        balanced = self.kind.scaled(a, self.rows, self.columns + self.lift)
        with arithmetic_of("the factorisation", low):
            self.factors = self.kind.factor(balanced.astype(as_ours(low)))
        self.balanced = balanced.astype(high)

    def solve(self, r: Array, method: str, shifts: Any = 0) -> tuple[Array, int]:
        """For the right-hand side r / 2**shifts."""
        # A power of two brings any residual, however small, into range.
        rows = self.rows - shifts
        exponent = int(np.frexp(abs(ldexp(exact(r), rows)).max(initial=0))[1])
        if info(self.working).emin > -2 * self.lift:
            # Beside a lifted matrix, the solution would underflow in so narrow a range.
            exponent -= self.lift
        side = scaled(r, rows - exponent)
        if method == "gmres":
            y, steps = self._gmres(side)
            return scaled(y, self.columns + self.lift + exponent), steps
        solve = self.kind.solver(self.factors, self.working)
        side, after = side.astype(self.working), self.columns + self.lift + exponent
        return as_given_if_possible(
            lambda: scaled(solve(side), after),
            lambda: solve_in_range(solve, side, 0, after),
        ), 0

    def system(self, a: Any) -> System:
        scaling = self.rows + self.lift, self.columns
        system: System = self.kind.system(a, self.factors, self.balanced, *scaling)
        return system

    def _gmres(self, side: Array) -> tuple[Array, int]:
        high, roundoff = self.balanced.dtype, info(self.working).unit_roundoff
        solve = self.kind.solver(self.factors, high)
        b = solve(side.astype(high)).astype(self.working)
        # A sum that is far too short to stagnate takes the quicker way.
        product = np.matmul if len(b) * roundoff < 2.0**-8 else product_by_halves
        steps = gmres_steps(
            lambda v: solve(self.balanced @ v.astype(high)).astype(self.working),
            b,
            lambda v, w: product(conjugate(v), w),
            product,
        )
        count, solution = 0, None
        for count, (left, size, solution) in enumerate(steps, 1):  # noqa: B007
            if left <= math.sqrt(roundoff) * size or count == self.kind.longest_cycle:
                break
        return solution() if solution else b, count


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
    a : array_like or sparse matrix
        A sparse one, SciPy's or ours, stays sparse: its factors are those of `lowprec.sparse.splu`.
    b : array_like
        The right-hand side.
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
    max_iterations : int
        The most corrections to make.

    Returns
    -------
    tuple
        The solution, the backward error of each iterate, and the GMRES steps of each correction.

    Raises
    ------
    ConvergenceError
        A LinAlgError, whose `result` holds the history so far.
    ValueError
        If the input holds an infinity or NaN.

    Examples
    --------
    >>> a = lp.gallery.randsvd(50, 10, rng=0)
    >>> x, errors, _ = lp.linalg.refine(a, np.ones(50), factorization=lp.fp16)
    >>> bool(errors[0] > 1e-5), bool(errors[-1] < 1e-15)
    (True, True)
    """
    checks.one_of("method", method, ("lu", "gmres"))
    checks.integer("max_iterations", max_iterations, 0)
    if tol is not None and not tol >= 0:
        raise ValueError(f"tol must be a number of at least 0, not {tol!r}")
    sparse = as_sparse(a) if is_sparse(a) else None
    arrays, dtype = in_one_type({"a": a if sparse is None else sparse.data, "b": b})
    require_finite(**arrays)
    a, b = arrays.values()
    a = a if sparse is None else assembled(sparse._pattern, a)
    require_matrix("a", a)
    require_square(a)
    if b.shape != a.shape[:1]:
        raise ValueError(f"b must be a vector of length {a.shape[0]}, not of shape {b.shape}")

    def named(name: str, value: Any) -> np.dtype[Any]:
        return complex_if(is_complex(b), dtype_of(name, part_of(value)))

    dtype = dtype if working is None else named("working", working)
    low = named("factorization", factorization)
    high = as_ours(dtype if residual is None else named("residual", residual))
    with guarded("refine", dtype):
        a, b = a.astype(as_ours(dtype)), b.astype(as_ours(dtype))
        solver = _Solver(a, low, high, checks.boolean("scale", scale))
        result, converged = _iterate(a, b, solver, method, tol, max_iterations)
        if converged:
            check_solution(solver.system(a), result.x, b)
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


def _residual(minus_a: Any, x: Array, b: Array) -> tuple[Array, Any]:
    """Return (b - a @ x) * 2**shifts, and the shifts, which keep the terms of each row in range."""
    kind, x, b = kind_of(minus_a), x.astype(minus_a.dtype), b.astype(minus_a.dtype)
    with np.errstate(over="ignore"):
        terms = np.maximum(kind.row_peaks(minus_a, x), abs(exact(b)))

    def attempt(top: int) -> tuple[Array, Array]:
        # A row cannot be lifted past its own largest entry.
        sizes = np.frexp(np.minimum(terms, np.finfo(float).max))[1]
        shifts = top - np.maximum(sizes, np.frexp(kind.row_peaks(minus_a))[1])
        return matmul(kind.scaled(minus_a, shifts), x, scaled(b, shifts)), shifts

    return as_given_if_possible(
        lambda: (matmul(minus_a, x, b), 0),
        lambda: with_headroom(b, attempt),
        fears_underflow=is_tiny(terms, b).any(),
    )


def _iterate(
    a: Any, b: Array, solver: _Solver, method: str, tol: float | None, max_iterations: int
) -> tuple[RefineResult, bool]:
    eps, minus_a = info(b).eps, -a.astype(solver.balanced.dtype)
    # The norm of `a` is size * peak, which float64 may not hold.
    exponent = math.frexp(solver.kind.largest(a))[1] - 1
    peak = math.ldexp(1, exponent)
    size = float(solver.kind.row_sums(a, -exponent).max(initial=0))
    x, _ = solver.solve(b, "lu")
    errors: list[float] = []
    steps, changes = [0], [math.inf, largest(x)]
    while True:
        r, shifts = _residual(minus_a, x, b)
        misfit = largest(ldexp(exact(r), -shifts))
        errors.append(misfit and misfit / peak / (size * largest(x) + largest(b) / peak))
        # Any huge x has a small backward error. A solution also holds still, and explains b.
        solves = not misfit or (misfit < largest(b) and changes[-1] <= MEANINGLESS * largest(x))
        if tol is None:
            good = solves and errors[-1] <= math.sqrt(len(b)) * eps
            done = not misfit or changes[-1] <= eps * largest(x) or changes[-1] >= changes[-2]
        else:
            good, done = errors[-1] <= tol and misfit <= largest(b), True
        stalled = len(errors) - int(np.argmin(errors)) > _PATIENCE
        if (good and done) or stalled or len(errors) > max_iterations:
            return RefineResult(x, np.array(errors), np.array(steps)), good
        try:
            correction, taken = solver.solve(r, method, shifts)
            x = x + correction
        except FloatingPointError:
            # The iterates have grown out of the range.
            return RefineResult(x, np.array(errors), np.array(steps)), False
        steps.append(taken)
        changes.append(largest(correction))
