"""The outer loop that the QR iterations for singular values and for eigenvalues share."""

from collections.abc import Iterator
from typing import Any

from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import type_name
from lowprec._dtypes.types import info

SWEEPS_PER_VALUE = 40


def unreduced_blocks(diagonal: list[Any], off: list[Any]) -> Iterator[tuple[int, int, float]]:
    """Yield the first and last index of the block to sweep, and what counts as zero, until done.

    The caller changes the two lists in between. Entries of `off` that count as zero become zero.
    """
    if not off:
        return
    zero = type(off[0])(0)
    noise = info(zero).unit_roundoff * max(abs(float(x)) for x in diagonal + off)
    last, sweeps = len(off), 0
    while last > 0:
        # Where rounding errors stall the iteration, the tolerance rises a little to meet them.
        tolerance = noise * 2 ** min(sweeps // 5, 4)
        first = last
        while first > 0 and abs(float(off[first - 1])) > tolerance:
            first -= 1
        if first > 0:
            off[first - 1] = zero
        if first == last:
            last, sweeps = last - 1, 0
        elif sweeps < SWEEPS_PER_VALUE:
            sweeps += 1
            yield first, last, tolerance
        else:
            raise LinAlgError(
                f"the QR iteration did not converge in {type_name(zero.dtype)}. Use more precision."
            )
