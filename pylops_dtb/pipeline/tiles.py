"""Cutting a line into overlapping stretches, and each stretch's share of every trace."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array


@dataclass(frozen=True, eq=False)
class Tile:
    """One stretch of a line, and the recorded traces whose source and receiver both lie in it.

    Attributes
    ----------
    number : int
        Its place along the line.
    start, stop : float
        Its first and last station.
    shots, channels : numpy.ndarray
        Its traces are ``record[shots, channels]``, in the record's order.
    weights : numpy.ndarray
        Its share of each trace. The shares of all tiles add up to 1, or to 0 past the tiling's reach.
    seen, final : numpy.ndarray
        For each trace, whether the tile before holds it too, and whether the next one does not.
    """

    number: int
    start: float
    stop: float
    shots: Array
    channels: Array
    weights: Array
    seen: Array
    final: Array

    def take(self, record: Array) -> Array:
        """A copy of the tile's traces, ``(k, nt)``. No more of a memory-mapped record is read."""
        return np.asarray(record[self.shots, self.channels])

    def __str__(self) -> str:
        return f"sub-array {self.number} (sources {self.shots.min()}–{self.shots.max()})"


class Tiling:
    """Stretches of `size` stations, at most `step` apart, from station 0 to station ``stations - 1``.

    Every trace whose offset is at most ``size - step`` stations lies in one or more of them.

    Parameters
    ----------
    sources, receivers : numpy.ndarray
        Places along the line, counted in stations: ``(ns,)``, and ``(nr,)`` or ``(ns, nr)``. They need not
        be whole or in order, but must lie between the first station and the last.
    stations, size, step : int
        Stations in the line, in a stretch, and from one stretch's start to the next.
    """

    def __init__(self, sources: Array, receivers: Array, stations: int, size: int, step: int) -> None:
        self.sources = sources
        self.receivers = np.broadcast_to(receivers, (len(sources), receivers.shape[-1]))
        self.stations, self.size, self.step = stations, min(size, stations), step
        spare = stations - self.size
        starts = np.rint(np.linspace(0, spare, -(-spare // step) + 1))
        self.reach = self.size - step if spare else stations - 1
        # A stretch without traces has no share in any, so dropping it changes no weight.
        self._starts = np.array([start for start in starts if len(self._inside(start)[0])])

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, number: int) -> Tile:
        start = self._starts[number]
        shots, channels = self._inside(start)
        near, far = np.sort([self.sources[shots], self.receivers[shots, channels]], axis=0)
        neighbours = self._starts[abs(self._starts - start) < self.size]
        total = sum(self._trust(other, near, far) for other in neighbours)
        weights = self._trust(start, near, far) / total * (far - near <= self.reach)
        before = self._starts[number - 1] if number else -np.inf
        after = self._starts[number + 1] if number + 1 < len(self) else np.inf
        seen, final = far <= before + self.size - 1, near < after
        return Tile(number, start, start + self.size - 1, shots, channels, weights, seen, final)

    def beyond(self, shot: int) -> Array:
        """For each channel of a shot, whether its offset is past the reach."""
        return abs(self.receivers[shot] - self.sources[shot]) > self.reach

    def _inside(self, start: float) -> tuple[Array, Array]:
        stop = start + self.size - 1
        shots = np.flatnonzero((self.sources >= start) & (self.sources <= stop))
        rows, channels = np.nonzero((self.receivers[shots] >= start) & (self.receivers[shots] <= stop))
        return shots[rows], channels

    def _trust(self, start: float, near: Array, far: Array) -> Array:
        """It rises smoothly from the ends of a stretch, where the false events start, to its middle."""
        stop = start + self.size - 1
        rise = np.sin(np.pi / 2 * (np.array([near - start, stop - far]) + 0.5) / self.size) ** 2
        return np.where((near >= start) & (far <= stop), rise.prod(axis=0), 0.0)
