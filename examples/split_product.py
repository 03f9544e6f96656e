"""A float32 product from nine bfloat16 ones on an H100, with chunks added outside the unit."""

import numpy as np

import lowprec as lp

from plotting import new_axes, save


def split(x):
    """Three bfloat16 arrays whose sum is exactly x, the largest first."""
    parts = []
    for _ in range(3):
        parts.append(x.astype(lp.bfloat16))
        x = x - parts[-1].astype(np.float32)
    return parts


def nine_terms(a, b, **options):
    left, right, total = split(a), split(b), None
    for i, j in sorted(np.ndindex(3, 3), key=sum, reverse=True):  # the smallest first
        total = lp.matmul(left[i], right[j], total, hardware="H100", **options)
    return total


depths = 2 ** np.arange(6, 15)
a, b = np.random.default_rng(0).random((2, 16, depths[-1]), np.float32)
axes = new_axes(
    "16 by k times k by 16, uniform [0, 1] entries in float32",
    "k",
    "relative error (Frobenius norm)",
    xscale="log",
    yscale="log",
)
for label, product in [
    ("NumPy's float32", np.matmul),
    ("float32, summed in order", lambda x, y: lp.matmul(x, y, accumulate=np.float32)),
    ("nine terms: the unit cuts every sum toward zero", nine_terms),
    ("nine terms, with block=64", lambda x, y: nine_terms(x, y, block=64)),
]:
    errors = []
    for k in depths:
        x, y = a[:, :k], b[:, :k].T
        exact = np.matmul(x, y, dtype=np.float64)
        errors.append(np.linalg.norm(product(x, y) - exact) / np.linalg.norm(exact))
    print(f"{label}: {errors[-1]:.1e}")
    axes.plot(depths, errors, "o-", markersize=4, label=label)
save(axes)
