"""The first step: surface-related multiple elimination, with one small solve a frequency."""

from ...core.checks import Array
from .matrix import Matrix


def remove_surface_multiples(matrix: Matrix) -> Array:
    """The part of a calibrated matrix that never returned to the surface."""
    assert matrix.signature is not None
    return matrix.without_surface(matrix.signature) if matrix.reflects else matrix.echoes
