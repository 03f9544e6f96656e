"""Iterative refinement takes an fp16 factorisation to a float64 backward error."""

import numpy as np

import lowprec as lp

from plotting import new_axes, save

rng = np.random.default_rng(0)
b = rng.standard_normal(100)
axes = new_axes(
    "Refinement from fp16 factors, n = 100", "iteration", "backward error", yscale="log"
)

for kappa, method in [(1e2, "lu"), (1e3, "lu"), (1e6, "lu"), (1e6, "gmres")]:
    a = lp.gallery.randsvd(100, kappa, rng=rng)
    try:
        result = lp.linalg.refine(a, b, factorization=lp.fp16, method=method)
    except lp.linalg.ConvergenceError as error:
        result = error.result
    axes.plot(result.errors[:20], "o-", label=f"κ = {kappa:,.0f}, {method}")
axes.axhline(2.0**-53, color="k", linestyle="--", label="float64's unit roundoff")
axes.xaxis.get_major_locator().set_params(integer=True)
save(axes)
