"""Pi from polygons that have twice the sides at each step."""

import math

t = 1 / math.sqrt(3)
sides = 6
for _ in range(25):
    s = math.sqrt(t * t + 1)
    t = (s - 1) / t
    sides *= 2
    pi = sides * t
print(pi)
