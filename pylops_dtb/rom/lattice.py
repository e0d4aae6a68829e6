"""Reflection coefficients back to even samples, and the derivative of that map."""

import numpy as np

from ..core.checks import Array
from .matrices import compose


class Lattice:
    """The lossless layered system with reflection coefficients K = tanh κ, shaped ``(count, m, m)``."""

    def __init__(self, coefficients: Array) -> None:
        sines, self._vectors = np.linalg.eigh(coefficients)
        self._angles = np.arctanh(sines)
        self.kappa = compose(self._angles, self._vectors)
        self._layers = _layers(coefficients, compose(1 / np.cosh(self._angles), self._vectors))

    def derivative(self, direction: Array) -> Array:
        """The derivative of the normalised samples, ``(count + 1, m, m)``, as κ moves along `direction`."""
        count, m, _ = direction.shape
        a, b = self._angles[:, :, None], self._angles[:, None, :]
        half = np.where(a == b, 1e-300, (a - b) / 2)
        common = np.sinh(half) / half / (np.cosh(a) * np.cosh(b))
        local = self._vectors.mT @ direction @ self._vectors
        change = _layers(
            *(
                self._vectors @ (common * factor * local) @ self._vectors.mT
                for factor in (np.cosh(half), -np.sinh((a + b) / 2))
            )
        )
        wave, tangent = np.zeros((2, count + 2, m, m))
        wave[0] = np.eye(m)
        samples = np.zeros((count + 1, m, m))
        for j in range(1, count + 1):
            first = (j - 1) % 2
            layers = slice(first, j, 2)
            blocks = slice(first, j + 1)
            old, old_tangent = wave[: j + 1].copy(), tangent[: j + 1].copy()
            pairs, tangent_pairs = (w[blocks].reshape(-1, 2 * m, m) for w in (old, old_tangent))
            wave[blocks] = (self._layers[layers] @ pairs).reshape(-1, m, m)
            tangent[blocks] = (self._layers[layers] @ tangent_pairs + change[layers] @ pairs).reshape(-1, m, m)
            samples[j] = wave[: j + 1].reshape(-1, m).T @ old_tangent.reshape(-1, m)
            samples[j] += tangent[: j + 1].reshape(-1, m).T @ old.reshape(-1, m)
        return samples


def _layers(reflection: Array, transmission: Array) -> Array:
    return np.block([[reflection, transmission], [transmission, -reflection]])
