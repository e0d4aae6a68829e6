"""The derivative of the way from even samples to their layers."""

from typing import Protocol

import numpy as np

from ..core.checks import Array
from .matrices import eigen, sandwich, symmetric
from .threads import blas_for
from .trace import AnyLattice


class Slope(Protocol):
    """A linear map from a change of samples to changes of κ and of the root of sample 0."""

    def forward(self, change: Array) -> tuple[Array, Array]: ...

    def adjoint(self, kappa: Array, root: Array) -> Array: ...


class Peeling:
    """The derivative at the samples ``root @ normalised @ root``, whose lattice is `lattice`."""

    def __init__(self, root: Array, normalised: Array, lattice: AnyLattice) -> None:
        self._normalised, self._lattice = normalised, lattice
        self._whiten = np.linalg.inv(root)[..., None, :, :]
        self._roots, self._basis = eigen(root)

    def forward(self, change: Array) -> tuple[Array, Array]:
        """The changes of κ and of the root of sample 0 for a symmetric `change` of the samples."""
        with blas_for(change.shape[-1]):
            root = self._root_slope(change[..., 0, :, :])
            stretch = self._whiten @ root[..., None, :, :]
            normalised = sandwich(self._whiten, change) - symmetric(2 * stretch @ self._normalised)
            return self._lattice.inverse(normalised), root

    def adjoint(self, kappa: Array, root: Array) -> Array:
        """The adjoint of `forward`."""
        with blas_for(root.shape[-1]):
            normalised = self._lattice.inverse_adjoint(kappa)
            stretch = self._whiten[..., 0, :, :] @ (normalised @ self._normalised).sum(axis=-3)
            change = sandwich(self._whiten, normalised)
            change[..., 0, :, :] = self._root_slope(root - symmetric(2 * stretch))
        return change

    def _root_slope(self, change: Array) -> Array:
        """The derivative of the symmetric root of sample 0, which is its own adjoint."""
        sums = self._roots[..., :, None] + self._roots[..., None, :]
        return sandwich(self._basis, sandwich(self._basis.mT, change) / sums)
