"""The band of a pulse-echo record, and the coarse clock that just resolves it. Times are in samples."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from ...core.checks import Array
from ..taper import ramp

_BAND_EDGE = 3e-4  # Of the peak power. The band ends 35 dB down, or 3 dB over the noise if that comes first.
_NOISE = 0.2  # The quantile of the spectrum above its peak that stands for the noise.


def pulse_period(traces: Array) -> float:
    """The pulse's period in `traces` ``(k, nt)``. The taper and the tilt keep out firing and drift."""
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
    """The most samples that one step can span and resolve what stands above the noise in ``(k, nt)``."""
    nt = echoes.shape[-1]
    power = uniform_filter1d((abs(rfft(echoes)) ** 2).sum(axis=0), int(0.2 * nt / period) + 1)
    peak = int(power.argmax())
    floor = max(_BAND_EDGE * power[peak], 2 * np.quantile(power[peak:], _NOISE))
    faint = np.flatnonzero(power[peak:] < floor)
    highest = (peak + faint.min(initial=len(power))) / nt
    return max(int(0.45 / max(highest, 1 / period)), 1)


def fft_size(count: int) -> int:
    """An even length for the spectra of `count` steps."""
    return 2 * int(next_fast_len(int(0.6 * count) + 1, real=True))


def coarse_spectra(traces: Array, period: float, step: int) -> tuple[Array, Array]:
    """The spectra on the coarse clock, and their frequencies. The drift goes, and the band ends softly."""
    size = fft_size(-(-traces.shape[-1] // step))
    frequencies = rfftfreq(size, step)
    band = ramp(frequencies * period / 0.15 - 0.3) * ramp(10 - 20 * step * frequencies)
    return rfft(traces, size * step)[..., : len(frequencies)] * band, frequencies


def coarse(traces: Array, period: float, step: int) -> Array:
    """The `traces` at every `step` samples, times `step`."""
    return irfft(coarse_spectra(traces, period, step)[0])[..., : -(-traces.shape[-1] // step)]


def fine(series: Array, step: int, nt: int) -> Array:
    """The inverse of `coarse`, within the band."""
    size = fft_size(series.shape[-1])
    return irfft(rfft(series, size), size * step)[..., :nt]


def advanced(traces: Array, shifts: Array, nt: int) -> Array:
    """`nt` samples of each trace from its own sample `shifts` on, which may be negative or a fraction."""
    reach = max(traces.shape[-1] - min(shifts.min(), 0), nt + max(shifts.max(), 0))
    size = next_fast_len(int(reach) + 16, real=True)
    turns = np.exp(2j * np.pi * shifts[..., None] * rfftfreq(size))
    return irfft(rfft(traces, size) * turns, size)[..., :nt]
