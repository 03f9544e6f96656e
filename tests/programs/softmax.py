"""Softmax without a shift."""

import sys

import numpy as np

level = float(sys.argv[1]) if sys.argv[1:] else 12
z = np.round(8 * np.random.default_rng(0).random((50, 4))) / 4 + level
e = np.exp(z)
total = e.sum(axis=1, keepdims=True)
p = e / total
print(np.mean(p.max(axis=1), dtype=np.float64))
