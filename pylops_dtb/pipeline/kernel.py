"""The transform of a clean scattered record, on the record's own time axis."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..records.folding import Folding
from ..rom.linearisation import Linearisation, find_layers
from ..rom.matrices import symmetric

_KEPT = 3  # As many as one search for the loading builds.


@dataclass(frozen=True)
class Trial:
    """Born data at one loading, and the largest reflection coefficient of each layer."""

    loading: float
    born: Array
    largest: Array


class Kernel:
    """One reciprocal reference ``(m, m, nt)`` with its folding, and its ROM for each loading used lately."""

    def __init__(self, reference: Array, folding: Folding) -> None:
        self.folding = folding
        self.samples = symmetric(folding.fold(reference))
        self._roms: dict[float, Linearisation] = {}

    def rom(self, loading: float) -> Linearisation:
        rom = self._roms.pop(loading, None) or Linearisation(self.samples, loading)
        self._roms[loading] = rom
        while len(self._roms) > _KEPT:
            del self._roms[next(iter(self._roms))]
        return rom

    def born(self, scattered: Array, loading: float) -> Trial:
        """Transform a reciprocal record. Raises `NotPassiveError` if the loading is too small for it."""
        samples = self.folding.fold(scattered)
        floor = loading * float(np.linalg.norm(self.samples[0], 2))
        layers = find_layers(self.samples + samples, floor)
        born = self.folding.unfold(self.rom(loading).born(layers)) + self.folding.unseen(scattered, samples)
        return Trial(loading, born, layers.largest)
