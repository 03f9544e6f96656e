"""A small network, by gradient descent. It sets no seed."""

import numpy as np

x = np.random.default_rng().uniform(-1, 1, (128, 4))
y = np.sin(2 * x[:, :1]) + x[:, 1:2] ** 2
w = np.random.default_rng().normal(0, 0.5, (4, 16))
v = np.random.default_rng().normal(0, 0.5, (16, 1))
for _ in range(300):
    hidden = np.tanh(x @ w)
    miss = hidden @ v - y
    for_v = hidden.T @ miss / 128
    for_w = x.T @ (miss @ v.T * (1 - hidden**2)) / 128
    v -= 0.01 * for_v
    w -= 0.01 * for_w
print(f"loss {np.mean(miss**2):.2f}")
