"""Muller's recurrence, which tends to 6 and is computed to tend to 100."""

a = 11 / 2
b = 61 / 11
c = 111 - (1130 - 3000 / a) / b
for _ in range(10):
    a, b = b, c
    c = 111 - (1130 - 3000 / a) / b
print(c)
