"""Wave operators L small enough to diagonalise, so that snapshots and even samples are known exactly."""

from functools import cached_property

import numpy as np


class Waves:
    """P = cos(t √(L Lᵀ)) b and its dual U, for a square L and sensors b = √spectrum(√(L Lᵀ)) points."""

    def __init__(self, operator, points, tau, spectrum=np.ones_like):
        self.operator, self.tau = operator, tau
        self.left, self.omega, right = np.linalg.svd(operator)
        self.right = right.T
        self._modes = np.sqrt(spectrum(self.omega))[:, None] * (self.left.T @ points)

    @cached_property
    def stepper(self):
        """The paper's calligraphic L, which makes leapfrog with step τ exact."""
        return (self.left * (2 / self.tau * np.sin(self.tau * self.omega / 2))) @ self.right.T

    @cached_property
    def propagator(self):
        return (self.left * np.cos(self.tau * self.omega)) @ self.left.T

    def primary(self, n):
        return np.hstack([self.left @ self._weighted(np.cos, j) for j in range(n)])

    def dual(self, n):
        return np.hstack([self.right @ self._weighted(np.sin, j + 0.5) for j in range(n)])

    def samples(self, count):
        return np.array([self._modes.T @ self._weighted(np.cos, j) for j in range(count)])

    def _weighted(self, function, steps):
        return function(steps * self.tau * self.omega)[:, None] * self._modes


def random_waves(m=3, size=120, tau=0.5, stretch=0.0):
    """A system with no geometry, whose frequencies fill the band up to π/τ."""
    rng = np.random.default_rng(0)
    left, right = np.linalg.qr(rng.standard_normal((2, size, size)))[0]
    theta = np.pi * (np.arange(size) + 0.5) / size
    operator = (left * (theta + stretch * np.sin(theta)) / tau) @ right.T
    return Waves(operator, rng.standard_normal((size, m)), tau)


def bump(time, centre=0.5, width=0.08):
    """A smooth q = ln σ of height 1, flat near the travel times 0 and 1."""
    return np.exp(-(((time - centre) / width) ** 2) / 2)


def string(q, tau, spectrum, length=1.25):
    """L = −∂ + q′/2 in travel time, on cosines and sines: exact to rounding for a smooth q."""
    size = int(2 * length / tau) + 40
    k = np.pi * (np.arange(size) + 0.5) / length
    time = length * (np.arange(4 * size) + 0.5) / (4 * size)
    cosines, sines = (f(np.outer(time, k)) / np.sqrt(2 * size) for f in (np.cos, np.sin))
    slope = q(time + 1e-30j).imag / 1e-30
    operator = -np.diag(k) + cosines.T @ (slope[:, None] / 2 * sines)
    return Waves(operator, np.full((size, 1), np.sqrt(2 / length)), tau, spectrum)


def string_born(q, tau, spectrum, count, step=1e-3):
    """The derivative of the even samples along q, at q = 0, by fourth-order differences."""

    def samples(scale):
        return string(lambda time: scale * q(time), tau, spectrum).samples(count)

    return (8 * (samples(step) - samples(-step)) - samples(2 * step) + samples(-2 * step)) / (12 * step)
