"""A car follows a line, with a linear-quadratic regulator that is solved anew at each step."""

import math

import numpy as np

STEP, LENGTH, SPEED = 0.1, 0.5, 2.5


def gains(a, b, q, r):
    x = q
    for _ in range(40):
        x = a.T @ x @ a - a.T @ x @ b @ np.linalg.inv(r + b.T @ x @ b) @ b.T @ x @ a + q
    k = np.linalg.inv(b.T @ x @ b + r) @ (b.T @ x @ a)
    return k, np.linalg.eig(a - b @ k)[0]


road = [(0.1 * i, math.sin(0.02 * i)) for i in range(400)]
x = y = heading = last_error = last_angle = 0.0
for step in range(1200):
    if step % 150 == 0:
        x, y, heading = 0.0, -0.5, 0.0
    distances = [(x - px) ** 2 + (y - py) ** 2 for px, py in road]
    nearest = distances.index(min(distances))
    error, angle = y - road[nearest][1], heading - math.atan(0.2 * math.cos(0.02 * nearest))
    a, b, state = np.zeros((4, 4)), np.zeros((4, 1)), np.zeros((4, 1))
    a[0, 0] = a[2, 2] = 1.0
    a[0, 1], a[1, 2], a[2, 3], b[3, 0] = STEP, SPEED, STEP, SPEED / LENGTH
    state[:, 0] = error, (error - last_error) / STEP, angle, (angle - last_angle) / STEP
    k, poles = gains(a, b, np.eye(4), np.eye(1))
    steer = max(min(float((-k @ state)[0, 0]), 0.7), -0.7)
    x, y = x + SPEED * math.cos(heading) * STEP, y + SPEED * math.sin(heading) * STEP
    heading += SPEED / LENGTH * math.tan(steer) * STEP
    last_error, last_angle = error, angle
print(error, abs(poles).max())
