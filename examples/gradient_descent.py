"""Small updates to bfloat16 weights vanish when rounded to nearest, but not stochastically."""

import numpy as np

import lowprec as lp

from plotting import new_axes, save

rng = np.random.default_rng(0)
lp.seed(0)
features = rng.standard_normal((400, 40)).astype(np.float32)
targets = features @ rng.standard_normal(40).astype(np.float32)
axes = new_axes(
    "Least squares by gradient descent, with float32 gradients",
    "step",
    "mean squared error",
    yscale="log",
)

for label, dtype in [
    ("bfloat16 weights, to nearest", lp.bfloat16),
    ("bfloat16 weights, stochastic", lp.bfloat16_sr),
    ("float32 weights", np.float32),
]:
    weights, losses = np.zeros(40, dtype), []
    for _ in range(2000):
        residuals = features @ weights - targets
        losses.append(np.mean(residuals**2))
        # The float32 difference is rounded to the weights' own type as it is stored.
        weights -= 0.004 * (features.T @ residuals) / len(targets)
    axes.plot(losses, label=label)
save(axes)
