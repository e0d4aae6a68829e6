"""The transform of a clean scattered record, on the record's own time axis."""

from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ...records.folding import Folding
from ...rom.absorbing import AbsorbingLinearisation
from ...rom.derivative import Derivative
from ...rom.linearisation import Linearisation, floor_of, try_layers
from ...rom.schur import NotPassiveError
from ..transform import LinearMap

_KEPT = 3  # As many as most searches for the loading build.


@dataclass(frozen=True)
class Trial:
    """The transform of a batch of records, each at its own loading.

    `largest` is the largest reflection coefficient of each layer. `failed_at` is the first even sample that
    fits no passive medium, or -1. The Born data of a record that failed mean nothing.
    """

    loading: Array
    born: Array
    largest: Array
    failed_at: Array

    def put(self, members: Array, other: "Trial", which: Array) -> None:
        """Replace some `members` with those of `other`, where `which` holds."""
        for name in ("loading", "born", "largest", "failed_at"):
            getattr(self, name)[members[which]] = getattr(other, name)[which]


class ReferenceROM:
    """The folding of one reference, and its ROM for each loading used lately."""

    def __init__(self, folding: Folding, surface: str) -> None:
        self.folding, self.absorbing = folding, surface == "absorbing"
        self._roms: dict[float, Linearisation] = {}

    def rom(self, loading: float) -> Linearisation:
        """The reference's ROM. Raises `NotPassiveError` if the loading is too small for it."""
        kind = AbsorbingLinearisation if self.absorbing else Linearisation
        rom = self._roms.pop(loading, None) or kind(self.folding.reference, loading)
        self._roms = dict([*self._roms.items(), (loading, rom)][-_KEPT:])
        return rom

    def trial(self, scattered: Array, loading: float) -> Trial:
        """Transform reciprocal records ``(k, m, m, nt)``."""
        folding = self.folding
        samples = folding.fold(scattered)
        total, loadings = folding.reference + samples, np.full(len(scattered), loading)
        born = np.zeros(scattered.shape)
        try:
            if self.absorbing:
                layers = self.rom(loading).try_layers(total)
            else:  # The reference's ROM is not built for a loading that the data fail.
                layers = try_layers(total, floor_of(folding.reference, loading))
            if layers.passive.any():
                born = folding.unfold(self.rom(loading).born(layers)) + folding.unseen(scattered, samples)
        except NotPassiveError as error:
            largest = np.ones((len(scattered), len(folding.reference) - 1))
            return Trial(loadings, born, largest, np.full(len(scattered), error.sample))
        return Trial(loadings, born, layers.largest.copy(), layers.failed_at.copy())

    def first_contrast(self, scattered: Array, loading: float) -> float:
        """The most by which the records change κ in the first three layers. Infinite if those fail."""
        reference = self.folding.reference[:4]
        samples = np.concatenate([reference[None], reference + self.folding.fold(scattered, 4)])
        layers = try_layers(samples, floor_of(reference, loading))
        change = np.linalg.norm(layers.kappa[1:] - layers.kappa[0], 2, axis=(-2, -1))
        return float(change.max()) if layers.passive.all() else np.inf

    def derivative(self, scattered: Array, loading: float) -> tuple[LinearMap, LinearMap]:
        """The derivative of the Born data at these records, and its adjoint."""
        folding = self.folding
        slope = Derivative(self.rom(loading), folding.reference + folding.fold(scattered))

        def forward(change: Array) -> Array:
            samples = folding.fold(change)
            return folding.unfold(slope.forward(samples)) + folding.unseen(change, samples)

        def adjoint(born: Array) -> Array:
            return folding.fold_adjoint(slope.adjoint(folding.unfold_adjoint(born))) + folding.unseen_adjoint(
                born
            )

        return forward, adjoint
