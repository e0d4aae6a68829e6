"""The single scattering of one shot, and its adjoint."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from ..mesh import medium_at
from .extrapolation import Extrapolator, Step, depth_into_ends
from .layout import Layout
from .potential import Potential
from .sensors import Sensors

BLOCK = (
    20_000  # Frequencies times columns that are stepped at once. Fewer wait on Python, and more on memory.
)


class Line:
    """What the shots of a line share. `dtype` is the real type of the arithmetic."""

    def __init__(self, layout: Layout, dtype: np.dtype) -> None:
        self.layout, groups = layout, layout.build_levels()
        self.potential = Potential(layout, groups, dtype)
        self.dtype = self.potential.dtype
        self.extrapolators = [Extrapolator(layout, levels, self.dtype) for levels in groups]
        places = layout.survey.sensors[..., None], layout.receivers
        self.sources, self.receivers = (
            Sensors(layout, groups, x, depths, self.dtype)
            for (x, _), depths in zip(places, layout.water_depths(*places), strict=True)
        )
        self.taper = (np.cos(np.pi / 2 * depth_into_ends(layout)) ** 2).astype(dtype)


class Shot:
    """One shot of a line. It keeps up to `memory` bytes of the source's field between products."""

    def __init__(self, line: Line, number: int, memory: float = 0.0) -> None:
        self._line, self._number, self._room = line, number, memory
        layout = line.layout
        self._emitted = line.sources.emit(number, np.ones((1, len(layout.band.omega)), line.dtype))
        self._kept: dict[int, list[Array]] = {}
        places = np.c_[layout.survey.sensors[:, number], layout.receivers[:, number]]
        speed, impedance = medium_at(layout.model, places, layout.mirror)
        # A step's waves have the strength that they would have in water.
        gains = np.sqrt(impedance[1:] / impedance[0]) / (speed[0] * layout.water)
        self._gains = gains[:, None] * layout.band.wavelet
        self._steps = [extrapolator.plan_steps(number) for extrapolator in line.extrapolators]

    def scatter(self, potential: Array) -> Array:
        """Model the gather ``(nr, nt)`` of the potential ``(levels, width)`` in the shot's window."""
        line, upgoing = self._line, np.empty_like(self._emitted)
        potential = potential * line.taper
        for extrapolator, steps, some, within, incident in self._blocks():
            pairs = zip(incident[::-1], potential[extrapolator.levels.rows][::-1], strict=True)
            upgoing[some] = extrapolator.ascend(steps, (field * row for field, row in pairs), within)
        spectra = line.receivers.record(self._number, upgoing) / line.layout.width
        return line.layout.band.records(spectra * self._gains)

    def focus(self, gather: Array) -> Array:
        """Apply the adjoint of `scatter`, taken as a map between real numbers."""
        line = self._line
        spectra = line.layout.band.records_transposed(gather) * self._gains
        size = float(abs(spectra).max()) or 1.0  # Single precision has a narrow range.
        reversed_waves = line.receivers.emit(self._number, (spectra / size).astype(line.dtype))
        image = np.zeros((line.potential.shape[0], line.layout.width), line.dtype)
        for extrapolator, steps, some, within, incident in self._blocks():
            fields = extrapolator.descend(steps, reversed_waves[some], within)
            for row, field, source in zip(image[extrapolator.levels.rows], fields, incident, strict=True):
                field *= source
                row += field.sum(axis=0)
        return image.conj() * (size * line.taper)

    def _blocks(self) -> Iterator[tuple[Extrapolator, list[Step], slice, slice, list[Array]]]:
        """Yield each block's steps, its frequencies in the band and in its group, and the source's field."""
        for extrapolator, steps in zip(self._line.extrapolators, self._steps, strict=True):
            group = extrapolator.levels.frequencies
            count = group.stop - group.start
            size = ceil(count / ceil(count * self._line.layout.width / BLOCK))
            for first in range(group.start, group.stop, size):
                stop_if_cancelled()
                some = slice(first, min(first + size, group.stop))
                within = slice(some.start - group.start, some.stop - group.start)
                incident = self._kept.get(first) or list(
                    extrapolator.descend(steps, self._emitted[some], within)
                )
                if first not in self._kept and (needed := len(incident) * incident[0].nbytes) <= self._room:
                    self._kept[first], self._room = incident, self._room - needed
                yield extrapolator, steps, some, within, incident
