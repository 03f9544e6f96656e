"""The length of the graph of x + the sum of sin(2**k x) / 2**k, over [0, pi]."""

import math
import sys


def height(x):
    total, power = x, 1.0
    for _ in range(5):
        power = 2.0 * power
        total = total + math.sin(power * x) / power
    return total


n = int(sys.argv[1])
h = math.pi / n
length = before = 0.0
for i in range(1, n + 1):
    after = height(i * h)
    piece = math.sqrt(h * h + (after - before) * (after - before))
    length = length + piece
    before = after
print(length)
