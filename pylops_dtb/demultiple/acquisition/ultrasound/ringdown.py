"""Telling the echoes in a pulse-echo record from the ringing and the waves along the probe's face.

No acoustic model fits those, and they are clipped besides, so they are found by when they come.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....core.checks import Array
from ....core.taper import ramp
from ...qc.measures import local_power
from ...surface.trace import STRONG

_LONGEST = 12  # Periods by which the probe and the instrument may hold a pulse up.
LATER = 5  # Periods of those that may come after the firing's peak, in the probe's matching layers.
_RISE = 4.0  # Ringing only dies away. Power that rises by this factor is an echo.
_HARMLESS = 1e-3  # Ringing this far below the strongest echo, in power, predicts nothing.
_DULL = 0.7  # Of an echo's mean frequency. A soft sea floor over a hard bed is no duller than that bed.
_FAINT = 5e-3  # In power. The back wall of steel in water has three times this of the front wall's.
_PULSE = 3  # Periods from the peak of a wave along the face to its end.
_COMMON = 0.8  # Of the traces' mean power. Their mean keeps as much of a firing, which is the same on all.
_EARLY = 3  # Times a late firing's sample. The next echo comes later than that, or the firing is an echo too.
_SETTLED = 1.5  # Times the least power before an echo. Once the ringing is as weak, it has reached the noise.


@dataclass(frozen=True)
class RingDown:
    """The samples at which the firing peaks, and at which it has died away.

    `firing` is zero if the record does not hold it. The record starts at sample `first`.
    """

    firing: int
    end: int
    period: float
    first: int

    @classmethod
    def of(cls, traces: Array, first: int, period: float) -> "RingDown":
        """Measure it on `traces` ``(k, nt)`` near the source, which hold samples from `first` on."""
        each = local_power(np.gradient(traces[:, first:], axis=-1), 2 * period)
        power, typical = each.mean(axis=0), np.median(each, axis=0)
        peak = int(power[: int(max(_LONGEST * period - first, 2 * period))].argmax())
        if power[peak] > _RISE * typical[peak]:  # The firing is on every trace, so this is an early echo.
            peak = 0
        fired = first < period and typical[peak] > STRONG * np.median(each.max(axis=-1))
        if not fired and not first and (late := _late_firing(traces, power, period)):
            peak, fired = late, True
        return cls(max(first + peak, 1) if fired else 0, first + peak + ringing(power[peak:]), period, first)

    def extend_past_dull(self, traces: Array) -> "RingDown":
        """Move the end past what is duller than the echoes: a gun's bubble, or an amplifier's recovery."""
        nt = traces.shape[-1]
        slopes = np.gradient(echoes := traces * self.gate(nt), axis=-1)
        power = local_power(slopes * np.arange(nt), self.period)
        onsets = (power > STRONG * power.max(axis=-1, keepdims=True)).argmax(axis=-1)
        end = int(np.quantile(onsets, 0.05) - 2 * self.period)
        if end <= self.end:
            return self
        before, after = (
            np.linalg.norm(slopes[:, part]) / (np.linalg.norm(echoes[:, part]) + 1e-300)
            for part in (np.s_[:end], np.s_[end : int(np.median(onsets) + 2 * self.period)])
        )
        return replace(self, end=end) if before < _DULL * after else self

    @property
    def longest_delay(self) -> float:
        """The most samples by which the probe and the instrument can hold an echo up."""
        return self.firing + LATER * self.period if self.firing else _LONGEST * self.period

    def gate(self, nt: int, crossing: Array | float = 0.0) -> Array:
        """Make a gate that passes the echoes. The slowest direct wave takes `crossing` samples."""
        # A record that starts late does not show how long the pulse was held up.
        delay = self.firing or (LATER * self.period if self.first else 0)
        passed = np.where(np.asarray(crossing) > 0, crossing + delay + _PULSE * self.period, 0)
        return gate_from(np.maximum(passed, self.end), nt, self.period)


def _late_firing(traces: Array, power: Array, period: float) -> int:
    """Find the peak of the firing in a record that was triggered early, or else return zero.

    It is strong, alike on all traces, and nearer to the record's start than to the next echo.
    """
    onset, echoes = int(np.argmax(power > STRONG * power.max())), power > _FAINT * power.max()
    peak = onset + int(power[onset : onset + int(LATER * period)].argmax())
    end = peak + ringing(power[peak:])
    common = local_power(np.gradient(traces.mean(axis=0)), 2 * period)[peak] > _COMMON * power[peak]
    return peak if common and echoes[end:].any() and end + echoes[end:].argmax() > _EARLY * peak else 0


def ringing(power: Array) -> int:
    """Count the samples for which a local `power` dies away from its peak, before an echo follows."""
    power = power + 1e-12 * power.max()
    rises = np.flatnonzero(power > _RISE * np.minimum.accumulate(power))
    if not rises.size:
        return len(power)
    lull = power[: rises[0]].min()
    return int(np.argmax(power <= max(_SETTLED * lull, _HARMLESS * power[rises[0] :].max())))


def gate_from(starts: Array, nt: int, period: float) -> Array:
    """Make weights ``(..., nt)`` that open softly at the samples `starts`, and close at the cut end."""
    times = np.arange(nt)
    return ramp((times - starts[..., None]) / (2 * period) + 0.75) * ramp((nt - times) / period)
