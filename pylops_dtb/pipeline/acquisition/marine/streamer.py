"""The transform of a line on which not every station fires and records: a streamer, or a sparse spread.

Each tile is filled out to a full array of line sources at one depth, and transformed. Only what the transform
changes is brought back to the places where the traces were recorded.
"""

from collections.abc import Sequence
from dataclasses import replace
from threading import Lock
from typing import Any

import numpy as np

from ....core.checks import Array, whole_number
from ....core.errors import InputError
from ....records.filters import impulse_response
from ....records.interpolation.regularise import first_echo
from ....records.marine.water import Water
from ....records.signature.from_direct_wave import UNSHAPED
from ...cost import SMALLEST, samples_in_step
from ...qc.report import QC
from ...reference.water import OpenWater
from ...result import Result
from ...settings import Settings
from ...setup import Setup
from ...solver.filled import LOADINGS, loaded, with_gain
from ...tiling.merge import TileResult
from ...tiling.run import TiledEngine
from ...tiling.tiles import Tile
from ..full_matrix import ArrayTransform
from .ocean_bottom import DatumTraces
from .regularisation import Redatuming, Regularisation, Traces, near
from .shots import SeparatedShots, adapted, split

_WIDE_GAP = 0.8  # Of the first echo's path.
_SPARSE = 5.0  # Half wavelengths from shot to shot.


class StreamerTransform(TiledEngine):
    """Overlapping sub-arrays of `subarray` stations. By default they serve every recorded offset."""

    def __init__(self, sea: OpenWater, subarray: int | None) -> None:
        self._sea, self._spread, setup = sea, sea.spread, sea.setup
        self.shape, self.step = (*sea.spread.receivers.shape, sea.nt), samples_in_step(sea.wav)
        self.tiling = sea.spread.tiling(
            None if subarray is None else whole_number(subarray, "subarray", SMALLEST)
        )
        self._taps = UNSHAPED if setup.preprocess is None else impulse_response(setup.preprocess, self.shape)
        if setup.direct != "present":
            self.shared = (*self.shared, "gain")
        self.findings = (
            f"The line was filled out to {sea.spread.count} stations, {sea.spread.spacing:.4g} m apart and "
            f"{sea.spread.depths.stations:g} m deep, in water of {sea.velocity:.5g} m/s.",
            *["The receivers were lifted to the stations. The primaries keep their ghosts."]
            * sea.spread.depths.redatumed,
        )
        self._cached: tuple[Any, ArrayTransform] | None = None
        self._lock = Lock()

    def inputs(self) -> dict[str, Any]:
        return {"reference": self._sea.inputs, "acquisition": self._sea.setup}

    def tile_samples(self) -> int:
        return self._sea.nt + self._sea.rise

    def run(self, data: Array, settings: Settings) -> Result:
        # The multiples are told from the primaries at the stations, where no trace is missing or astray.
        names = "born", "scattered", "reference", "multiples"
        arrays, (settings, report) = self._in_memory(data, settings, names)
        return Result(separated=arrays.pop("multiples"), **arrays, settings=settings, report=report)

    def transform_tile(self, tile: Tile, data: Array, settings: Settings, names: Sequence[str]) -> TileResult:
        spread, qc = self._spread, QC()
        shots = np.flatnonzero(near(spread.sources, tile))
        gathers = split(data, shots, self._sea, self._taps, settings, qc)
        regularisation = (Redatuming if spread.depths.redatumed else Regularisation)(
            self._sea, gathers, shots, tile
        )
        heard = regularisation.heard(qc)
        record = regularisation.to_stations(heard, self._gap(heard, regularisation.water, qc))
        result = self._transformed(record, int(tile.start), gathers, qc)
        own = np.searchsorted(shots, tile.shots), tile.channels
        dead = ~gathers.live[own]
        if dead.any():
            qc.findings.append(f"Filled {dead.sum()} dead traces.")
        report = replace(
            result.report,
            findings=(*qc.findings, *result.report.findings),
            doubts=(*qc.doubts, *self._doubts(result, tile)),
            trusted=self._trusted(tile, shots[gathers.live.any(axis=1)]),
            trusted_until=result.report.trusted_until - self._sea.rise * self._sea.setup.dt,
            filled=dead,
        )
        fitted = gathers.settings
        chosen = replace(
            result.settings,
            gain=result.settings.gain if fitted.gain is None else fitted.gain,
            velocity_factor=fitted.velocity_factor or 1.0,
            shaping=UNSHAPED if fitted.shaping is None else fitted.shaping,
        )
        return TileResult(_as_recorded(names, result, record, regularisation, own), chosen, report)

    def _doubts(self, result: Result, tile: Tile) -> tuple[str, ...]:
        """The transform's own doubts. Past the end shots the record is a guess, and they say nothing."""
        first, last, size = self._spread.sources.min(), self._spread.sources.max(), tile.stop - tile.start
        if min(tile.stop, last) - max(tile.start, first) < 0.8 * min(size, last - first):
            return ()
        heavy = (
            f"The filled-in record needs a loading of {LOADINGS[-1]:g} to fit a passive medium, so "
            "multiples remain. Check the depths, and whether a gain in time has changed the record."
        )
        return result.report.doubts + (heavy,) * bool(np.max(result.settings.loading or 0) >= LOADINGS[-1])

    def _gap(self, heard: DatumTraces, water: Water, qc: QC) -> int:
        """The offset, in stations, from which most shots are recorded."""
        if not len(heard.traces):
            raise InputError("Every trace is empty or holds NaN. Leave these shots out.")
        offsets, spacing = abs(heard.receivers - heard.sources), self._spread.spacing
        nearest = np.quantile([offsets[heard.sources == s].min() for s in np.unique(heard.sources)], 0.25)
        gap = int(np.ceil(nearest - 0.4))
        path = first_echo(heard.traces, offsets, water) / water.slowness
        if gap > 0:
            qc.findings.append(f"Offsets below {nearest * spacing:.3g} m were filled in.")
        if gap > max(_WIDE_GAP * path, 2):
            qc.doubts.append(
                f"The nearest channel is {nearest * spacing:.3g} m from the source, and the first echo comes "
                f"from about {path * spacing / 2:.3g} m down. So wide a gap cannot be filled well: expect "
                f"multiples to remain. It takes channels from {_WIDE_GAP * path * spacing:.3g} m."
            )
        if self._spread.coarse > _SPARSE:
            qc.doubts.append(
                f"The shots or the channels are {self._spread.coarse / 2:.2g} of the shortest wavelengths "
                f"apart. Past {_SPARSE / 2:g}, only gently dipping events can be filled in between them: "
                "expect the multiples of others to remain."
            )
        return gap

    def _transformed(self, record: Array, start: int, gathers: SeparatedShots, qc: QC) -> Result:
        """The transform of the echoes at the stations from `start` on."""
        settings = gathers.settings
        shaping = None if settings.shaping is None else settings.shaping.tobytes()
        key = None if self._sea.uniform else start, len(record), settings.velocity_factor, shaping
        with self._lock:
            cached = self._cached
            if self._sea.uniform and (cached is None or cached[0] != key):
                cached = self._cached = key, self._engine(start, len(record), settings)
        if cached is None or cached[0] != key:
            cached = key, self._engine(start, len(record), settings)
        gain = None if settings.gain is None else 1.0
        settings = replace(settings, gain=gain, velocity_factor=1.0, shaping=UNSHAPED)
        result = loaded(cached[1], record, settings)
        if gain is None:
            result = with_gain(cached[1], record, settings, result, gathers.direct.period, qc)
        return result

    def _engine(self, start: int, count: int, settings: Settings) -> ArrayTransform:
        direct = adapted(self._sea.at_stations(start, start + count), settings).filtered(self._taps)
        dt, at = self._sea.setup.dt, self._spread.positions[:, :count]
        t0 = (direct.lead - direct.delay) * dt
        setup = Setup(dt, direct.wav, self._sea.setup.surface, t0, 0, at, at, "subtracted", lead=direct.lead)
        return ArrayTransform(direct.records, setup)

    def _trusted(self, tile: Tile, live: Array) -> Array:
        """For each trace, whether its shot is `live`, and one near the midpoint, where multiples bounce."""
        spread, sources = self._spread, np.sort(self._spread.sources[live])
        midpoints = (spread.sources[tile.shots] + spread.receivers[tile.shots, tile.channels]) / 2
        after = np.searchsorted(sources, midpoints)
        sides = sources[np.clip([after - 1, after], 0, len(sources) - 1)]
        heard = abs(sides - midpoints).min(axis=0) <= max(np.median(np.diff(np.sort(spread.sources))), 3)
        # From past the end of deep receivers, the steep echoes miss them.
        over = (spread.inside[tile.shots] >= 1) | (not spread.depths.deep)
        return heard & over & np.isin(tile.shots, live)


def _as_recorded(
    names: Sequence[str], result: Result, record: Array, regularisation: Regularisation, own: Traces
) -> dict[str, Array]:
    """The attributes `names` of the `result` for `record`, on the tile's own traces and in their units."""
    gathers = regularisation.gathers
    found = gathers.settings.gain
    gain = np.broadcast_to(1.0 if found is None else found, gathers.live.shape)[own][:, None]
    scale = gain * np.broadcast_to(gathers.heard, gathers.echoes.shape)[own]
    scattered, dead = gain * gathers.echoes[own], ~gathers.live[own]
    if dead.any():
        scattered[dead] = (scale * regularisation.to_traces(record, own))[dead]
    reference = (result.settings.gain if found is None else gain) * gathers.direct.direct[own]
    traces = {"scattered": scattered, "reference": reference}
    if {"born", "total"} & set(names):
        traces["born"] = scattered + scale * regularisation.to_traces(result.born - record, own)
        traces["total"] = reference + traces["born"]
    if {"primaries", "multiples"} & set(names):
        traces["multiples"] = scale * regularisation.to_traces(result.multiples, own)
        traces["primaries"] = scattered - traces["multiples"]
    return {name: traces[name] for name in names}
