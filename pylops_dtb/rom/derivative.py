"""The exact derivative of the transform on even samples, and its adjoint."""

import numpy as np

from ..core.checks import Array
from .linearisation import Layers, Linearisation, find_layers, normalise, require_room
from .matrices import eigen, sandwich, symmetric
from .threads import blas_for
from .trace import lattice_of
from .transfer import KEPT_BYTES


class Derivative:
    """The derivative of D → ``about.born(find_layers(D, about.floor))`` at `samples`, ``(..., count, m, m)``.

    Both maps read only the symmetric part of their argument, so they are adjoint on all arrays of that shape.
    Pass `layers` if those of `samples` are already known. Raises `NotPassiveError` as `find_layers` does.
    """

    def __init__(self, about: Linearisation, samples: Array, layers: Layers | None = None) -> None:
        require_room(samples.shape, 24, KEPT_BYTES)
        layers = find_layers(samples, about.floor) if layers is None else layers.require_passive()
        self._about = about
        self._normalised = normalise(samples, layers.root)
        self._lattice = lattice_of(layers.kappa, self._normalised)
        self._whiten = np.linalg.inv(layers.root)[..., None, :, :]
        self._roots, self._basis = eigen(layers.root)

    def forward(self, change: Array) -> Array:
        """The change of the Born samples for this `change` of the samples."""
        change = symmetric(change)
        with blas_for(change.shape[-1]):
            root = self._root_slope(change[..., 0, :, :])
            stretch = self._whiten @ root[..., None, :, :]
            normalised = sandwich(self._whiten, change) - symmetric(2 * stretch @ self._normalised)
            return self._about.scatter(self._lattice.inverse(normalised), root)

    def adjoint(self, born: Array) -> Array:
        """The adjoint of `forward`."""
        with blas_for(born.shape[-1]):
            kappa, root = self._about.scatter_adjoint(symmetric(born))
            normalised = self._lattice.inverse_adjoint(kappa)
            stretch = (normalised @ self._normalised).sum(axis=-3)
            change = sandwich(self._whiten, normalised)
            change[..., 0, :, :] = self._root_slope(
                root - symmetric(2 * self._whiten[..., 0, :, :] @ stretch)
            )
        return change

    def _root_slope(self, change: Array) -> Array:
        """The derivative of the symmetric root of sample 0, which is its own adjoint."""
        sums = self._roots[..., :, None] + self._roots[..., None, :]
        return sandwich(self._basis, sandwich(self._basis.mT, change) / sums)
