"""The full matrix ``(m, m, nt)`` of a linear array, with the probe's face for its surface."""

from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ....records.subtraction import multiples
from ....records.ultrasound.beams import Beams
from ....records.ultrasound.sampling import advanced
from ...qc.report import QC
from ...settings import Settings
from ...solver.matrix import Matrix, Solution
from .surface import Removal, Surface, guide_of

_REACH = 2.0  # Lengths of the pulse. A flaw and a multiple differ in their moveout, so a long filter is safe.


@dataclass(frozen=True, eq=False)
class ArrayEchoes:
    """Gated `traces`, and their `beams`, whose clock starts on each trace at its sample `starts`."""

    traces: Array
    beams: Beams
    starts: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Contact(Surface):
    """From one element to the next, sound takes `transit` samples, and the slowest direct wave `crossing`."""

    transit: float
    crossing: float

    def echoes(self, data: Array) -> Array:
        elements = np.arange(len(data))
        gates = self.ring_down.gate(data.shape[-1], self.crossing * elements + 1e-9)
        return data * gates[abs(elements[:, None] - elements)]

    def nearest(self, data: Array) -> Array:
        """Those between neighbours: an element that has fired rings for longer."""
        return data.diagonal(1).T * self.ring_down.gate(data.shape[-1], self.crossing)

    def remove_direct_wave(self, tile: None, data: Array, settings: Settings, qc: QC) -> ArrayEchoes:
        echoes = self.echoes(data)
        return ArrayEchoes(echoes, Beams.of(echoes, self.transit, self.ring_down.period, self.step))

    def to_matrix(self, scattered: ArrayEchoes, qc: QC) -> Matrix:
        return self.matrix(scattered.beams.echoes[None], weights=scattered.beams.weights, reach=_REACH)

    def to_traces(self, scattered: ArrayEchoes, solution: Solution, qc: QC) -> Removal:
        (m, _, nt), beams, starts = scattered.traces.shape, scattered.beams, scattered.starts

        def traces(series: Array) -> Array:
            on_elements = beams.traces(series, min(nt, beams.step * series.shape[-1]))
            return on_elements if starts is None else advanced(on_elements, -starts, nt)

        removed = change = traces(beams.echoes - solution.once[0])
        if self.peels:
            # Surface multiples go as predicted. Behind a wall the Born data would magnify what is left.
            change = change + traces(solution.once[0] - solution.born[0])
            once = scattered.traces - removed
            guide = once - traces((solution.once - guide_of(solution))[0])
            removed = removed + multiples(once, guide, np.arange(m * m).reshape(m, m))
        return Removal(removed, change, solution, qc, 0.0 if starts is None else float(np.median(starts)))
