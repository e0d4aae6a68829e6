"""The ROM propagator from the reflection coefficients of the Schur route."""

import numpy as np

from ..core.checks import Array
from .blocks import Tridiagonal
from .linearisation import find_layers
from .matrices import matrix_function


def geronimus_propagator(coefficients: Array) -> Tridiagonal:
    """The block Jacobi matrix of 2n − 1 reflection coefficients, by the Geronimus relations."""
    m = coefficients.shape[-1]
    # With α_k = K_(k+1) and α₋₁ = −I, entry k of `even` is α_2k and of `odd` is α_(2k−1).
    even, odd = coefficients[::2], np.concatenate([-np.eye(m)[None], coefficients[1::2]])
    minus = matrix_function(lambda a: np.sqrt(1 - a), odd)
    plus = matrix_function(lambda a: np.sqrt(1 + a), odd[1:])
    transmission = matrix_function(lambda a: np.sqrt(1 - a**2), even[:-1])
    diagonal = minus @ even @ minus
    diagonal[1:] -= plus @ even[:-1] @ plus
    return Tridiagonal(diagonal / 2, plus @ transmission @ minus[:-1] / 2)


def schur_propagator(samples: Array) -> Tridiagonal:
    """The propagator of `dense_propagator`, in the same basis, with no matrix larger than a block row."""
    layers = find_layers(samples, 0.0)
    propagator = geronimus_propagator(layers.coefficients)
    # Pivot k + 1 of the mass matrix's Cholesky factor is a multiple of block (k + 1, k) times pivot k.
    # The paper's basis is the one in which every pivot is symmetric.
    pivots = [layers.root]
    for block in propagator.below:
        pivot = block @ pivots[-1]
        pivots.append(pivot / np.linalg.norm(pivot))
    return propagator.rotated(orthogonal_part(np.array(pivots)).mT)


def orthogonal_part(matrices: Array) -> Array:
    """The orthogonal factor in the polar decomposition of each matrix."""
    left, _, right = np.linalg.svd(matrices)
    return left @ right
