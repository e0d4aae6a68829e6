"""Cutting a record into tiles: overlapping sub-arrays, blocks of gathers, or stretches of whole shots."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from ...core.checks import Array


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
    noun: str = "sub-array"

    @classmethod
    def unshared(
        cls, number: int, start: float, stop: float, shots: Array, channels: Array, noun: str
    ) -> Self:
        """Make a tile whose traces lie in no other."""
        whole = np.ones(len(shots), bool)
        return cls(number, start, stop, shots, channels, 1.0 * whole, ~whole, whole, noun)

    def take(self, record: Array) -> Array:
        """Copy the tile's traces, ``(k, nt)``. No more of a memory-mapped record is read."""
        return np.asarray(record[self.shots, self.channels])

    def __str__(self) -> str:
        return f"{self.noun} {self.number} (sources {self.shots.min()}–{self.shots.max()})"


class Tiles(Protocol):
    """The tiles of a record, in order. `noun` is what its report calls one."""

    noun: str

    def __len__(self) -> int: ...

    def __getitem__(self, number: int) -> Tile: ...

    def beyond(self, shot: int) -> Array:
        """Mark the channels of a shot that no tile serves."""

    def identity(self) -> tuple[Any, ...]:
        """Return all that decides the tiles, for a checkpoint."""


class Blocks:
    """Runs of about `size` whole gathers of a record ``(ns, nr, nt)``, in its order and with no overlap.

    A tile's `start` and `stop` are its first and last gather. It may read others besides.
    """

    def __init__(self, ns: int, nr: int, size: int = 1, noun: str = "gather") -> None:
        self._ns, self._nr, self._count, self.noun = ns, nr, -(-ns // size), noun

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: int) -> Tile:
        start, stop = (self._ns * k // self._count for k in (number, number + 1))
        shots, channels = np.divmod(np.arange(start * self._nr, stop * self._nr), self._nr)
        return Tile.unshared(number, start, stop - 1, shots, channels, self.noun)

    def beyond(self, shot: int) -> Array:
        return np.zeros(self._nr, bool)

    def identity(self) -> tuple[Any, ...]:
        return self._ns, self._nr, self._count


class Tiling:
    """Stretches of `size` stations, at most `step` apart, from station 0 to station ``stations - 1``.

    Every trace whose offset is at most ``size - step`` stations lies in one or more of them. For traces that
    lie between the stations, that holds up to one station less.

    Parameters
    ----------
    sources, receivers : numpy.ndarray
        Places along the line, counted in stations: ``(ns,)``, and ``(nr,)`` or ``(ns, nr)``. They need not
        be whole or in order, but must lie between the first station and the last.
    stations, size, step : int
        Stations in the line, in a stretch, and from one stretch's start to the next.
    ends : tuple of int, optional
        Stations in the first and the last stretch, where a spread that stops rolling records longer offsets.
        Such a stretch serves all its traces.
    """

    noun = "sub-array"

    def __init__(
        self,
        sources: Array,
        receivers: Array,
        stations: int,
        size: int,
        step: int,
        ends: tuple[int, int] = (0, 0),
    ) -> None:
        self.sources = sources
        self.receivers = np.broadcast_to(receivers, (len(sources), receivers.shape[-1]))
        self.stations, self.size, self.step, self.ends = stations, min(size, stations), step, ends
        spare, head, tail = stations - self.size, *(max(end, self.size) for end in ends)
        self.reach = self.size - step if spare else stations - 1
        starts = np.rint(np.linspace(0, spare, -(-spare // step) + 1))
        inner = [(a, a + self.size - 1) for a in starts if head - self.size < a < stations - tail]
        spans = [(0, head - 1), *inner, (stations - tail, stations - 1)]
        if max(head, tail) >= stations:
            spans = [(0, stations - 1)]
        # A stretch without traces has no share in any, so dropping it changes no weight.
        filled = [span for span in spans if len(traces_within(sources, self.receivers, *span)[0])]
        self._spans = np.array(filled, float)

    def __len__(self) -> int:
        return len(self._spans)

    def __getitem__(self, number: int) -> Tile:
        starts, stops = self._spans.T
        start, stop = self._spans[number]
        shots, channels = traces_within(self.sources, self.receivers, start, stop)
        near, far = np.sort([self.sources[shots], self.receivers[shots, channels]], axis=0)
        neighbours = self._spans[(starts <= stop) & (stops >= start)]
        total = np.sum([_weigh_traces(a, b, near, far) for a, b in neighbours], axis=0)
        weights = _weigh_traces(start, stop, near, far) / total * self._served(near, far)
        seen = far <= (stops[number - 1] if number else -np.inf)
        final = near < (starts[number + 1] if number + 1 < len(self) else np.inf)
        return Tile(number, start, stop, shots, channels, weights, seen, final)

    def __str__(self) -> str:
        if len(self) == 1:
            return f"One array of {self.size} stations."
        return f"{len(self)} sub-arrays of {self.size} stations, at most {self.step} apart."

    def identity(self) -> tuple[Any, ...]:
        """Return all that decides the tiles, for a checkpoint."""
        return self.sources, self.receivers, self.size, self.step

    @property
    def sizes(self) -> Array:
        """Stations in each stretch."""
        return np.diff(self._spans)[:, 0].astype(int) + 1

    def beyond(self, shot: int) -> Array:
        """Mark the channels of a shot whose offsets are past the reach, or that no stretch holds."""
        near, far = (end(self.sources[shot], self.receivers[shot]) for end in (np.minimum, np.maximum))
        last = np.searchsorted(self._spans[:, 0], near, side="right") - 1
        return ~(self._served(near, far) & (last >= 0) & (far <= self._spans[last, 1]))

    def _served(self, near: Array, far: Array) -> Array:
        """Mark the traces from station `near` to `far` whose offsets the tiling reaches."""
        return (far - near <= self.reach) | (far < self.ends[0]) | (near >= self.stations - self.ends[1])


def plural(noun: str) -> str:
    """Return the plural of what a tile is called."""
    return f"{noun}es" if noun.endswith("ch") else f"{noun}s"


def traces_within(sources: Array, receivers: Array, first: float, last: float) -> tuple[Array, Array]:
    """List the shots and channels of the traces with both ends from station `first` to station `last`."""
    shots = np.flatnonzero((sources >= first) & (sources <= last))
    rows, channels = np.nonzero((receivers[shots] >= first) & (receivers[shots] <= last))
    return shots[rows], channels


def _weigh_traces(start: float, stop: float, near: Array, far: Array) -> Array:
    """Weigh traces smoothly, from zero at a stretch's ends, where false events start, to its middle."""
    rise = np.sin(np.pi / 2 * (np.array([near - start, stop - far]) + 0.5) / (stop - start + 1))
    return np.where((near >= start) & (far <= stop), rise.prod(axis=0), 0.0)


class Stretches:
    """The shots at `sources`, each with `channels` traces, in stretches of about `length` stations.

    The shots may come in any order. No two stretches share one, and every offset is served. A tile's `start`
    and `stop` are the places of its end shots, and it may read others besides.
    """

    noun = "stretch"

    def __init__(self, sources: Array, channels: int, length: float) -> None:
        self._sources, self._channels = sources, channels
        count = max(round(np.ptp(sources) / length), 1)
        along = (sources - sources.min()) / (np.ptp(sources) or 1)
        numbers = np.minimum(along * count, count - 1).astype(int)
        self._numbers = np.unique(numbers, return_inverse=True)[1]

    def __len__(self) -> int:
        return int(self._numbers.max()) + 1

    def __getitem__(self, number: int) -> Tile:
        own = self.shots(number)
        shots, channels = np.repeat(own, self._channels), np.tile(np.arange(self._channels), len(own))
        places = self._sources[own]
        return Tile.unshared(number, places.min(), places.max(), shots, channels, self.noun)

    def shots(self, number: int) -> Array:
        """List the shots of one stretch, in the record's order."""
        return np.flatnonzero(self._numbers == number)

    def number_of(self, shot: int) -> int:
        """Return the number of the stretch that holds a shot."""
        return int(self._numbers[shot])

    def describe_count(self) -> str:
        """Say how many stretches there are."""
        return "one stretch" if len(self) == 1 else f"{len(self)} stretches"

    def beyond(self, shot: int) -> Array:
        return np.zeros(self._channels, bool)

    def identity(self) -> tuple[Any, ...]:
        return self._numbers, self._channels
