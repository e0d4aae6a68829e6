"""The time axis of a pulse-echo record: its start, and the coarse sampling that just resolves its band."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from ....core.checks import Array
from ....core.errors import InputError
from ....core.taper import ramp

SHORTEST = 64  # Samples of a record.
_LONGEST_WAIT = 4  # Lengths of the record. One that starts later holds no multiple from the probe's face.
_LATEST_START = 1000  # Lengths of the record. A t0 in ms or µs gives a later start.
_BAND_EDGE = 3e-4  # Of the peak power. The band ends 35 dB down, or 3 dB over the noise if that comes first.
_NOISE = 0.2  # The quantile of the spectrum above its peak that stands for the noise.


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

    def from_record(self, record: Array) -> Array:
        """Take the constant offset off a `record`, and put it on the working clock."""
        return shift_start(record - np.median(record, axis=-1, keepdims=True), self.first)

    def to_record(self, series: Array) -> Array:
        """Put `series` of the working clock back on the record's."""
        return shift_start(series, -self.first)

    def time(self, sample: Array | float) -> Array:
        return np.asarray(self.t0 + self.dt * (sample - self.first))


def shift_start(record: Array, first: int) -> Array:
    """Put `first` zeros before a `record`, or cut so many samples off."""
    return np.pad(record[..., max(-first, 0) :], [(0, 0)] * (record.ndim - 1) + [(max(first, 0), 0)])


def pulse_period(traces: Array) -> float:
    """Measure the pulse's period in `traces` ``(k, nt)``. A taper and a tilt keep out firing and drift."""
    nt = traces.shape[-1]
    spectra = rfft(traces * ramp(np.arange(nt) / (nt / 5)) * ramp(np.arange(nt)[::-1] / (nt / 50)))
    frequencies = rfftfreq(nt)
    power = uniform_filter1d((abs(spectra) ** 2).sum(axis=0), nt // 300 + 1)
    # Noise fills most of the spectrum of a record that is sampled far too finely.
    power = np.maximum(power - 3 * np.quantile(power, 0.25), 0) * frequencies
    if not power.any():
        return 4.0
    return float(1 / np.average(frequencies, weights=(power / power.max()) ** 3))


def coarsest_step(echoes: Array, period: float) -> int:
    """Choose the longest step, in samples, that resolves what stands above the noise in ``(k, nt)``."""
    nt = echoes.shape[-1]
    power = uniform_filter1d((abs(rfft(echoes)) ** 2).sum(axis=0), int(0.2 * nt / period) + 1)
    peak = int(power.argmax())
    floor = max(_BAND_EDGE * power[peak], 2 * np.quantile(power[peak:], _NOISE))
    faint = np.flatnonzero(power[peak:] < floor)
    highest = (peak + faint.min(initial=len(power))) / nt
    return max(int(0.45 / max(highest, 1 / period)), 1)


def fft_size(count: int) -> int:
    """Choose an even length for the spectra of `count` steps."""
    return 2 * int(next_fast_len(int(0.6 * count) + 1, real=True))


def coarse_spectra(traces: Array, period: float, step: int) -> tuple[Array, Array]:
    """Compute the spectra on the coarse clock, and their frequencies. The band has soft ends."""
    size = fft_size(-(-traces.shape[-1] // step))
    frequencies = rfftfreq(size, step)
    band = ramp(frequencies * period / 0.15 - 0.3) * ramp(10 - 20 * step * frequencies)
    return rfft(traces, size * step)[..., : len(frequencies)] * band, frequencies


def decimate(traces: Array, period: float, step: int) -> Array:
    """Resample the `traces` at every `step` samples, and multiply them by `step`."""
    return irfft(coarse_spectra(traces, period, step)[0])[..., : -(-traces.shape[-1] // step)]


def upsample(series: Array, step: int, nt: int) -> Array:
    """Undo `decimate`, within the band."""
    size = fft_size(series.shape[-1])
    return irfft(rfft(series, size), size * step)[..., :nt]


def advance(traces: Array, shifts: Array, nt: int) -> Array:
    """Take `nt` samples of each trace from its own sample `shifts` on, which may be any real number."""
    reach = max(traces.shape[-1] - min(shifts.min(), 0), nt + max(shifts.max(), 0))
    size = next_fast_len(int(reach) + 16, real=True)
    turns = np.exp(2j * np.pi * shifts[..., None] * rfftfreq(size))
    return irfft(rfft(traces, size) * turns, size)[..., :nt]
