"""Rounding to nearest stagnates in a long inner product. Stochastic rounding does not."""

import numpy as np

import lowprec as lp

from plotting import new_axes, save

rng = np.random.default_rng(0)
lp.seed(0)
lengths = np.geomspace(10, 1e5, 21).astype(int)
axes = new_axes(
    "Inner product of uniform [0, 1] vectors in fp16",
    "length n",
    "backward error (mean of 10)",
    xscale="log",
    yscale="log",
)

for label, dtype in [("to nearest", lp.fp16), ("stochastic", lp.fp16_sr)]:
    errors = []
    for n in lengths:
        x, y = rng.random((2, 10, n)).astype(dtype)
        exact = np.vecdot(x, y, dtype=np.float64)
        errors.append(np.mean(abs(np.vecdot(x, y) - exact) / exact))
    axes.plot(lengths, errors, "o-", label=label)

axes.plot(lengths, np.sqrt(lengths) * lp.info(lp.fp16).unit_roundoff, "k--", label=r"$\sqrt{n}\,u$")
save(axes)
