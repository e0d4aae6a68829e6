"""The transform about one reference, by the Schur route."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from .lattice import Lattice
from .matrices import compose, matrix_function, symmetric
from .schur import NotPassiveError, peel


@dataclass(frozen=True)
class Layers:
    """What even samples say of a medium: the root of sample 0 and the reflection coefficients."""

    root: Array
    coefficients: Array

    @property
    def largest(self) -> Array:
        """The norm of each reflection coefficient. At 1 the recursion fails."""
        return abs(np.linalg.eigvalsh(self.coefficients)).max(axis=-1)


def find_layers(samples: Array, floor: float) -> Layers:
    """The layers of even samples ``(count, m, m)`` with `floor` added to the diagonal of sample 0."""
    identity = np.eye(samples.shape[-1])
    values, vectors = np.linalg.eigh(samples[0] + floor * identity)
    if not values[0] > 0:
        raise NotPassiveError(0)
    whiten = compose(values**-0.5, vectors)
    normalised = whiten @ samples @ whiten
    normalised[0] = identity
    return Layers(compose(values**0.5, vectors), peel(normalised[:-1], normalised[1:]))


class Linearisation:
    """The ROM of the reference, kept so that many records can be transformed about it."""

    def __init__(self, reference: Array, loading: float) -> None:
        self.floor = loading * float(np.linalg.norm(reference[0], 2))
        self.layers = find_layers(reference, self.floor)
        self.lattice = Lattice(self.layers.coefficients)
        loaded = reference.copy()
        loaded[0] += self.floor * np.eye(reference.shape[-1])
        self._half_normalised = np.linalg.solve(self.layers.root, loaded)

    def born(self, layers: Layers) -> Array:
        """The scattered Born samples of a medium with these layers."""
        root = self.layers.root
        direction = matrix_function(np.arctanh, layers.coefficients) - self.lattice.kappa
        deep = root @ self.lattice.derivative(direction) @ root
        return symmetric(deep + 2 * (layers.root - root) @ self._half_normalised)


def schur_born(data: Array, reference: Array, loading: float) -> Array:
    """The scattered Born samples of one record whose reference is used once."""
    about = Linearisation(reference, loading)
    return about.born(find_layers(data, about.floor))
