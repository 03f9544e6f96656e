"""Iterative refinement."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

rng = np.random.default_rng(1)
a = rng.standard_normal((200, 200)) / 30 + 2 * np.eye(200)
b = rng.standard_normal(200)
factors = lu_factor(a)
x = np.zeros(200)
for step in range(12):
    r = b - a @ x
    size = np.abs(r).max()
    if size < 1e-14:
        break
    d = lu_solve(factors, r / size) * size
    x = x + d
    print(step, size)
print(x)
