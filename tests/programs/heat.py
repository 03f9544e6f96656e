"""The explicit heat equation, to a tolerance of 1e-3."""

import numpy as np

x = np.linspace(0, 1, 41)
u = np.sin(np.pi * x)
for _ in range(400):
    curvature = u[2:] - 2 * u[1:-1] + u[:-2]
    change = 0.2 * curvature
    u[1:-1] += change
exact = np.exp(-(np.pi**2) * 400 * 0.2 / 40**2) * np.sin(np.pi * x)
error = np.abs(u - exact).max()
print("u at the middle", u[20])
print(f"max error {error:.2e}")
