"""A line that is filled out to full arrays: a sparse fixed spread, or a cable on the sea floor.

Each tile is filled out to a full array of line sources at one depth, and transformed. Only what the transform
changes is brought back to the places where the traces were recorded. A towed cable comes here only
if it must be redatumed, or has no surface above it.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....core.checks import Array, whole_number
from ....core.errors import InputError
from ...direct_wave.fit import match_reference, velocity_and_shaping
from ...direct_wave.open_water import OpenWater
from ...direct_wave.prepare import signature_of
from ...direct_wave.reference import Reference
from ...direct_wave.water import Water
from ...problem import Matrix, Solution
from ...qc.report import QC
from ...result import Result
from ...run.cost import SMALLEST, samples_in_step
from ...run.lock import CacheLock
from ...run.tiles import Tile
from ...settings import Settings
from ...setup import Setup
from ...traces.fill_array import first_echo
from ...traces.filters import impulse_response
from ...wavelet.from_direct_wave import UNSHAPED
from ..array import FullMatrix, SeparatedRecord
from ..sub_arrays import SubArrays, forget_unused_gain
from .geometry import describe_gap
from .ocean_bottom import DatumTraces
from .regularisation import Redatuming, Regularisation, Traces, near
from .shots import separate_shots

_SPARSE = 5.0  # Half wavelengths from shot to shot. Past it, waves at over 12° (sine 1/5) are aliased.
_MOSTLY_SHOT = 0.8  # The share of a tile that lies between the end shots, under which its record is a guess.


@dataclass(eq=False)
class _Stretch:
    """The `shots` in and near a tile. `to_matrix` adds them as a `record` at the stations of an `array`."""

    tile: Tile
    shots: Array
    regularisation: Regularisation
    record: Array = field(init=False)
    array: FullMatrix = field(init=False)
    separated: SeparatedRecord = field(init=False)
    own_doubts: int = field(init=False)


class FilledLine(SubArrays[_Stretch]):
    """Overlapping sub-arrays of `subarray` stations. By default they serve every recorded offset."""

    def __init__(self, sea: OpenWater, subarray: int | None) -> None:
        self._sea, self._spread, setup = sea, sea.spread, sea.setup
        self.shape, self.step = (*sea.spread.receivers.shape, sea.nt), samples_in_step(sea.wav)
        self.setup, self.samples = setup, sea.nt + sea.rise
        self.tiling = sea.spread.tiling(
            None if subarray is None else whole_number(subarray, "subarray", SMALLEST)
        )
        self._taps = UNSHAPED if setup.preprocess is None else impulse_response(setup.preprocess, self.shape)
        if setup.direct != "present":
            self.shared = (*self.shared, "gain")
        self.findings = (
            str(self.tiling),
            f"The line was filled out to {sea.spread.count} stations, {sea.spread.spacing:.4g} m apart and "
            f"{sea.spread.depths.stations:g} m deep, in water of {sea.velocity:.5g} m/s.",
        )
        if sea.spread.depths.redatumed:
            self.findings += (
                "The receivers were redatumed to the stations. The primaries keep their ghosts.",
            )
        self._cached: tuple[Any, FullMatrix] | None = None
        self._lock = CacheLock()

    def inputs(self) -> dict[str, Any]:
        return {"reference": self._sea.inputs, "acquisition": self._sea.setup}

    def shot_reference(self, shot: int) -> Reference:
        return self._sea.recorded(np.array([shot]), self.setup.spreading == "point")

    def as_line_in_water(self) -> tuple[Setup, float] | None:
        return None if self._spread.depths.redatumed else (self.setup, self._sea.velocity)

    def remove_direct_wave(self, tile: Tile, data: Array, settings: Settings, qc: QC) -> _Stretch:
        shots = np.flatnonzero(near(self._spread.sources, tile))
        gathers = separate_shots(data, shots, self._sea, self._taps, settings, qc)
        kind = Redatuming if self._spread.depths.redatumed else Regularisation
        return _Stretch(tile, shots, kind(self._sea, gathers, shots, tile))

    def to_matrix(self, scattered: _Stretch, qc: QC) -> Matrix:
        regularisation, settings = scattered.regularisation, scattered.regularisation.gathers.settings
        recorded = regularisation.at_datum(qc)
        scattered.record = regularisation.to_stations(recorded, self._gap(recorded, regularisation.water, qc))
        scattered.own_doubts = len(qc.doubts)
        scattered.array = array = self._array(int(scattered.tile.start), len(scattered.record), settings)
        gain = None if settings.gain is None else 1.0
        settings = replace(settings, gain=gain, velocity_factor=1.0, shaping=UNSHAPED)
        scattered.separated = array.of_echoes(scattered.record, settings)
        return replace(array.to_matrix(scattered.separated, qc), filled=True)

    def to_traces(self, scattered: _Stretch, solution: Solution, qc: QC) -> Result:
        tile, shots, gathers = scattered.tile, scattered.shots, scattered.regularisation.gathers
        own = np.searchsorted(shots, tile.shots), tile.channels
        dead, fitted = ~gathers.live[own], gathers.settings
        if dead.any():
            qc.note(f"Filled {dead.sum()} dead traces.")
        if self._is_mostly_guessed(tile):
            del qc.doubts[scattered.own_doubts :]
        result = scattered.array.to_traces(scattered.separated, solution, qc)
        report, gain = result.report, result.settings.gain if fitted.gain is None else fitted.gain
        factor, shaping = velocity_and_shaping(fitted)
        return Result(
            **_as_recorded(result, scattered.record, scattered.regularisation, own),
            settings=forget_unused_gain(
                replace(result.settings, gain=gain, velocity_factor=factor, shaping=shaping), fitted
            ),
            report=replace(
                report,
                trusted=self._trusted(tile, shots[gathers.live.any(axis=1)]),
                trusted_until=report.trusted_until - self._sea.rise * self.setup.dt,
                filled=dead,
                zeroed=None,
                repaired=gathers.repaired[own],
                signature=signature_of(gathers.direct, np.asarray(gain), self.setup),
            ),
        )

    def _is_mostly_guessed(self, tile: Tile) -> bool:
        """Tell whether much of a tile lies past the end shots, where the solver's doubts say nothing."""
        first, last, size = self._spread.sources.min(), self._spread.sources.max(), tile.stop - tile.start
        return bool(min(tile.stop, last) - max(tile.start, first) < _MOSTLY_SHOT * min(size, last - first))

    def _gap(self, recorded: DatumTraces, water: Water, qc: QC) -> int:
        """Find the near-offset gap of most shots, in stations, and doubt a wide gap or sparse shots."""
        if not len(recorded.traces):
            raise InputError("Every trace is empty or holds NaN. Leave these shots out.")
        offsets, spacing = abs(recorded.receivers - recorded.sources), self._spread.spacing
        nearest = np.quantile(
            [offsets[recorded.sources == s].min() for s in np.unique(recorded.sources)], 0.25
        )
        gap = int(np.ceil(nearest - 0.4))
        path = first_echo(recorded.traces, offsets, water) / water.slowness
        describe_gap(nearest, path, spacing, qc)
        if self._spread.coarse > _SPARSE:
            qc.doubt(
                "aliased",
                f"The shots or the channels are {self._spread.coarse / 2:.2g} of the shortest wavelengths "
                f"apart. Past {_SPARSE / 2:g}, only gently dipping events can be filled in between them: "
                "expect the multiples of others to remain.",
            )
        return gap

    def _array(self, start: int, count: int, settings: Settings) -> FullMatrix:
        """Build the array of `count` stations from `start` on. In uniform water the tiles share one."""
        shaping = None if settings.shaping is None else settings.shaping.tobytes()
        key = None if self._sea.uniform else start, count, settings.velocity_factor, shaping
        with self._lock:
            cached = self._cached
            if self._sea.uniform and (cached is None or cached[0] != key):
                cached = self._cached = key, self._new_array(start, count, settings)
        if cached is None or cached[0] != key:
            cached = key, self._new_array(start, count, settings)
        return cached[1]

    def _new_array(self, start: int, count: int, settings: Settings) -> FullMatrix:
        direct = match_reference(self._sea.at_stations(start, start + count), settings).filtered(self._taps)
        dt, at = self._sea.setup.dt, self._spread.positions[:, :count]
        t0 = (direct.lead - direct.delay) * dt
        setup = Setup(dt, direct.wav, self._sea.setup.surface, t0, 0, at, at, "subtracted", lead=direct.lead)
        return FullMatrix(direct.records, setup)

    def _trusted(self, tile: Tile, live: Array) -> Array:
        """Mark the traces whose shot is `live` and that have a live shot near their midpoint."""
        spread, sources = self._spread, np.sort(self._spread.sources[live])
        midpoints = (spread.sources[tile.shots] + spread.receivers[tile.shots, tile.channels]) / 2
        after = np.searchsorted(sources, midpoints)
        sides = sources[np.clip([after - 1, after], 0, len(sources) - 1)]
        covered = abs(sides - midpoints).min(axis=0) <= max(np.median(np.diff(np.sort(spread.sources))), 3)
        # From past the end of deep receivers, the steep echoes miss them.
        over = (spread.inside[tile.shots] >= 1) | (not spread.depths.deep)
        return covered & over & np.isin(tile.shots, live)


def _as_recorded(
    result: Result, record: Array, regularisation: Regularisation, own: Traces
) -> dict[str, Any]:
    """Bring the `result` for `record` back to the tile's recorded traces, in their units."""
    gathers = regularisation.gathers
    found = gathers.settings.gain
    gain = np.broadcast_to(1.0 if found is None else found, gathers.live.shape)[own][:, None]
    scale = gain * np.broadcast_to(gathers.unmuted, gathers.echoes.shape)[own]
    scattered, dead = gain * gathers.echoes[own], ~gathers.live[own]
    if dead.any():
        scattered[dead] = (scale * regularisation.to_traces(record, own))[dead]
    reference = (result.settings.gain if found is None else gain) * gathers.direct.direct[own]
    if not (result.settings.surface_step or result.settings.angle):  # Both steps were left out.
        return {"scattered": scattered, "reference": reference, "born": scattered, "separated": 0 * scattered}
    # The multiples are told from the primaries at the stations, where no trace is missing or astray.
    change, multiples = (
        scale * regularisation.to_traces(x, own) for x in (result.born - record, result.multiples)
    )
    return {
        "scattered": scattered,
        "reference": reference,
        "born": scattered + change,
        "separated": multiples,
    }
