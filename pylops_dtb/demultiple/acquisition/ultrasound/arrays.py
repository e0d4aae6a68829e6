"""The full matrix ``(m, m, nt)`` of a linear array, with the probe's face or the front wall for its surface.

The echoes from behind a wall are redatumed to it, and are then those of a probe in contact with the part. A
delay for each element turns the probe parallel to the wall, and a phase shift carries it down.
"""

from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ....core.errors import InputError
from ....core.remedies import Option
from ...problem import Matrix, Solution
from ...qc.report import QC
from ...settings import Settings
from .beams import Beams
from .front_wall import Plane
from .ringdown import gate_from
from .sampling import advance
from .surface import Removal, Surface, limit_born, split_internal

_NORM = (
    1.5  # With least squares, a strong flaw's echo led the fit astray on 16 elements of a measured capture.
)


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
        """Select the echoes between neighbours, since an element that has fired rings for longer."""
        return data.diagonal(1).T * self.ring_down.gate(data.shape[-1], self.crossing)

    def remove_direct_wave(self, tile: None, data: Array, settings: Settings, qc: QC) -> ArrayEchoes:
        echoes = self.echoes(data)
        return ArrayEchoes(echoes, Beams.of(echoes, self.transit, self.ring_down.period, self.step))

    def to_matrix(self, scattered: ArrayEchoes, qc: QC) -> Matrix:
        return self.matrix(scattered.beams.echoes[None], weights=scattered.beams.weights, norm=_NORM)

    def to_traces(self, scattered: ArrayEchoes, solution: Solution, qc: QC) -> Removal:
        (m, _, nt), beams, starts = scattered.traces.shape, scattered.beams, scattered.starts

        def traces(series: Array) -> Array:
            on_elements = beams.traces(series, min(nt, beams.step * series.shape[-1]))
            return on_elements if starts is None else advance(on_elements, -starts, nt)

        removed = change = traces(beams.echoes - solution.once[0])
        if self.peels:
            # Surface multiples go as predicted. Behind a wall the Born data would magnify what is left.
            change = change + traces(solution.once[0] - solution.born[0])
            once = scattered.traces - removed
            guide = once - traces((solution.once - limit_born(solution))[0])
            removed = removed + split_internal(
                once, guide, self.ring_down.period, np.arange(m * m).reshape(m, m)
            )
        return Removal(removed, change, solution, qc, 0.0 if starts is None else float(np.median(starts)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Immersion(Contact):
    """Here `transit` is that of the sound in the part."""

    def plane(self, data: Array) -> Plane | None:
        """Locate the front wall in this capture."""
        assert self.wall is not None
        return Plane.of(self.echoes(data), self.wall.echo, self.wall.delay)

    def remove_direct_wave(self, tile: None, data: Array, settings: Settings, qc: QC) -> ArrayEchoes:
        assert self.wall is not None
        if (plane := self.plane(data)) is None:
            raise InputError(
                f"The first echo is not that of a plane front wall, as it is in {Option('like')}. Leave it "
                "out."
            )
        nt, period, delay = data.shape[-1], self.ring_down.period, self.wall.delay
        echoes = data * gate_from(plane.times + delay + self.wall.tail, nt, period)
        starts = plane.heights[:, None] + plane.heights + delay
        level = advance(echoes, starts, max(int(nt - starts.min()), 8 * self.step))
        beams = Beams.of(level, self.transit, period, self.step, (plane.heights.mean(), plane.transit))
        return ArrayEchoes(echoes, beams, starts)
