"""The direct wave and the sea floor's echo in one gather, found with no wavelet.

Traces are ``(n, nt)`` by rising offset, and start when the source fires. Offsets are in samples of travel
time through the water.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ...core.checks import Array
from ..resampling import Band, analytic, sampled
from ..taper import ramp

NEAREST = 16  # Traces in which the sea floor is sought.
_STEEPEST = 5  # Of those, the ones whose first breaks are picked.
_FIRST_BREAK = 0.05  # Of the strongest echo. Soft mud reflects about 0.1, and salt beneath it 0.4.
_OVER_NOISE = 4.0  # Times the quietest tenth of the envelope, which noise alone does not reach.
_FASTER = 0.97  # The water may be this much less slow than stated. Far out, that moves the floor's echo most.
_DROWNS = 10.0  # Times the echoes. An air gun's later bubbles have a few hundredths of its peak.
_LATEST = 8.0  # Periods after time zero within which a source fires.
_QUIETEST = 0.1  # The quantile of the envelope that stands for the noise.
_ALIKE = 0.5  # A correlation. Neighbours agree above it, and are opposite below its negative.


@dataclass(frozen=True)
class SeaFloor:
    """The two-way `time` through the water, and the source's `delay`, in samples. Both err early."""

    time: float
    delay: float = 0.0

    def onset(self, offsets: Array, bounces: int = 1) -> Array:
        """When the echo sets in after so many `bounces` on the floor, ``(n, 1)``."""
        return np.hypot(bounces * self.time, offsets[:, None]) + self.delay


def find_sea_floor(traces: Array, offsets: Array, band: Band) -> SeaFloor | None:
    """The first echo that stands out on the nearest traces, if any does."""
    # Within a wavelength of the source, the direct wave changes too fast for the median.
    near = np.unique(offsets.round(1), return_index=True)[1]
    near = near[min(np.searchsorted(offsets[near], band.period), max(len(near) - NEAREST, 0)) :]
    near = near[offsets[near] <= max(offsets[near[:NEAREST][-1]], offsets[near[0]] + 4 * band.period)]
    traces, offsets, times = traces[near], offsets[near], np.arange(traces.shape[-1])
    along = _along_the_surface(traces, offsets, band.period, len(times))
    # The median cannot tell the first trace's echoes from its direct wave, nor those that graze far out.
    offsets, along, rest = (x[: _STEEPEST + 1] for x in (offsets, along, traces - along))
    echoes = abs(analytic(band.passed(rest)))[1:]

    def first_break(delay: float) -> float | None:
        paths = np.hypot(times, offsets[1:, None])
        stack = np.median(sampled(echoes, paths + delay), axis=0)
        return _first_break(stack[paths[len(paths) // 2] + delay < times[-1]], band.period)

    if (time := first_break(0.0)) is None:
        return None
    direct = np.median(sampled(abs(analytic(along)), times + offsets[:, None]), axis=0)
    clear = int(min(np.hypot(time, offsets[0]) - offsets[0], _LATEST * band.period))
    delay = 0.0
    if direct[: clear + 1].max() > _FIRST_BREAK * np.median(echoes.max(axis=1)):
        delay = max(float(np.argmax(direct[: clear + 1])) - 1.5 * band.period, 0.0)
        time = first_break(delay) or time
    return SeaFloor(max(time, band.period), delay)


def _first_break(envelope: Array, period: float) -> float | None:
    """A little before the `envelope`, corrected for spreading, first rises well above its noise."""
    if len(envelope) < 4 * period:
        return None
    times, clear = np.arange(len(envelope)), envelope > _OVER_NOISE * np.quantile(envelope, _QUIETEST)
    gained = times * envelope * clear
    if not gained.any():
        return None
    start = int(np.argmax(gained > _FIRST_BREAK * gained.max()))
    # What crosses first may be the precursor that a band-pass gives to an echo, so go on to the peak.
    while (ahead := int(np.argmax(envelope[start : start + int(2 * period) + 1]))) > 0:
        if envelope[start + ahead] < 2 * envelope[start]:
            break
        start += ahead
    return max(start - 2 * period, 0.0)


def direct_arrival(traces: Array, offsets: Array, floor: SeaFloor, period: float) -> Array:
    """The direct wave, up to the sea floor's echo. The head waves that cross it are left out."""
    times = np.arange(traces.shape[-1])
    along = _along_the_surface(traces, offsets, period, int(floor.time + floor.delay + period))
    size, rest = abs(analytic(along)), abs(analytic(traces - along))
    # Near the source the pulse changes from trace to trace. Where it drowns all else, all is taken.
    whole = along + (traces - along) * ramp(size / (rest + 1e-300) - 1)
    return whole * ramp(2 * (floor.onset(_FASTER * offsets) - times) / period + 1)


def fitted_gain(
    traces: Array, model: Array, offsets: Array, floor: SeaFloor, band: Band
) -> tuple[float, float]:
    """The nearest traces over a `model` of their direct wave, and the share of them by which that misses."""
    early = np.arange(traces.shape[-1]) < floor.onset(offsets[:NEAREST])
    ours, theirs = (band.passed(x[:NEAREST] * early) for x in (model, traces))
    powers, recorded = (ours**2).sum(axis=1), (theirs**2).sum(axis=1)
    if not (live := (powers > 0) & (recorded > 0)).any():
        return 1.0, np.inf
    gain = float(np.median((ours * theirs).sum(axis=1)[live] / powers[live]))
    return gain, float(np.median(((theirs - gain * ours) ** 2).sum(axis=1)[live] / recorded[live]) ** 0.5)


def reversed_traces(traces: Array, offsets: Array, floor: SeaFloor, band: Band) -> Array:
    """For each trace, whether its first echoes are opposite to those of both neighbours, which agree."""
    aligned = sampled(band.passed(traces), floor.onset(offsets) + np.arange(int(5 * band.period)))
    aligned /= np.linalg.norm(aligned, axis=1, keepdims=True) + 1e-300
    beside, across = ((aligned[k:] * aligned[:-k]).sum(axis=1) for k in (1, 2))
    # Where all neighbours are opposite, the channels are half a period apart, and none is reversed.
    usual = median_filter(beside, 9, mode="mirror")[1:]
    return np.pad((np.maximum(beside[1:], beside[:-1]) < -_ALIKE) & (np.minimum(across, usual) > _ALIKE), 1)


def drowned(traces: Array, offsets: Array, floor: SeaFloor) -> Array:
    """For each trace, whether its direct wave is so strong that the tail of it hides the echoes."""
    early = np.arange(traces.shape[-1]) < floor.onset(offsets)
    direct, echoes = (abs(traces * part).max(axis=1) for part in (early, ~early))
    return (direct > _DROWNS * np.median(echoes[: 2 * NEAREST])) & (np.arange(len(traces)) < len(traces) // 3)


def _along_the_surface(traces: Array, offsets: Array, period: float, length: int) -> Array:
    """What runs along the spread at the water's velocity, for `length` samples: a running median.

    A median keeps an amplitude that only falls with offset, and drops the events that cross.
    """
    lead = int(2 * period)
    aligned = sampled(traces, np.arange(-lead, length) + offsets[:, None])
    spacing = np.ptp(offsets) / max(len(offsets) - 1, 1)
    half = int(np.clip(period / max(spacing, 1e-9), 4, 12))
    common = median_filter(aligned, (2 * half + 1, 1), mode="nearest")
    return sampled(common, np.arange(traces.shape[-1]) - offsets[:, None] + lead)
