"""All that touches the private tables of NumPy or of another package."""

import numpy as np

from lowprec import _core
from lowprec._dtypes.presets import fp16
from lowprec._hooks import neighbours, numpy_tables, numpy_testing, twins

# The least size of a temporary that NumPy reuses.
_LARGE_BYTES = 256 << 10


def introduce_types() -> None:
    numpy_tables.introduce_types()
    numpy_testing.introduce_types()
    neighbours.introduce_types()
    twins.introduce_types()
    if not _operators_keep_our_type():
        _core.assume_operators_are_hidden()


def _operators_keep_our_type() -> bool:
    """Checks that numpy/hooks/elision.c recognises the operators of this build of NumPy."""

    def large() -> np.ndarray:
        return np.zeros(_LARGE_BYTES // 2, np.float16)

    one = fp16(1)
    results = large() + one, large() - one, large() * one, large() / one
    return all(x.dtype == fp16 for x in results)
