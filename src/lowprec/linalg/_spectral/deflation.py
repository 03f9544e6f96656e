"""Running a QR iteration until every entry off the diagonal is zero."""

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import type_name
from lowprec.linalg._support.compiled import Routine, run
from lowprec.linalg._support.stacks import Array

SWEEPS_PER_VALUE = 40


def diagonalise(routine: Routine, d: Array, e: Array, *rows: Array) -> list[Array]:
    """Return the diagonal that a QR iteration ends with, and the rotated rows."""
    # d and e are real even in a complex problem, so the two parts of a row turn alike.
    parts = [np.ascontiguousarray(x).view(x.real.dtype) for x in rows]
    d, e, *rotated = run(routine, d.shape[:-1], d.real, e.real, *parts, option=SWEEPS_PER_VALUE)
    if e.any():
        raise no_convergence(d)
    return [d, *(x.view(given.dtype) for x, given in zip(rotated, rows, strict=True))]


def no_convergence(like: Array) -> LinAlgError:
    return LinAlgError(
        f"the QR iteration did not converge in {type_name(like.dtype)}. Use more precision."
    )
