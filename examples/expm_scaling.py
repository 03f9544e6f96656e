"""Too few squarings leave truncation error in the matrix exponential; too many amplify rounding."""

import warnings

import numpy as np

import lowprec as lp

from plotting import new_axes, save

# Both ends of each curve have no correct digit, and expm says so.
warnings.simplefilter("ignore", lp.linalg.LinAlgWarning)

# Small integers, so that every type holds the same matrix.
a = np.random.default_rng(0).integers(-9, 10, (6, 6))
a = a - a.T - np.eye(6)
exact = lp.linalg.expm(a)
squarings = range(15)
axes = new_axes(
    "expm of a 6 by 6 matrix (a star marks the s that it chooses)",
    "squarings s",
    "relative error",
    yscale="log",
)


def error(dtype, s):
    result = lp.linalg.expm(a.astype(dtype), s=s)
    return np.linalg.norm(result - exact) / np.linalg.norm(exact)


for dtype in (lp.bfloat16, lp.fp16, lp.fp32):
    (line,) = axes.plot(squarings, [error(dtype, s) for s in squarings], ".-", label=dtype.__name__)
    chosen = lp.linalg.expm_parameters(a.astype(dtype)).s
    axes.plot(chosen, error(dtype, chosen), "*", markersize=15, color=line.get_color())
save(axes)
