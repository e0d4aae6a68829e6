"""The paper's route to the ROM propagator: mass and stiffness matrices of order mn, and a block Cholesky."""

from collections.abc import Callable

import numpy as np

from ..core.checks import Array
from ..core.memory import require_memory
from .blocks import Tridiagonal
from .matrices import compose, symmetric
from .schur import NotPassiveError

_MATRICES_HELD = 2.5  # at once, with room for the block rows in hand


def mass_matrix(samples: Array) -> Array:
    """PᵀP, the inner products of the first n primary snapshots, from even samples ``(2n, m, m)``."""
    return _block_rows(samples, lambda i, j: [i + j, i - j])


def stiffness_matrix(samples: Array) -> Array:
    """Pᵀ𝒫P, the same inner products with the propagator 𝒫 between the snapshots."""
    return _block_rows(samples, lambda i, j: [i + j + 1, i + j - 1, i - j + 1, i - j - 1])


def block_cholesky(matrix: Array, m: int, rotations: Array | None = None) -> Array:
    """The block upper triangular R with RᵀR = `matrix`, a mass matrix of m × m blocks.

    Diagonal block k is the orthogonal ``rotations[k]``, Q_k, times a symmetric root. By default Q_k = I.
    """
    upper = np.zeros_like(matrix)
    for k, start in enumerate(range(0, len(matrix), m)):
        rows = slice(start, start + m)
        rest = matrix[rows, start:] - upper[:start, rows].T @ upper[:start, start:]
        root = positive_root(rest[:, :m], sample=2 * k)
        pivot = root if rotations is None else rotations[k] @ root
        upper[rows, rows] = pivot
        upper[rows, start + m :] = np.linalg.solve(pivot.T, rest[:, m:])
    return upper


def projected_propagator(samples: Array, rotations: Array | None = None) -> Array:
    """R⁻ᵀ (Pᵀ𝒫P) R⁻¹ in full. Outside its three middle block diagonals there is only rounding error."""
    m = samples.shape[-1]
    upper = block_cholesky(mass_matrix(samples), m, rotations)
    return _solve_transposed(upper, _solve_transposed(upper, stiffness_matrix(samples), m).T, m)


def dense_propagator(samples: Array) -> Tridiagonal:
    """The blocks of `projected_propagator`. Refused before it starts if it cannot fit in memory."""
    n, m = len(samples) // 2, samples.shape[-1]
    require_memory(
        _MATRICES_HELD * 8.0 * (n * m) ** 2,
        f"The paper's route, with matrices of order {n * m} for {m} sensors and {2 * n} samples,",
        'Use method="schur", which forms no large matrix.',
    )
    blocks, k = projected_propagator(samples).reshape(n, m, n, m), np.arange(n)
    return Tridiagonal(symmetric(blocks[k, :, k]), blocks[k[1:], :, k[:-1]])


def positive_root(block: Array, sample: int) -> Array:
    """The symmetric root of a pivot. If it has none, the samples up to `sample` fit no passive medium."""
    values, vectors = np.linalg.eigh(block)
    if not values[0] > 0:
        raise NotPassiveError(sample)
    return compose(np.sqrt(values), vectors)


def _block_rows(samples: Array, lags: Callable[[int, Array], list[Array]]) -> Array:
    """The matrix whose block (i, j) is the mean of the samples at `lags`, with D_(−k) = D_k."""
    n, m = len(samples) // 2, samples.shape[-1]
    matrix = np.empty((n, m, n, m))
    for i in range(n):
        matrix[i] = samples[np.abs(lags(i, np.arange(n)))].mean(axis=0).swapaxes(0, 1)
    return matrix.reshape(n * m, n * m)


def _solve_transposed(upper: Array, right: Array, m: int) -> Array:
    """R⁻ᵀ `right`, written over `right`. LAPACK cannot do it, as R is triangular only in blocks."""
    for start in range(0, len(upper), m):
        rows = slice(start, start + m)
        right[rows] = np.linalg.solve(
            upper[rows, rows].T, right[rows] - upper[:start, rows].T @ right[:start]
        )
    return right
