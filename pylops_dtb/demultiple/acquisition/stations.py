"""Recognising a geometry: a regular line of stations that fire in turn, or sensors in wells."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...core.checks import Array
from ..run.tiles import traces_within
from ..traces.editing import dead_traces

_ON_STATION = 0.02  # Of the spacing. It allows for coordinates that were rounded in a file.
_CROOKED = 1.5  # The path through the sources over the line's length. A longer one zigzags over an area.


@dataclass(frozen=True, eq=False)
class Stations:
    """The stations of a line, numbered along it, and the two stations of every trace.

    Attributes
    ----------
    count : int
        How many there are. Those past the first or the last source only record.
    sources, receivers : numpy.ndarray
        Station numbers, ``(ns,)`` and ``(ns, nr)``.
    positions : numpy.ndarray or None
        Their coordinates in m, ``(ndim, count)``, if known.
    longest : int
        Up to this offset, in stations, every pair of sources is recorded one way or the other.
    ends : tuple of int
        The stations at each end of the line among which longer offsets are recorded too.
    """

    count: int
    sources: Array
    receivers: Array
    positions: Array | None
    longest: int
    ends: tuple[int, int] = (0, 0)

    @classmethod
    def in_order(cls, count: int) -> "Stations":
        """Number a full matrix, whose sensors are taken to be listed along the line."""
        numbers = np.arange(count)
        return cls(count, numbers, np.broadcast_to(numbers, (count, count)), None, count - 1)

    def matrix(self, record: Array, start: int, stop: int) -> Array:
        """Gather the stations from `start` up to `stop` as ``(m, m, nt)``. Unrecorded pairs are zero."""
        shots, channels = traces_within(self.sources, self.receivers, start, stop - 1)
        block = np.zeros((stop - start, stop - start, record.shape[-1]))
        rows, columns = self.sources[shots] - start, self.receivers[shots, channels] - start
        _place(block, (rows, columns), np.asarray(record[shots, channels]))
        self._continue_ends(block, record, start)
        return block

    def _continue_ends(self, block: Array, record: Array, start: int) -> None:
        """Fill each pair of stations that never fire with the end shot's trace of the same offset."""
        numbers = np.arange(len(block))
        for shot, side in ((self.sources.argmin(), -1), (self.sources.argmax(), 1)):
            silent = numbers[side * (start + numbers - self.sources[shot]) > 0]
            if len(silent):
                offsets = side * (self.receivers[shot] - self.sources[shot])
                channels = np.flatnonzero((offsets >= 0) & (offsets < len(silent)))
                gather = np.zeros((len(silent), record.shape[-1]))
                _place(gather, (offsets[channels],), np.asarray(record[shot, channels]))
                block[np.ix_(silent, silent)] = gather[abs(silent[:, None] - silent)]


def _place(out: Array, places: tuple[Array, ...], traces: Array) -> None:
    """Write the traces to their places, live ones last: a gather's padding may repeat a position."""
    order = np.argsort(~dead_traces(traces), kind="stable")
    out[tuple(index[order] for index in places)] = traces[order]


def find_stations(sensors: Array, receivers: Array) -> Stations | None:
    """Find the regular line that these positions form, if there is one."""
    ndim, ns = sensors.shape
    if ns < 2:
        return None
    centre = sensors.mean(axis=1, keepdims=True)
    direction = np.linalg.svd(sensors - centre, full_matrices=False)[0][:, 0]
    direction *= np.sign(direction[np.argmax(abs(direction))])
    along = direction @ sensors
    row = sensors[:, np.argsort(along)]
    gaps = np.linalg.norm(np.diff(row), axis=0)
    spacing = float(np.median(gaps))
    if not gaps.min() > 2 * _ON_STATION * spacing or gaps.sum() > _CROOKED * np.ptp(along):
        return None
    points = receivers.reshape(ndim, -1)
    before, after = (_past_end(points, end, out, spacing) for end, out in _ends(row, direction))
    positions = np.hstack([before[:, ::-1], row, after])
    distances, numbers = KDTree(positions.T).query(points.T)
    if distances.max() > _ON_STATION * spacing:
        return None
    sources = np.argsort(np.argsort(along)) + before.shape[1]
    recording = np.broadcast_to(numbers.reshape(receivers.shape[1:]), (ns, receivers.shape[-1]))
    return _banded(positions, sources, recording)


def _ends(row: Array, direction: Array) -> tuple[tuple[Array, Array], ...]:
    return (row[:, :1], -direction), (row[:, -1:], direction)


def _past_end(points: Array, end: Array, outwards: Array, spacing: float) -> Array:
    """Pick one of the `points` for each spacing past the `end` of the sources, nearest first."""
    steps = np.rint(outwards @ (points - end) / spacing)
    outside = np.flatnonzero(steps > 0)
    return points[:, outside[np.unique(steps[outside], return_index=True)[1]]]


def _banded(positions: Array, sources: Array, receivers: Array) -> Stations | None:
    """Return the stations if the recorded pairs fill a diagonal band, and perhaps a block at each end."""
    count, first, last = positions.shape[1], sources.min(), sources.max()
    near, offsets = np.minimum(sources[:, None], receivers), abs(sources[:, None] - receivers)
    recorded = np.zeros((offsets.max() + 2, count), bool)
    recorded[offsets.astype(int), near] = True
    whole = [recorded[h, first : last + 1 - h].all() and recorded[h].any() for h in range(len(recorded))]
    longest = whole.index(False) - 1
    if longest < 2 or max(first, count - 1 - last) > longest:
        return None
    far, early = near + offsets, 2 * near + offsets < count
    head = int(far[(offsets > longest) & early].max(initial=-1)) + 1
    tail = count - int(near[(offsets > longest) & ~early].min(initial=count))
    for start, size in ((0, head), (count - tail, tail)):
        if not all(recorded[min(h, len(recorded) - 1), start : start + size - h].all() for h in range(size)):
            return None
    return Stations(count, sources, receivers, positions, longest, (head, tail))


def explain_wells(sensors: Array, receivers: Array) -> str | None:
    """Explain why a crosswell or VSP geometry cannot be served. Return None for any other."""
    for name, positions in (("receivers", receivers), ("sources", sensors)):
        *across, down = positions.reshape(len(positions), -1)
        if across and np.ptp(down) > np.ptp(across, axis=1).max():
            return (
                f"The {name} run down from {down.min():g} to {down.max():g} m, as in a crosswell survey or a "
                "VSP, which records waves that passed through the medium. The transform takes multiples out "
                "of reflections, so its sources and receivers must share one line, on one side of the medium."
            )
    return None
