"""Running a Krylov method, and judging each iterate by its true residual."""

import math
import sys
import warnings
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base.frames import up_to_user
from lowprec._dtypes.registry import exact, type_name
from lowprec._dtypes.types import info
from lowprec.linalg._iterative.methods import Step
from lowprec.linalg._iterative.problem import Problem, norm
from lowprec.linalg._iterative.scalars import Breakdown, Standstill
from lowprec.linalg._support.stacks import Array
from lowprec.linalg._support.warning import LinAlgWarning

BREAKDOWN = -10


class ConvergenceWarning(LinAlgWarning):
    """A solver has stagnated or broken down before it met its tolerance.

    Examples
    --------
    >>> import warnings
    >>> a = lp.gallery.hilbert(4, dtype=lp.bfloat16)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     x, info = lp.sparse.cg(a, np.ones(4, lp.bfloat16), rtol=1e-9, maxiter=999)
    >>> caught[0].category.__name__
    'ConvergenceWarning'
    """

    __module__ = "lowprec.sparse"


class Solution(tuple[Array, int]):
    """SciPy's pair ``(x, info)``, with more to say.

    Attributes
    ----------
    x : ndarray
        The iterate with the least true residual.
    info : int
        0 if that meets the tolerance, negative after a breakdown, and otherwise positive: the
        number of iterations.
    reason : str
        "converged", "maxiter", "stagnation" or "breakdown".
    message : str
        The same in a sentence, with a remedy.
    residuals : ndarray
        ``norm(b - A @ x) / norm(b)`` in float64, at the start and after each step.

    Examples
    --------
    >>> result = lp.sparse.cg(np.eye(2, dtype=lp.fp16), np.ones(2, lp.fp16))
    >>> x, info = result
    >>> info, result.reason, result.residuals.tolist()
    (0, 'converged', [1.0, 0.0])
    """

    __module__ = "lowprec.sparse"
    reason: str
    message: str
    residuals: Array

    @property
    def x(self) -> Array:
        return self[0]

    @property
    def info(self) -> int:
        return self[1]


class _Progress:
    """Tells stagnation from the plateaus that these methods have in exact arithmetic too."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.best = problem, problem.start
        self.residuals = [problem.true_residual(problem.start)]
        self.least = self._marked = self._greatest = self.residuals[0]
        self._idle, self._marked_estimate = 0, 0.0

    def add(self, step: Step) -> None:
        self.residuals.append(residual := self._problem.true_residual(step.x))
        self._greatest = max(self._greatest, residual)
        if residual < self.least:
            self.best, self.least = step.x, residual
        self._idle += 1
        if residual < 0.95 * self._marked:
            self._idle, self._marked, self._marked_estimate = 0, residual, step.estimate

    def _noise(self, x: Array) -> float:
        """About the residual that comes of rounding x, or of the greatest residual so far."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(x))
        size = norm(self._problem.times_exactly(exact(x) * signs))
        return info(self._problem.dtype).unit_roundoff * max(size, self._greatest)

    def is_stagnant(self, step: Step) -> bool:
        """Rounding must be able to explain it: less so if the method itself sees great progress."""
        if self._idle < 5 or self._idle % 5:
            return False
        if step.estimate < self._marked_estimate / 1000:
            return self.least <= 1000 * self._noise(step.x)
        return self._idle >= 50 and self.least <= 4 * self._noise(step.x)


def _tolerance(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not float(value) >= 0:
        raise ValueError(f"{name} must be a number of at least 0, not {value!r}")
    return float(value)


def iterate(
    name: str,
    problem: Problem,
    steps: Iterator[Step],
    *,
    rtol: float,
    atol: float,
    maxiter: int,
    observe: Callable[[Step, bool], None],
    counts_cycles: bool = False,
) -> Solution:
    """`observe` is also told whether the step is the last."""
    size = norm(problem.b)
    goal = max(_tolerance("rtol", rtol) * size, _tolerance("atol", atol))
    progress, count, reason, cause = _Progress(problem), 0, "maxiter", ""
    while progress.least > goal and count < maxiter and not cause:
        try:
            with np.errstate(all="raise", under="ignore"):
                step = next(steps)
        except Standstill as error:
            reason, cause = "stagnation", str(error)
        except (FloatingPointError, OverflowError) as error:
            reason, cause = "breakdown", f"it left the type's range ({error})"
        except (Breakdown, LinAlgError) as error:
            reason, cause = "breakdown", str(error).partition(". ")[0]
        else:
            progress.add(step)
            count += step.ends_cycle or not counts_cycles
            if progress.least > goal and progress.is_stagnant(step):
                reason, cause = "stagnation", "rounding errors outweigh its progress"
            observe(step, progress.least <= goal or bool(cause))

    reason = "converged" if progress.least <= goal else reason
    status = {"converged": 0, "breakdown": BREAKDOWN}.get(reason, max(count, 1))
    result = Solution((progress.best.view(problem.result_type), status))
    result.reason, result.residuals = reason, np.array(progress.residuals) / (size or math.inf)
    result.message = _message(f"{name} in {type_name(problem.dtype)}", result, cause)
    if cause:
        levels = len(list(up_to_user(sys._getframe())))
        warnings.warn(result.message, ConvergenceWarning, stacklevel=levels)
    return result


def _message(subject: str, result: Solution, cause: str) -> str:
    event, remedy = {
        "converged": ("converged", ""),
        "maxiter": ("reached maxiter", " Raise that, or use a preconditioner."),
        "stagnation": ("stagnated", " Raise rtol, or iterate in more precision."),
        "breakdown": ("broke down", " Scale the matrix, or use more precision or another method."),
    }[result.reason]
    return (
        f"{subject} {event} after {len(result.residuals) - 1} steps{cause and f', since {cause}'}. "
        f"The best relative residual is {result.residuals.min():.1e}.{remedy}"
    )
