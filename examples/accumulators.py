"""The error of one fp16 matrix product, with six ways of adding up its terms."""

import numpy as np

import lowprec as lp

from plotting import new_axes, save

rng = np.random.default_rng(0)
lp.seed(0)
depths = 2 ** np.arange(2, 17)
a, b = rng.random((2, 16, depths[-1])).astype(lp.fp16)
axes = new_axes(
    "16 by k times k by 16, uniform [0, 1] entries in fp16",
    "k",
    "relative error (Frobenius norm)",
    xscale="log",
    yscale="log",
    ylim=(1e-8, 10),
)

for label, options in [
    ("every operation in fp16", {}),
    ("the same, stochastic", {"accumulate": lp.fp16_sr}),
    ("fp32 accumulator", {"accumulate": np.float32}),
    ("V100", {"hardware": "V100"}),
    ("A100", {"hardware": "A100"}),
    ("H100", {"hardware": "H100"}),
]:
    errors = []
    for k in depths:
        x, y = a[:, :k], b[:, :k].T
        exact = np.matmul(x, y, dtype=np.float64)
        errors.append(np.linalg.norm(lp.matmul(x, y, **options) - exact) / np.linalg.norm(exact))
    axes.plot(depths, errors, "o-", markersize=4, label=label)
save(axes)
