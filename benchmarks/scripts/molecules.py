"""Lennard-Jones atoms in a periodic box, by the velocity Verlet method, one atom at a time."""

import numpy as np

BOX, CUTOFF, STEP = 7.0, 2.5, 0.005
positions = (np.indices((6, 6, 6)).reshape(3, -1).T + 0.5) / 6 - 0.5
velocities = 0.5 * np.random.default_rng(0).standard_normal(positions.shape)


def forces():
    found, energy = np.zeros_like(positions), 0.0
    for i in range(len(positions) - 1):
        gaps = positions[i] - positions[i + 1 :]
        gaps = (gaps - np.rint(gaps)) * BOX
        squares = np.sum(gaps**2, axis=1)
        inverse = np.where(squares < CUTOFF**2, 1.0 / squares, 0.0)
        sixth = inverse**3
        energy += 4 * np.sum(sixth**2 - sixth)
        pulls = gaps * (24 * (2 * sixth**2 - sixth) * inverse)[:, np.newaxis]
        found[i] = found[i] + np.sum(pulls, axis=0)
        found[i + 1 :] = found[i + 1 :] - pulls
    return found, energy


force, energy = forces()
for _ in range(120):
    velocities = velocities + 0.5 * STEP * force
    positions = positions + STEP * velocities / BOX
    positions = positions - np.rint(positions)
    force, energy = forces()
    velocities = velocities + 0.5 * STEP * force
print(energy + 0.5 * np.sum(velocities**2))
