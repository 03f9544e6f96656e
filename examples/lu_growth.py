"""Matrices with one small singular value make elimination grow, whatever the pivoting."""

import numpy as np

import lowprec as lp

from plotting import new_axes, save

rng = np.random.default_rng(0)
sizes = np.array([20, 40, 80, 160, 240, 320, 400])
axes = new_axes(
    "LU in fp16 of randsvd matrices, κ = 100, mode 2", "order n", "growth factor (mean of 3)"
)

matrices = [
    [lp.gallery.randsvd(n, 100, mode=2, rng=rng, dtype=lp.fp16) for _ in range(3)] for n in sizes
]
for pivoting in ("partial", "rook", "complete"):
    growth = [[lp.linalg.growth_factor(a, pivoting=pivoting) for a in group] for group in matrices]
    axes.plot(sizes, np.mean(growth, axis=1), "o-", label=f"{pivoting} pivoting")
axes.plot(sizes, sizes / (4 * np.log(sizes)), "k--", label="n / (4 ln n)")
save(axes)
