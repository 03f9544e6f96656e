"""The value of an American put, by Longstaff and Schwartz's regressions on simulated prices."""

import math
import warnings

import numpy as np

warnings.simplefilter("ignore")
PATHS, STEPS, STRIKE, RATE, VOLATILITY = 25_000, 50, 40.0, 0.06, 0.2
rng, dt = np.random.default_rng(0), 1.0 / STEPS
for _ in range(8):
    shocks = VOLATILITY * math.sqrt(dt) * rng.standard_normal((STEPS + 1, PATHS))
    prices = 36.0 * np.exp(np.cumsum((RATE - 0.5 * VOLATILITY**2) * dt + shocks, axis=0))
    payoffs = np.maximum(STRIKE - prices, 0)
    values = payoffs[-1]
    for t in range(STEPS - 1, 0, -1):
        later = values * math.exp(-RATE * dt)
        fitted = np.polyval(np.polyfit(prices[t] / STRIKE, later, 5), prices[t] / STRIKE)
        values = np.where(payoffs[t] > fitted, payoffs[t], later)
print(math.exp(-RATE * dt) * np.sum(values) / PATHS)
