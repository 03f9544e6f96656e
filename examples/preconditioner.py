"""An fp16 preconditioner takes conjugate gradients to float64's accuracy. It needs SciPy."""

import numpy as np
import scipy.sparse as sp

import lowprec as lp

from plotting import new_axes, save

# Heat flows through a plate of 40 by 40 cells, whose conductivities differ by up to 100 times.
rng = np.random.default_rng(0)
step, eye = sp.diags_array([1.0, -1], offsets=[0, -1], shape=(41, 40)), sp.eye_array(40)
gradient = sp.vstack([sp.kron(step, eye), sp.kron(eye, step)])
a = gradient.T @ sp.diags_array(10 ** rng.uniform(0, 2, gradient.shape[0])) @ gradient
b = a @ rng.standard_normal(1600)

axes = new_axes(
    "Conjugate gradients on 1,600 unknowns", "step", "true relative residual", yscale="log"
)
for label, iteration, factor in [
    ("no preconditioner", np.float64, None),
    ("float64 factor", np.float64, np.float64),
    ("all in fp16", lp.fp16, lp.fp16),
    ("fp16 factor", np.float64, lp.fp16),
]:
    m = factor and lp.sparse.ichol(a, dtype=factor)
    matrix = lp.sparse.csr_array(a, dtype=iteration)
    result = lp.sparse.cg(
        matrix, b, M=m, dtype=iteration, rtol=1e-15, maxiter=30 if iteration is lp.fp16 else 120
    )
    print(f"{label}, {len(result.residuals) - 1} steps: {result.residuals.min():.1e}")
    axes.plot(result.residuals, "--" if factor is lp.fp16 else "-", label=label)
save(axes)
