"""The derivative of the two steps at fixed settings."""

import numpy as np

from ...core.checks import Array
from ...rom.derivative import Derivative
from .stations import StationMatrix


class SolverDerivative:
    """At the one record of a calibrated `matrix` whose settings are complete."""

    def __init__(self, matrix: StationMatrix) -> None:
        rom, loading = matrix.rom, np.asarray(matrix.settings.loading).item()
        self._folding = folding = rom.folding
        self._slope = Derivative(
            rom.linearisation(loading), folding.reference + folding.fold(matrix.records[0])
        )

    def forward(self, change: Array) -> Array:
        folding = self._folding
        samples = folding.fold(change)
        return folding.unfold(self._slope.forward(samples)) + folding.unseen(change, samples)

    def adjoint(self, born: Array) -> Array:
        folding = self._folding
        samples = self._slope.adjoint(folding.unfold_adjoint(born))
        return folding.fold_adjoint(samples) + folding.unseen_adjoint(born)
