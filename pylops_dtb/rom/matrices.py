"""Functions of stacks of small symmetric matrices."""

from collections.abc import Callable, Iterator

import numpy as np

from ..core.checks import Array


def symmetric(matrices: Array) -> Array:
    """The symmetric part of each matrix."""
    part = matrices + matrices.mT
    return part / 2


def eigen(matrices: Array) -> tuple[Array, Array]:
    """Eigenvalues, rising, and eigenvectors of each symmetric matrix."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0].copy(), np.ones_like(matrices)
    return np.linalg.eigh(matrices)


def compose(values: Array, vectors: Array) -> Array:
    """The symmetric matrices with these eigenvalues and eigenvectors."""
    return (vectors * values[..., None, :]) @ vectors.mT


def matrix_function(function: Callable[[Array], Array], matrices: Array) -> Array:
    """`function` of each symmetric matrix."""
    values, vectors = eigen(matrices)
    return compose(function(values), vectors)


def sandwich(outer: Array, inner: Array) -> Array:
    """``outer @ inner @ outer.mT``, without the cost of a matrix product for each number if m = 1."""
    return outer**2 * inner if outer.shape[-2:] == (1, 1) else outer @ inner @ outer.mT


def runs(count: int, each: float, budget: float) -> Iterator[slice]:
    """`count` items of `each` bytes, cut into nearly equal runs that fit `budget` bytes if one item does."""
    parts = -(-count // max(int(budget // each), 1))
    return (slice(count * i // parts, count * (i + 1) // parts) for i in range(parts))


def sinhc(x: Array) -> Array:
    """sinh(x) / x, from which the divided differences of hyperbolic functions follow without cancellation."""
    x = np.where(x == 0, 1e-300, x)
    return np.sinh(x) / x
