"""Compares what an example saved with NumPy's result: `compare.py nbody|fft FILE`."""

import sys

import numpy as np


def check_nbody(numbers: np.ndarray) -> None:
    start, end = numbers.reshape(2, -1, 4)
    positions, masses = start[:, :3].copy(), start[:, 3]
    velocities = np.zeros_like(positions)
    steps, interval, softening = 2, 0.25, 0.01
    for _ in range(steps):
        for position, velocity in zip(positions, velocities):
            offsets = positions - position
            velocity += interval * (masses * ((offsets**2).sum(axis=1) + softening) ** -1.5) @ offsets
        positions += interval * velocities
    np.testing.assert_allclose(end[:, :3], positions, rtol=0, atol=2e-6)


def check_fft(numbers: np.ndarray) -> None:
    signal, spectrum = numbers.view(np.complex128).reshape(2, -1)
    np.testing.assert_allclose(spectrum, np.fft.fft(signal), rtol=0, atol=5e-4)


if __name__ == "__main__":
    check = {"nbody": check_nbody, "fft": check_fft}[sys.argv[1]]
    check(np.fromfile(sys.argv[2], "<f4").astype(np.float64))
