"""Plain float64 NumPy: a put option's price, by Monte Carlo. Try `lowprec compare option.py`."""

import numpy as np

shocks = np.random.default_rng(0).standard_normal((50, 10_000))
growth = np.sum(0.0008 + 0.0283 * shocks, axis=0)
payoffs = np.maximum(40 - 36 * np.exp(growth), 0)
price = np.exp(-0.06) * payoffs.mean()
print(f"price {price:.3f}")
