"""Picking the direct wave and the sea floor's echo on the near traces of a gather, with no wavelet.

Traces are ``(n, nt)`` by rising offset, and start when the source fires. Times are in samples, and offsets in
samples of travel time through the water.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import butter, sosfilt

from ...core.checks import Array
from ...core.taper import ramp
from ..traces.resampling import SWELL, analytic, interpolate_traces

LATEST_PEAK_PERIODS = 8.0  # Periods after time zero within which a source's pulse peaks.
_RISE_PERIODS = 2.0  # Periods before its peak at which a pulse may set in. A filtered air gun's takes 1.4.
_FASTEST_FLOOR = 3.0  # Times the water's velocity: that of salt, whose head wave leads the floor's echo.
_WEAKEST_ECHO = 0.04  # Of the strongest echo. Soft mud reflects about 0.1, and salt beneath it 0.4.
_WEAKEST_DIRECT_WAVE = 0.005  # The same for the direct wave, which on a measured shot had 0.03.
_LEAST_SEMBLANCE = 0.5  # A semblance. That of noise is one over the number of traces.
_OVER_NOISE = 4.0  # Times the quietest tenth of an envelope, which noise alone does not reach.
_VELOCITIES = np.linspace(0.98, 1.02, 5)  # Over the stated one: sea water runs from 1470 to 1530 m/s.


@dataclass(frozen=True)
class SeaFloor:
    """The two-way `time` through the water, the time at which the source's pulse peaks, and its `period`.

    An echo with its ghosts sets in by `rise` before its peak.
    """

    time: float
    peak: float
    period: float
    rise: float

    def onset(self, offsets: Array, bounces: int = 1) -> Array:
        """Return the earliest time ``(n, 1)`` of a wave with so many `bounces` off the floor or below it."""
        vertical, along = bounces * self.time, abs(offsets[:, None])
        critical = vertical / np.sqrt(_FASTEST_FLOOR**2 - 1)
        head_waves = (along - critical).clip(0) / _FASTEST_FLOOR
        return np.hypot(vertical, np.minimum(along, critical)) + head_waves + self.peak - self.rise

    def taper_after(self, offsets: Array, nt: int, bounces: int = 1) -> Array:
        """Return a taper ``(n, nt)`` that rises from zero to one just before that onset."""
        starts = (2 * self.onset(offsets, bounces) / self.period - 1).astype(np.float32)
        return ramp(np.arange(nt, dtype=np.float32) * np.float32(2 / self.period) - starts)


@dataclass(frozen=True)
class FirstArrivals:
    """The sea `floor`, if an echo stands out, and the relative `slowness` of a direct wave, if one leads."""

    floor: SeaFloor | None
    peak: float
    slowness: float | None


def choose_near_channels(offsets: Array, period: float, start: float = 0.0, count: int = 12) -> Array:
    """Choose the nearest `count` of the rising `offsets` whose direct wave comes after the record's `start`.

    They are spread over three wavelengths or more, so that the direct wave and the echoes differ in moveout.
    """
    distinct = np.unique(np.rint(8 * offsets / period), return_index=True)[1]
    skipped = min(int(np.searchsorted(offsets[distinct], start)), max(len(distinct) - count, 0))
    distinct = distinct[skipped:]
    last = max(int(np.searchsorted(offsets[distinct], offsets[distinct[0]] + 3 * period)), count)
    return distinct[np.unique(np.rint(np.linspace(0, min(last, len(distinct)) - 1, count)).astype(int))]


def pick_first_arrivals(traces: Array, offsets: Array, depths: Array, period: float) -> FirstArrivals:
    """Tell by its moveout whether the first arrival is the direct wave, and pick the sea floor."""
    traces = _cut_swell(traces, period)
    units, nt = traces / (abs(traces).max(axis=1, keepdims=True) + 1e-300), traces.shape[-1]
    # Past 72° a floor's echo cannot be told from the direct wave, and loses nothing if it is taken for it.
    middle, shallowest = np.median(offsets), max(period / 2 + 2 * depths.max(), offsets[0] / 3)
    direct = (np.hypot(offsets, depths[1] - depths[0]) + np.hypot(offsets, depths[1] + depths[0])) / 2
    sines = np.linspace(middle / np.hypot(middle, shallowest), 0.01, int(10 * np.ptp(offsets) / period) + 4)
    echo_times = middle * np.sqrt(sines**-2 - 1)
    # The trial moveouts: first the direct wave's at each velocity, and then an echo's from each depth.
    paths = np.r_[np.outer(1 / _VELOCITIES, direct), np.hypot(echo_times[:, None], offsets)]
    aligned = _align(units, paths - paths[:, :1], np.arange(nt))
    strength = np.sqrt(2 * gaussian_filter1d(np.median(aligned, axis=1) ** 2, period / 5).max(axis=0))
    # Its ghost and the arrays may all but cancel the direct wave, so it is sought at a far lower level first.
    for level, quietest in (_WEAKEST_DIRECT_WAVE, 0.02), (_WEAKEST_ECHO, 0.1):
        if (first_break := _pick_first_break(strength, strength, level, quietest)) is None:
            return FirstArrivals(None, period, None)
        start = first_break
        fits = _semblance(aligned[..., max(start - int(period / 2), 0) : start + int(period) + 1])
        if (best := int(fits.argmax())) < len(_VELOCITIES) and fits[best] > _LEAST_SEMBLANCE:
            break
    arrival = _climb_to_peak(abs(analytic(aligned[best].mean(axis=0))), start, period)
    if best < len(_VELOCITIES) and (peak := arrival - paths[best, 0]) < LATEST_PEAK_PERIODS * period:
        echoes = traces - _estimate_direct_wave(traces, paths[best], period)
        # The median cannot tell the first trace's echoes from its direct wave.
        time, slowness = _pick_first_echo(echoes[1:], offsets[1:], peak, period), 1 / _VELOCITIES[best]
    else:
        (time, peak), slowness = _split_by_moveout(units, offsets, arrival, period), None
    floor = None if time is None else SeaFloor(time, peak, period, _RISE_PERIODS * period + depths.sum())
    return FirstArrivals(floor, peak, slowness)


def _pick_first_echo(echoes: Array, offsets: Array, peak: float, period: float) -> float | None:
    """Pick the first echo in traces without their direct wave, for a pulse that peaks at the time `peak`."""
    # Within a wavelength of the source, what is left of the direct wave may outweigh the echoes.
    first = min(int(np.searchsorted(offsets, period)), max(len(offsets) - 5, 0))
    echoes, offsets = _cut_swell(echoes[first : first + 5], period), offsets[first : first + 5]
    times = np.arange(echoes.shape[-1])
    paths = np.hypot(times, offsets[:, None])
    envelope = np.median(interpolate_traces(abs(analytic(echoes)), paths + peak), axis=0)
    envelope = envelope[paths[len(paths) // 2] + peak < times[-1]]
    if len(envelope) < 2 * period:
        return None
    # The ghosts and the spreading weaken an echo as the square of its cosine over its path.
    if (start := _pick_first_break(envelope, envelope * times[: len(envelope)])) is None:
        return None
    return max(_climb_to_peak(envelope, start, period), period / 2)


def _split_by_moveout(units: Array, offsets: Array, arrival: float, period: float) -> tuple[float, float]:
    """Split the first echo's `arrival` at the nearest trace into the way through the water and the delay.

    In deep water the moveout hardly tells them apart. The water then errs shallow, which is the safe side.
    """
    peaks = np.arange(0, LATEST_PEAK_PERIODS * period, 0.25)
    times = np.sqrt(np.maximum((arrival - peaks).clip(0) ** 2 - offsets[0] ** 2, 0))
    times, peaks = (x[: max(np.count_nonzero(times > period / 2), 1)] for x in (times, peaks))
    paths = np.hypot(times[:, None], offsets)
    # At wide angles the echo changes its phase, which would pass for moveout.
    steep = offsets <= max(offsets[min(4, len(offsets) - 1)], times[0] / 2)
    window = arrival + np.arange(-int(period), int(period / 2) + 1)
    fits = _semblance(_align(units[steep], (paths - paths[:, :1])[:, steep], window))
    last = np.flatnonzero(1 - fits <= 1.5 * (1 - fits.max()) + 0.002)[-1]
    return max(float(times[last]), period / 2), float(peaks[last])


def _cut_swell(traces: Array, period: float) -> Array:
    """Cut the swell, with a filter that makes no precursor."""
    return sosfilt(butter(3, 2 * SWELL / period, "high", output="sos"), traces)


def _align(traces: Array, delays: Array, times: Array) -> Array:
    """Read the traces at the `times` after each row of `delays`, ``(rows, n, times)``."""
    places = delays.T[..., None] + times
    return interpolate_traces(traces, places.reshape(len(traces), -1)).reshape(places.shape).swapaxes(0, 1)


def _semblance(aligned: Array) -> Array:
    """Measure how alike the traces ``(..., n, times)`` are, whatever their amplitudes."""
    units = aligned / (np.linalg.norm(aligned, axis=-1, keepdims=True) + 1e-300)
    return (units.mean(axis=-2) ** 2).sum(axis=-1)


def _pick_first_break(
    envelope: Array, gained: Array, level: float = _WEAKEST_ECHO, quietest: float = 0.1
) -> int | None:
    """Find where the `envelope` first stands out of its noise, and matters once it is `gained`."""
    if envelope.any():
        gained = gained * (envelope > _OVER_NOISE * np.quantile(envelope[envelope > 0], quietest))
    return int(np.argmax(gained > level * gained.max())) if gained.any() else None


def _climb_to_peak(envelope: Array, start: int, period: float) -> float:
    """Climb from `start` to the envelope's peak, past any precursor that a band-pass has given the pulse."""
    while True:
        while start + 1 < len(envelope) and envelope[start + 1] > envelope[start]:
            start += 1
        ahead = start + int(np.argmax(envelope[start : start + int(1.25 * period) + 1]))
        if envelope[ahead] <= 3 * envelope[start]:
            return float(start)
        start = ahead


def _estimate_direct_wave(traces: Array, offsets: Array, period: float) -> Array:
    """Estimate what runs along the spread at the water's velocity, as a running median.

    A median keeps an amplitude that only falls with offset, and drops the events that cross.
    """
    times, lead = np.arange(traces.shape[-1]), int(2 * period)
    common = median_filter(
        interpolate_traces(traces, times - lead + offsets[:, None]), (9, 1), mode="nearest"
    )
    return interpolate_traces(common, times - offsets[:, None] + lead)
