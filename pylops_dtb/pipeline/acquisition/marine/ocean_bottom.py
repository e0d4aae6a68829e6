"""Receivers on the sea floor or on a slanted cable, from which each shot is redatumed to the stations."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ....records.interpolation.regularise import first_echo, regridded
from ....records.marine.redatuming import redatumed
from ....records.marine.water import Water
from ...qc.report import QC
from ...reference.water import OpenWater
from .geometry import MARGIN

_WIDE_HOLE = 1.2  # Wavelengths. A hole of more than about one hides whole echoes from the channels beside it.
_MOST_SHOTS = 0.75  # The quantile of the shots' widest holes that is judged, so that a few bad shots pass.
# Channel spacings. A channel stands for the cable half-way to the next, and a little more.
_OWN_STRETCH = 0.6


@dataclass(frozen=True, eq=False)
class DatumTraces:
    """Traces ``(k, nt)`` at the stations' depth, with their sources and receivers counted in stations."""

    traces: Array
    sources: Array
    receivers: Array


class Cable:
    """The `live` channels of some `shots` in order along the line, with others made up in the holes.

    Attributes
    ----------
    rows, places, depths : numpy.ndarray
        For each channel, which of the `shots` it records, its place in stations and its depth in m.
    """

    def __init__(self, sea: OpenWater, shots: Array, live: Array) -> None:
        self._sea, self._sources = sea, sea.spread.sources[shots]
        self._step = sea.spread.cable_step
        parts, self._holes = [], []
        for row in np.flatnonzero(live.any(axis=1)):
            along, depths = sea.spread.receivers[shots[row]], sea.receivers[1, shots[row]]
            order = np.flatnonzero(live[row])[np.argsort(along[live[row]], kind="stable")]
            holes = np.diff(along[order], append=along[order[-1]])
            counts = np.maximum(np.rint(holes / self._step), 1)
            self._holes.append(holes.max())
            at = np.concatenate([k + np.arange(count) / count for k, count in enumerate(counts)])
            places = (np.interp(at, np.arange(len(order)), values[order]) for values in (along, depths))
            parts.append((np.full(len(at), row), np.where(at % 1, -1, order[at.astype(int)]), *places))
        self.rows, self._channels, self.places, self.depths = map(np.concatenate, zip(*parts, strict=True))

    @property
    def offsets(self) -> Array:
        """From each channel's source, in stations and with their sign."""
        return self.places - self._sources[self.rows]

    def check_holes(self, water: Water, qc: QC) -> None:
        """Doubt a cable in which many shots have a hole that is too wide to fill."""
        hole, most = np.quantile(self._holes, _MOST_SHOTS), _WIDE_HOLE * water.period / water.slowness
        doubt = (
            f"The live receivers leave a hole of {hole * self._sea.spread.spacing:.3g} m. The echoes that "
            f"rise through one of over {most * self._sea.spread.spacing:.3g} m can only be guessed: expect "
            "multiples to remain."
        )
        if hole > most:
            qc.doubt("many-gaps", doubt)

    def traces(self, gathers: Array, water: Water) -> Array:
        """What each channel holds of `gathers`, ``(k, nt)``."""
        traces, real = gathers[self.rows, self._channels], self._channels >= 0
        if not real.all():
            # With the two ends at different depths, the sign of the offset matters.
            places = np.array([self.places - self.offsets / 2, self.offsets])
            first = first_echo(traces[real], abs(self.offsets[real]), water)
            traces[~real] = regridded(traces[real], places[:, real], places[:, ~real], first, water)
        return traces

    def redatumed(self, traces: Array, water: Water, first: float, rows: Array) -> DatumTraces:
        """The `traces` of the shots in `rows`, at the stations to which an echo rises through the cable.

        The `first` echo reaches the cable after that many samples.
        """
        sea, found = self._sea, []
        sample = sea.spread.spacing / water.slowness
        level = sea.spread.depths.stations / sample
        for alike in self._alike(rows):
            channels = np.array([np.flatnonzero(self.rows == row) for row in alike])
            starts = np.rint(self.places[channels[:, 0]]) - MARGIN
            places, depths = self.places[channels[0]] - starts[0], self.depths[channels[0]] / sample
            stations = np.arange(np.rint(places[-1]) + MARGIN + 1)
            cable = np.array([places * water.slowness, depths])
            above = np.array([stations * water.slowness, np.full(len(stations), level)])
            step, surface = self._step * water.slowness, sea.setup.surface
            gathers = redatumed(traces[channels], cable, step, above, sea.nt + sea.rise, surface, water)
            for gather, start, source in zip(gathers, starts, self._sources[alike], strict=True):
                rise = max(depths[abs(start + places - source).argmin()] - level, 0)
                crossings = source + (start + stations - source) * first / (first + rise)
                kept = abs(crossings[:, None] - start - places).min(axis=1) < _OWN_STRETCH * max(
                    self._step, 1
                )
                found.append((gather[kept], np.full(kept.sum(), source), start + stations[kept]))
        return DatumTraces(*map(np.concatenate, zip(*found, strict=True)))

    def _alike(self, rows: Array) -> list[list[int]]:
        """Groups of shots whose channels lie alike among the stations, and so share one solve."""
        groups = defaultdict(list)
        for row in rows:
            places, depths = self.places[self.rows == row], self.depths[self.rows == row]
            shape = np.rint(1e3 * np.array([places - np.rint(places[0]), depths / self._sea.spread.spacing]))
            groups[shape.astype(int).tobytes()].append(row)
        return list(groups.values())
