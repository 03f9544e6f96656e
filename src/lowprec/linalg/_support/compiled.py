"""The way in to the algorithms in src/_kernels/linalg, whose headers describe their operands."""

import math
from enum import IntEnum

from lowprec import _core
from lowprec._dtypes.registry import exact
from lowprec.linalg._support.stacks import Array


class Routine(IntEnum):
    """As lp_routine."""

    MULTIPLY_BY_HALVES = 0
    CHOLESKY = 1
    TRIANGULARISE = 2
    BIDIAGONALISE = 3
    TRIDIAGONALISE = 4
    APPLY_REFLECTORS = 5
    DIAGONALISE_BIDIAGONAL = 6
    DIAGONALISE_TRIDIAGONAL = 7
    HESSENBERG = 8
    REAL_SCHUR = 9
    COMPLEX_SCHUR = 10


class Sequence(IntEnum):
    """As lp_sequence."""

    FIRST_TO_LAST = 0
    LAST_TO_FIRST = 1
    FORM_PRODUCT = 2


def as_one_stack(x: Array, batch: tuple[int, ...]) -> Array:
    """A view with three axes. A vector is a matrix of one row."""
    return x.reshape(math.prod(batch), *(1, *x.shape[len(batch) :])[-2:])


def run(routine: Routine, batch: tuple[int, ...], *operands: Array, option: int = 0) -> list[Array]:
    """Return what the routine leaves in copies of the operands. It rounds as the first does."""
    copies = [exact(x.copy()) for x in operands]
    stacks = [as_one_stack(x, batch) for x in copies]
    _core.report_flags("a step", _core.run_routine(routine, operands[0].dtype, stacks, option))
    return [copy.astype(x.dtype, copy=False) for copy, x in zip(copies, operands, strict=True)]
