"""Block tridiagonal and bidiagonal matrices, kept as stacks of m × m blocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from .matrices import symmetric


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    """A symmetric matrix with blocks ``(n, m, m)`` on its diagonal and ``(n - 1, m, m)`` below it."""

    diagonal: Array
    below: Array

    def __matmul__(self, column: Array) -> Array:
        product = self.diagonal @ column
        product[1:] += self.below @ column[:-1]
        product[:-1] += self.below.mT @ column[1:]
        return product

    def affine(self, scale: float, shift: float = 0.0) -> "Tridiagonal":
        """`scale` times the matrix, plus `shift` times the identity."""
        return Tridiagonal(scale * self.diagonal + shift * np.eye(self.below.shape[-1]), scale * self.below)

    def rotated(self, rotations: Array) -> "Tridiagonal":
        """Q X Qᵀ, for a block diagonal Q."""
        left, right = rotations, rotations.mT
        return Tridiagonal(symmetric(left @ self.diagonal @ right), left[1:] @ self.below @ right[:-1])

    def dense(self) -> Array:
        return _assemble({0: self.diagonal, -1: self.below, 1: self.below.mT})


@dataclass(frozen=True, eq=False)
class Bidiagonal:
    """A lower triangular matrix with blocks ``(n, m, m)`` on its diagonal and ``(n - 1, m, m)`` below it."""

    diagonal: Array
    below: Array

    def __sub__(self, other: "Bidiagonal") -> "Bidiagonal":
        return Bidiagonal(self.diagonal - other.diagonal, self.below - other.below)

    def symmetric_product(self, other: "Bidiagonal") -> Tridiagonal:
        """(L Mᵀ + M Lᵀ) / 2, with L this matrix and M the other."""
        diagonal = self.diagonal @ other.diagonal.mT
        diagonal[1:] += self.below @ other.below.mT
        below = (self.below @ other.diagonal[:-1].mT + other.below @ self.diagonal[:-1].mT) / 2
        return Tridiagonal(symmetric(diagonal), below)

    def dense(self) -> Array:
        return _assemble({0: self.diagonal, -1: self.below})


def chebyshev_waves(propagator: Tridiagonal, first: Array, count: int) -> Iterator[Array]:
    """T_j(propagator) E₁ `first` for j = 0 … count − 1, each a block column ``(n, m, m)``."""
    wave = np.zeros_like(propagator.diagonal)
    wave[0] = first
    earlier = propagator @ wave
    for _ in range(count):
        yield wave
        earlier, wave = wave, 2 * (propagator @ wave) - earlier


def _assemble(bands: dict[int, Array]) -> Array:
    n, m, _ = bands[0].shape
    matrix = np.zeros((n, m, n, m))
    for offset, blocks in bands.items():
        rows = np.arange(len(blocks)) + max(-offset, 0)
        matrix[rows, :, rows + offset] = blocks
    return matrix.reshape(n * m, n * m)
