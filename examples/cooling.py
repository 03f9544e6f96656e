"""Plain float64 NumPy: a hot rod cools. Try `lowprec run --dtype bfloat16 cooling.py`."""

import numpy as np

u = 20 + 80 * np.sin(np.linspace(0, np.pi, 100))
for _ in range(2000):
    u[1:-1] += 0.25 * np.diff(u, 2)
print(f"peak temperature {u.max():.1f}")
