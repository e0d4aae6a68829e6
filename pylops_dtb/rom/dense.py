"""The paper's route to the ROM propagator: mass and stiffness matrices of order mn, and a block Cholesky."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import issymmetric

from ..core.checks import Array, finite_array, whole_number
from ..core.errors import InputError
from ..core.memory import require_memory
from .blocks import Tridiagonal
from .matrices import compose, symmetric
from .samples import checked_samples
from .schur import NotPassiveError

_MATRICES_HELD = 2.5  # at once, with room for the block rows in hand


def mass_matrix(samples: ArrayLike) -> Array:
    r"""The inner products of the first n primary snapshots, from the data alone.

    Parameters
    ----------
    samples : array_like
        Even samples, shaped ``(2n, m, m)``.

    Returns
    -------
    numpy.ndarray
        :math:`P^T P`, shaped ``(mn, mn)``. Its block (i, j) is :math:`(D_{i+j} + D_{|i-j|}) / 2`.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    >>> mass_matrix(np.reshape([1, 0.5, 0.2, 0], (4, 1, 1)))
    array([[1. , 0.5],
           [0.5, 0.6]])
    """
    return _block_rows(samples, lambda i, j: [i + j, i - j])


def stiffness_matrix(samples: ArrayLike) -> Array:
    r"""The inner products of `mass_matrix`, with the propagator between the snapshots.

    Parameters
    ----------
    samples : array_like
        Even samples, shaped ``(2n, m, m)``.

    Returns
    -------
    numpy.ndarray
        :math:`P^T \mathcal P P`, shaped ``(mn, mn)``. Its block (i, j) is the mean of the four samples
        :math:`D_{|i \pm j \pm 1|}`.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    >>> stiffness_matrix(np.reshape([1, 0.5, 0.2, 0], (4, 1, 1)))
    array([[0.5  , 0.6  ],
           [0.6  , 0.375]])
    """
    return _block_rows(samples, lambda i, j: [i + j + 1, i + j - 1, i - j + 1, i - j - 1])


def block_cholesky(matrix: ArrayLike, m: int, rotations: ArrayLike | None = None) -> Array:
    """The block Cholesky factorisation of the paper's Algorithm 4.1.

    Parameters
    ----------
    matrix : array_like
        Symmetric and positive definite, ``(mn, mn)``, such as a `mass_matrix`.
    m : int
        The size of a block.
    rotations : array_like, optional
        Orthogonal matrices Q_k, ``(n, m, m)``. By default each is the identity.

    Returns
    -------
    numpy.ndarray
        The block upper triangular R with RᵀR = `matrix`. Its diagonal block k is Q_k times a symmetric root.

    Raises
    ------
    InputError
        If `matrix` is not positive definite, as the mass matrix of noisy samples seldom is without loading.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    >>> block_cholesky([[4, 2], [2, 10]], m=1)
    array([[2., 1.],
           [0., 3.]])
    """
    matrix, m = finite_array(matrix, "matrix").astype(float, copy=False), whole_number(m, "m", 1)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) % m:
        raise InputError(f"matrix must be square and made of {m} × {m} blocks, not shaped {matrix.shape}.")
    if not issymmetric(matrix, atol=1e-6 * max(matrix.max(), 0)):
        raise InputError("matrix must be symmetric. Give the mean of it and its transpose.")
    if rotations is not None:
        rotations, shape = finite_array(rotations, "rotations"), (len(matrix) // m, m, m)
        if rotations.shape != shape or not np.allclose(rotations @ rotations.mT, np.eye(m), atol=1e-6):
            raise InputError(f"rotations must be orthogonal matrices, shaped {shape}.")
    return _factorised(matrix, m, rotations)


def _factorised(matrix: Array, m: int, rotations: Array | None) -> Array:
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
    upper = _factorised(mass_matrix(samples), m, rotations)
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


def _block_rows(values: ArrayLike, lags: Callable[[int, Array], list[Array]]) -> Array:
    """The matrix whose block (i, j) is the mean of the samples at `lags`, with D_(−k) = D_k."""
    samples = checked_samples(values, "samples")
    n, m = len(samples) // 2, samples.shape[-1]
    require_memory(8.0 * (n * m) ** 2, f"A full matrix of order {n * m}", "Use fewer samples.")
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
