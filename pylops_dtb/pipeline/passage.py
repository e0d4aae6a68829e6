"""There and back between traces as they were recorded and a full array of line sources at one depth."""

import numpy as np

from ..core.checks import Array
from ..records.filling import at_places, fill
from ..records.spreading import to_line_source, to_point_source
from ..records.water import Water, levelled, redatum
from .gathers import SplitShots
from .surroundings import OpenWater
from .tiles import Tile

Traces = tuple[Array, ...]  # The rows and channels of some traces in the gathers.


class Passage:
    """From `gathers`, which are the line's `shots`, to the stations of `tile` and back."""

    def __init__(self, sea: OpenWater, gathers: SplitShots, shots: Array, tile: Tile) -> None:
        self.gathers, self._sea, self._shots, self._tile = gathers, sea, shots, tile
        self._sample = sea.sample * (gathers.settings.velocity_factor or 1.0)
        self.water = Water.of(gathers.direct, sea.spread.spacing / self._sample)

    def places(self, traces: Traces) -> Array:
        """The source and receiver of each trace, ``(2, k)``, in stations from the tile's start."""
        spread, shots = self._sea.spread, self._shots[traces[0]]
        return np.array([spread.sources[shots], spread.receivers[shots, traces[1]]]) - self._tile.start

    def to_stations(self, traces: Traces, gap: int) -> Array:
        """The reciprocal record ``(m, m, nt)`` that these traces imply."""
        echoes, (sources, receivers) = self.gathers.echoes[traces], self.places(traces)
        if self.gathers.point:
            echoes = self._sample * to_line_source(echoes, self.water)
        for own, usual in self._depths(traces):
            echoes = levelled(echoes, own, usual, self._sea.setup.surface)
        stations = np.arange(int(self._tile.stop - self._tile.start) + 1)
        record = self._moved(fill(echoes, sources, receivers, len(stations), gap, self.water), down=True)
        # A reciprocal record stands for sensors at two depths only on the side that was recorded.
        ahead = np.mean(receivers > sources)
        record *= 0.5 + (ahead - 0.5) * np.sign(stations - stations[:, None])[..., None]
        return record + record.swapaxes(0, 1)

    def to_traces(self, record: Array, traces: Traces) -> Array:
        """What these traces would hold of a record at the stations."""
        echoes = at_places(self._moved(record, down=False), *self.places(traces))
        for own, usual in self._depths(traces):
            echoes = levelled(echoes, usual, own, self._sea.setup.surface)
        return to_point_source(echoes, self.water) / self._sample if self.gathers.point else echoes

    def _depths(self, traces: Traces) -> list[tuple[Array, float]]:
        """For sources and receivers, each trace's own depth and the usual one, in samples."""
        sides = zip((self._sea.sources, self._sea.receivers), self._sea.spread.depths, strict=True)
        shots = self._shots[traces[0]]
        return [(side[1, shots, traces[1]] / self._sample, usual / self._sample) for side, usual in sides]

    def _moved(self, record: Array, down: bool) -> Array:
        """The shallower side goes down: that divides by the ghost whose notches lie further out."""
        depths = self._sea.spread.depths
        old, new = sorted((depth / self._sample for depth in depths), reverse=not down)
        return redatum(record, int(np.argmin(depths)), old, new, self._sea.setup.surface, self.water.slowness)
