"""Cutting a line into stretches of whole shots."""

from typing import Any

import numpy as np

from ...core.checks import Array
from .tiles import Tile


class Stretches:
    """The shots at `sources`, each with `channels` traces, in stretches of about `length` stations.

    The shots may come in any order. No two stretches share one, and every offset is served. A tile's `start`
    and `stop` are the places of its end shots, and it may read others besides.
    """

    noun = "stretch"

    def __init__(self, sources: Array, channels: int, length: float) -> None:
        self._sources, self._channels = sources, channels
        count = max(round(np.ptp(sources) / length), 1)
        numbers = np.minimum((sources - sources.min()) / (np.ptp(sources) or 1) * count, count - 1).astype(
            int
        )
        self._numbers = np.unique(numbers, return_inverse=True)[1]

    def __len__(self) -> int:
        return int(self._numbers.max()) + 1

    def __getitem__(self, number: int) -> Tile:
        own = self.shots(number)
        shots, channels = np.repeat(own, self._channels), np.tile(np.arange(self._channels), len(own))
        whole, places = np.ones(len(shots), bool), self._sources[own]
        return Tile(
            number, places.min(), places.max(), shots, channels, 1.0 * whole, ~whole, whole, self.noun
        )

    def shots(self, number: int) -> Array:
        """The shots of one stretch, in the record's order."""
        return np.flatnonzero(self._numbers == number)

    def beyond(self, shot: int) -> Array:
        return np.zeros(self._channels, bool)

    def identity(self) -> tuple[Any, ...]:
        return self._numbers, self._channels
