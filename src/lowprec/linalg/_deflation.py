"""Running a QR iteration until every entry off the diagonal is zero."""

from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import type_name
from lowprec.linalg._compiled import Routine, run
from lowprec.linalg._stacks import Array

SWEEPS_PER_VALUE = 40


def diagonalise(routine: Routine, d: Array, e: Array, *rows: Array) -> list[Array]:
    """Return the diagonal that a QR iteration ends with, and the rotated rows."""
    d, e, *rotated = run(routine, d.shape[:-1], d, e, *rows, option=SWEEPS_PER_VALUE)
    if e.any():
        raise LinAlgError(
            f"the QR iteration did not converge in {type_name(d.dtype)}. Use more precision."
        )
    return [d, *rotated]
