"""There and back between traces as they were recorded and a full array of line sources at one depth."""

import numpy as np

from ....core.checks import Array
from ....core.taper import ramp
from ...direct_wave.open_water import OpenWater
from ...direct_wave.water import Water, depth_corrected, redatum
from ...qc.report import QC
from ...run.tiles import Tile
from ...traces.fill_array import APERTURE, at_places, at_sources, fill, first_echo
from ...traces.spreading import to_line_source, to_point_source
from .ocean_bottom import Cable, DatumTraces, continue_down, pad_receivers
from .shots import SeparatedShots

Traces = tuple[Array, ...]  # The rows and channels of some traces in the gathers.

_ONSET = 1e-3  # The share of a trace's energy that has come when its echoes begin.
_RIM = 10  # Stations past a tile's ends at which the echoes that reach its deep receivers still surface.


def near(places: Array, tile: Tile) -> Array:
    """Mark the places that are close enough to a tile to help in filling it."""
    return (places > tile.start - APERTURE) & (places < tile.stop + APERTURE)


class Regularisation:
    """From `gathers`, which are the line's `shots`, to the stations of `tile` and back."""

    def __init__(self, sea: OpenWater, gathers: SeparatedShots, shots: Array, tile: Tile) -> None:
        self.gathers, self._sea, self._shots, self._tile = gathers, sea, shots, tile
        self._sample = sea.sample * (gathers.settings.velocity_factor or 1.0)
        self._count = int(tile.stop - tile.start) + 1
        self.water = Water.of(gathers.direct, sea.spread.spacing / self._sample)

    def at_datum(self, qc: QC) -> DatumTraces:
        """Convert the echoes in and near the tile to those of line sources at one depth."""
        traces = np.nonzero(near(self._sea.spread.receivers[self._shots], self._tile) & self.gathers.live)
        echoes = self._from_line_sources(self.gathers.echoes[traces])
        for own, usual in self._depths(traces):
            echoes = depth_corrected(echoes, own, usual, self._sea.setup.surface)
        return DatumTraces(echoes, *self._places(traces))

    def to_stations(self, recorded: DatumTraces, gap: int) -> Array:
        """Interpolate these traces to a reciprocal record ``(m, m, nt)`` at the stations."""
        stations = np.arange(self._count)
        record = fill(recorded.traces, recorded.sources, recorded.receivers, self._count, gap, self.water)
        record = self._level_depths(record, down=True)
        # A reciprocal record stands for sensors at two depths only on the side that was recorded.
        ahead = np.mean(recorded.receivers > recorded.sources)
        record *= 0.5 + (ahead - 0.5) * np.sign(stations - stations[:, None])[..., None]
        return record + record.swapaxes(0, 1)

    def to_traces(self, record: Array, traces: Traces) -> Array:
        """Interpolate a record at the stations back to these recorded traces."""
        echoes = self._at_channels(record, traces)
        for own, usual in self._depths(traces):
            echoes = depth_corrected(echoes, usual, own, self._sea.setup.surface)
        return to_point_source(echoes, self.water) / self._sample if self.gathers.point else echoes

    def _from_line_sources(self, echoes: Array) -> Array:
        return self._sample * to_line_source(echoes, self.water) if self.gathers.point else echoes

    def _at_channels(self, record: Array, traces: Traces) -> Array:
        return at_places(self._level_depths(record, down=False), *self._places(traces))

    def _places(self, traces: Traces) -> Array:
        """Return the source and receiver of each trace, ``(2, k)``, in stations from the tile's start."""
        spread, shots = self._sea.spread, self._shots[traces[0]]
        return np.array([spread.sources[shots], spread.receivers[shots, traces[1]]]) - self._tile.start

    def _depths(self, traces: Traces) -> list[tuple[Array, float]]:
        """Return each trace's own depth and the usual one in samples, for sources and receivers."""
        sea, depths = self._sea, self._sea.spread.depths
        sides = (sea.sources, depths.sources), (sea.receivers, depths.receivers)
        shots = self._shots[traces[0]]
        return [(side[1, shots, traces[1]] / self._sample, usual / self._sample) for side, usual in sides]

    def _level_depths(self, record: Array, down: bool) -> Array:
        """Move the shallower side down, or back up. The notches of its ghost lie further out."""
        depths = self._sea.spread.depths.sources, self._sea.spread.depths.receivers
        old, new = sorted((depth / self._sample for depth in depths), reverse=not down)
        return redatum(record, int(np.argmin(depths)), old, new, self._sea.setup.surface, self.water.slowness)


class Redatuming(Regularisation):
    """The same for receivers that lie deep or at many depths. They go up to the shots, a gather at a time."""

    def at_datum(self, qc: QC) -> DatumTraces:
        sea, tile, water = self._sea, self._tile, self.water
        cable = Cable(sea, self._shots, self.gathers.live)
        cable.check_holes(water, qc)
        own, usual = sea.sources[1, self._shots[cable.rows], 0], sea.spread.depths.stations
        echoes = self._from_line_sources(cable.traces(self.gathers.echoes, water))
        echoes = depth_corrected(echoes, own / self._sample, usual / self._sample, sea.setup.surface)
        first = first_echo(echoes, abs(cable.offsets), water)
        above = cable.redatum_up(echoes, water, first, np.unique(cable.rows))
        used = near(above.receivers, tile)
        return DatumTraces(
            above.traces[used], above.sources[used] - tile.start, above.receivers[used] - tile.start
        )

    def _at_channels(self, record: Array, traces: Traces) -> Array:
        sea, (sources, receivers) = self._sea, self._places(traces)
        sources, rows = np.unique(sources, return_inverse=True)
        depths = sea.receivers[1, self._shots[traces[0]], traces[1]] / self._sample
        places = np.array([(receivers + _RIM) * self.water.slowness, depths])
        gathers, level = (
            at_sources(pad_receivers(record, _RIM), sources),
            sea.spread.depths.stations / self._sample,
        )
        echoes = continue_down(gathers, level, rows, places, sea.setup.surface, self.water)[:, : sea.nt]
        # The tile's ends send false events, some of them ahead of a trace's first echo.
        energy = np.cumsum(self.gathers.echoes[traces] ** 2, axis=-1) + 1e-300
        return echoes * ramp(energy / (_ONSET * energy[:, -1:]))

    def _depths(self, traces: Traces) -> list[tuple[Array, float]]:
        return super()._depths(traces)[:1]

    def _level_depths(self, record: Array, down: bool) -> Array:
        return record
