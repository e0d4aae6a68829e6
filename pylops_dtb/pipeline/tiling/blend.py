"""The weighted sum of overlapping tiles, over a whole line or over one rank's stretch of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ...core.mapped import release
from .tiles import Tile

# Stores the final traces (k, nt) of these shots and channels.
Writer = Callable[[Array, Array, Array], None]


def writer_into(out: Array) -> Writer:
    """A writer for an array, which may be memory-mapped."""

    def write(shots: Array, channels: Array, traces: Array) -> None:
        out[shots, channels] = traces
        release(out)

    return write


@dataclass(frozen=True, eq=False)
class _Share:
    """Weighted traces of a tile, numbered through the record, with `seen` and `final` as in `Tile`."""

    numbers: Array
    traces: Array
    seen: Array
    final: Array

    def part(self, chosen: Array) -> "_Share":
        return _Share(self.numbers[chosen], self.traces[chosen], self.seen[chosen], self.final[chosen])


class Blend:
    """Adds tiles that come in order, and writes each trace once. It holds only those that are still open.

    A stretch that starts within the line shares its first traces with the stretch before. Its shares of those
    wait until `join` brings that one's sums, so no bit of the result depends on how the line is cut.
    """

    def __init__(self, write: Writer, shape: tuple[int, ...]) -> None:
        self._write, self._channels = write, shape[1]
        self._nothing = np.zeros(0, int), np.zeros((0, shape[-1]))
        self._open = self._nothing
        self._inherited: Array | None = None
        self._waiting: list[_Share] = []

    def add(self, tile: Tile, traces: Array) -> None:
        numbers = tile.shots * self._channels + tile.channels
        share = _Share(numbers, tile.weights[:, None] * traces, tile.seen, tile.final)
        if self._inherited is None:
            self._inherited = numbers[tile.seen]
        if (early := np.isin(numbers, self._inherited)).any():
            self._waiting.append(share.part(early))
            share = share.part(~early)
        self._open = self._summed(self._open, share)

    def join(self, before: tuple[Array, Array] | None) -> tuple[Array, Array]:
        """Take the open traces of the stretches before this one, and give those for the next."""
        still = before or self._nothing
        for share in self._waiting:
            still = self._summed(still, share)
        numbers, sums = (np.concatenate(pair) for pair in zip(still, self._open, strict=True))
        return np.sort(numbers), sums[np.argsort(numbers)]

    def _summed(self, earlier: tuple[Array, Array], share: _Share) -> tuple[Array, Array]:
        """Write the traces that `share` completes, and return the numbers and sums of the others."""
        share.traces[share.seen] += earlier[1]
        shots, channels = np.divmod(share.numbers[share.final], self._channels)
        self._write(shots, channels, share.traces[share.final])
        return share.numbers[~share.final], share.traces[~share.final]
