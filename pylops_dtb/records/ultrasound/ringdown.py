"""Telling the echoes in an ultrasonic capture from the ringing and the waves along the probe's face.

No acoustic model fits those, and they are clipped besides, so they are found by when they come.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from ...core.checks import Array
from ..measures import local_power
from ..taper import ramp

_LONGEST = 12  # Periods by which the probe and the instrument may hold a pulse up.
_RISE = 4.0  # Ringing only dies away. Power that rises by this factor is an echo.
_HARMLESS = 1e-3  # Ringing this far below the strongest echo, in power, predicts nothing.
_PULSE = 3  # Periods from the peak of a wave along the face to its end.
_SLOWEST = 0.45  # The speed of surface waves over that of sound is a little more than this in most solids.


def middle_period(capture: Array) -> float:
    """The probe's period in samples. The taper and the difference keep out the firing and the drift."""
    some = np.diff(capture[:: max(len(capture) // 8, 1)])
    some = some * ramp(np.arange(some.shape[-1]) / (some.shape[-1] / 5))
    power = (abs(rfft(some.sum(axis=1))) ** 2).sum(axis=0)
    weights = (uniform_filter1d(power, len(power) // 30 + 1) / power.max()) ** 3
    return float(1 / np.average(rfftfreq(capture.shape[-1] - 1), weights=weights))


@dataclass(frozen=True)
class RingDown:
    """The samples at which the firing peaks on the nearest elements, and at which it has died away.

    `firing` is zero if the capture does not hold it.
    """

    firing: int
    end: int
    period: float

    @classmethod
    def of(cls, capture: Array, first: int) -> "RingDown":
        """From a capture ``(m, m, nt)`` that starts at t = 0 but was recorded from sample `first` on."""
        period = middle_period(capture)
        near = np.concatenate([capture.diagonal(offset).T for offset in (1, 2, 3)])[:, first:]
        power = local_power(np.gradient(near, axis=-1), 2 * period).mean(axis=0)
        peak = int(power[: int(max(_LONGEST * period - first, 2 * period))].argmax())
        fired = first < period and power[peak] > 0.1 * power.max()
        power = power[peak:] + 1e-12 * power.max()
        rises = np.flatnonzero(power > _RISE * np.minimum.accumulate(power))
        end = len(power)
        if rises.size:
            lull = power[: rises[0]].min()
            end = int(np.argmax(power <= max(1.5 * lull, _HARMLESS * power[rises[0] :].max())))
        return cls((first + peak) * bool(fired), first + peak + end, period)

    @property
    def longest_delay(self) -> float:
        """The most samples by which the probe and the instrument can hold an echo up."""
        return self.firing + 2 * self.period if self.firing else _LONGEST * self.period

    def gate(self, m: int, nt: int, transit: float) -> Array:
        """One on the samples that hold echoes. Sound takes `transit` samples from one element to the next."""
        times, elements = np.arange(nt), np.arange(m)
        passed = transit / _SLOWEST * elements + self.firing + _PULSE * self.period
        opened = ramp((times - np.maximum(passed, self.end)[:, None]) / (2 * self.period) + 0.75)
        return (opened * ramp((nt - times) / self.period))[abs(elements[:, None] - elements)]
