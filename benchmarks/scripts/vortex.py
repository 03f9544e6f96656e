"""The incompressible Navier-Stokes equations on a periodic square, by a spectral method."""

import numpy as np

N, STEP, VISCOSITY = 200, 0.001, 0.001
x, y = np.meshgrid(*[np.linspace(0, 1, N + 1)[:N]] * 2)
waves = np.fft.ifftshift(2 * np.pi * np.arange(-N / 2, N / 2))
kx, ky = np.meshgrid(waves, waves)
squares = kx**2 + ky**2
inverse = 1.0 / np.where(squares == 0, 1, squares)
kept = (np.abs(kx) < 2 / 3 * waves.max()) & (np.abs(ky) < 2 / 3 * waves.max())


def filtered(field, factor):
    return np.real(np.fft.ifftn(factor * np.fft.fftn(field)))


def gradient(field):
    return filtered(field, 1j * kx), filtered(field, 1j * ky)


velocity = [-np.sin(2 * np.pi * y), np.sin(4 * np.pi * x)]
for _ in range(60):
    forces = []
    for part in velocity:
        along_x, along_y = gradient(part)
        forces.append(filtered(-(velocity[0] * along_x + velocity[1] * along_y), kept))
    pressure = filtered(filtered(forces[0], 1j * kx) + filtered(forces[1], 1j * ky), -inverse)
    velocity = [
        filtered(part + STEP * (force - slope), 1 / (1.0 + STEP * VISCOSITY * squares))
        for part, force, slope in zip(velocity, forces, gradient(pressure), strict=True)
    ]
print(np.abs(velocity[0]).max())
