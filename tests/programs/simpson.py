"""Simpson's rule for sin(pi x) on [0, 1]."""

import math


def f(x):
    return math.sin(math.pi * x)


n = 20_000
h = 1 / (2 * n)
x = 0.0
total = f(0.0) + f(1.0)
for i in range(1, 2 * n):
    x += h
    term = (4 if i % 2 else 2) * f(x)
    total += term
area = total * h / 3
print(area)
