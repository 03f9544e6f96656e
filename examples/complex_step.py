"""A difference quotient cancels as its step shrinks. The complex step subtracts nothing."""

import numpy as np

import lowprec as lp

from plotting import new_axes, save


def f(x):
    return np.exp(x) / np.sqrt(x + 2)


x = np.linspace(0.5, 1.5, 101).astype(lp.bfloat16)
wide = x.astype(float)
exact = f(wide) * (1 - 0.5 / (wide + 2))
steps = 2.0 ** np.arange(0, -21, -1)
axes = new_axes(
    "Derivative of exp(x) / √(x + 2) on [0.5, 1.5] in bfloat16",
    "step h",
    "relative error (mean of 101 points)",
    xscale="log",
    yscale="log",
)

for label, derivative in [
    ("complex step", lambda h: lp.complex_step(f, x, h)),
    ("forward difference", lambda h: (f(x + h) - f(x)) / h),
]:
    errors = [np.mean(abs(derivative(h).astype(float) / exact - 1)) for h in steps.tolist()]
    axes.plot(steps, errors, "o-", label=label)

axes.axhline(lp.info(lp.bfloat16).unit_roundoff, color="k", linestyle="--", label="u")
save(axes)
