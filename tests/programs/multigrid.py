"""V-cycles for -u'' = f. One function gives the residual to the outer loop and to the smoother."""

import numpy as np


def residual(u, f):
    r = np.zeros_like(u)
    r[1:-1] = f[1:-1] - (2 * u[1:-1] - u[2:] - u[:-2])
    return r


def smooth(u, f):
    for _ in range(3):
        u = u + residual(u, f) / 3
    return u


def cycle(f):
    if len(f) == 3:
        return f * np.array([0, 0.5, 0])
    u = smooth(np.zeros_like(f), f)
    r = residual(u, f)
    coarse = np.zeros(len(f) // 2 + 1)
    coarse[1:-1] = r[1:-2:2] + 2 * r[2:-1:2] + r[3::2]
    e = cycle(coarse)
    u[::2] += e
    u[1::2] += (e[1:] + e[:-1]) / 2
    return smooth(u, f)


f = np.sin(np.linspace(0, 7, 33))
f[0] = f[-1] = 0
u = np.zeros(33)
for _ in range(14):
    r = residual(u, f)
    size = np.abs(r).max()
    u += size * cycle(r / size)
print(u)
