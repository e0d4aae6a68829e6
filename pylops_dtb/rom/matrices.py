"""Functions of stacks of small symmetric matrices."""

from collections.abc import Callable

import numpy as np

from ..core.checks import Array


def symmetric(matrices: Array) -> Array:
    """The symmetric part of each matrix."""
    return (matrices + matrices.mT) / 2


def compose(values: Array, vectors: Array) -> Array:
    """The symmetric matrices with these eigenvalues and eigenvectors."""
    return (vectors * values[..., None, :]) @ vectors.mT


def matrix_function(function: Callable[[Array], Array], matrices: Array) -> Array:
    """`function` of each symmetric matrix."""
    values, vectors = np.linalg.eigh(matrices)
    return compose(function(values), vectors)
