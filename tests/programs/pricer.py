"""A put option, by Monte Carlo."""

import numpy as np

shocks = np.random.default_rng(3).standard_normal(25_000)
growth = 0.04 + 0.2 * shocks
prices = 36 * np.exp(growth)
payoffs = np.maximum(40 - prices, 0)
value = np.exp(-0.06) * np.sum(payoffs) / len(payoffs)
print("value %.3f" % value)  # noqa: UP031
