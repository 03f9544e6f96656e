"""CI checks this with mypy, against the installed wheel, as a user would."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import lowprec as lp


def halve(a: NDArray[lp.bfloat16]) -> NDArray[lp.fp16_sr]:
    return (a / 2).astype(lp.fp16_sr)


ones = np.ones(3, dtype=lp.bfloat16)
halve(ones)
wider = ones.astype(lp.tf32)
halve(wider)  # type: ignore[arg-type]
assert_type(lp.bfloat16("0.1"), lp.bfloat16)
assert_type(np.dtype(lp.tf32), np.dtype[lp.tf32])
custom: NDArray[np.floating] = ones.astype(lp.float_type(precision=5, emax=7))
with lp.seeded(0), lp.patch_numpy():
    total: float = float(lp.sum(ones)) + lp.info(lp.fp16).eps + float(lp.linalg.norm(ones))
twin: NDArray[np.complexfloating] = ones.astype(lp.complex_type(lp.bfloat16))
lp.fft.ifft(twin, norm="ortho")
lp.complex_step(np.exp, ones)
