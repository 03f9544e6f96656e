"""LU's backward error in plain fp16 and on an A100's tensor cores, and the refinement of each."""

import numpy as np

import lowprec as lp

from plotting import new_axes, save

orders = [32, 64, 128, 256, 512]
axes = new_axes(
    "LU in fp16, κ = 10, with the steps that refine each to a backward error of 1e-15",
    "order n",
    "‖A - PLU‖ / ‖A‖",
    xscale="log",
    yscale="log",
)

for name, mode in [("plain fp16", {}), ("A100", {"hardware": "A100", "linalg": True})]:
    errors = []
    for n in orders:
        a = lp.gallery.randsvd(n, 10, rng=n, dtype=lp.fp16)
        wide = a.astype(float)
        with lp.matmul_mode(**mode):
            p, lower, upper = (x.astype(float) for x in lp.linalg.lu(a))
            history = lp.linalg.refine(wide, np.ones(n), factorization=lp.fp16, tol=1e-15).errors
        errors.append(np.linalg.norm(wide - p @ lower @ upper) / np.linalg.norm(wide))
        offset = (6, -13) if mode else (-12, 6)
        axes.annotate(len(history) - 1, (n, errors[-1]), offset, textcoords="offset points")
    axes.plot(orders, errors, "o-", label=name)
axes.margins(0.08)
axes.set_xticks(orders, labels=orders)
axes.set_xticks([], minor=True)
save(axes)
