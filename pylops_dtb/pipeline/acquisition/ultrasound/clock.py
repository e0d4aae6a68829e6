"""The clock on which a pulse-echo record is worked on, which starts at the firing where it can."""

from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ....core.errors import InputError
from .checks import SHORTEST

_LONGEST_WAIT = 4  # Lengths of the record. One that starts later holds no multiple from the probe's face.
_LATEST_START = 1000  # Lengths of the record. A t0 in ms or µs gives a later start.


@dataclass(frozen=True)
class CaptureClock:
    """The record starts at sample `first` of the working clock, which starts `lost` samples after t = 0."""

    dt: float
    t0: float
    nt: int
    first: int
    lost: int

    @classmethod
    def of(cls, nt: int, dt: float, t0: float) -> "CaptureClock":
        start = round(t0 / dt)
        if nt + start < SHORTEST or start > _LATEST_START * nt:
            raise InputError(f"t0 = {t0:g} s leaves too little of the echoes in the capture. Its unit is s.")
        lost = start if start > _LONGEST_WAIT * nt else 0
        return cls(dt, t0, nt, start - lost, lost)

    def centred(self, record: Array) -> Array:
        """The `record` less its constant offset, on the working clock."""
        return started(record - np.median(record, axis=-1, keepdims=True), self.first)

    def recorded(self, series: Array) -> Array:
        """The inverse, with no offset."""
        return started(series, -self.first)

    def time(self, sample: Array | float) -> Array:
        return np.asarray(self.t0 + self.dt * (sample - self.first))


def started(record: Array, first: int) -> Array:
    """The `record` with `first` zeros put before it, or with so many samples cut off."""
    return np.pad(record[..., max(-first, 0) :], [(0, 0)] * (record.ndim - 1) + [(max(first, 0), 0)])
