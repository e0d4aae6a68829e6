"""The band of a gather's echoes, and its traces on other clocks. Times are in samples."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.fft import ifft, irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import gaussian_filter1d

from ..core.checks import Array
from .taper import ramp

_FINER = 8  # Linear interpolation on a clock this much finer errs by under 2 % at the Nyquist frequency.
_FAINT = 1e-4  # Of the peak power. The band ends 40 dB down,
_WIDEST = 3.2  # or, in noise, at this many middle frequencies, where a Ricker wavelet is 60 dB down.
_SWELL = 0.1  # Middle frequencies. The low cut rises from here to twice this: 3 to 6 Hz for an air gun.


@dataclass(frozen=True)
class Band:
    """The middle `period` of a pulse in samples, and its `highest` frequency in cycles a sample."""

    period: float
    highest: float

    @classmethod
    def of(cls, traces: Array) -> Self:
        """The band of what neighbouring `traces` ``(n, nt)`` have in common, which swell and hiss are not."""
        nt = traces.shape[-1]
        frequencies = rfftfreq(nt)
        spectra = rfft(traces * np.sin(np.pi * np.arange(nt) / nt) * np.arange(nt) / nt)
        spectra /= abs(spectra).max() or 1
        pairs = spectra[1:] * spectra[:-1].conj() if len(traces) > 1 else abs(spectra) ** 2
        power = np.median(abs(gaussian_filter1d(pairs, max(nt / 300, 1))), axis=0)
        weights = (frequencies * power) ** 2
        if not weights.any():
            return cls(4.0, 0.5)
        middle = float(np.average(frequencies, weights=weights))
        power *= frequencies > 2 * _SWELL * middle
        top = frequencies[np.flatnonzero(power >= _FAINT * power.max())[-1]]
        return cls(1 / middle, float(min(1.1 * top, _WIDEST * middle, 0.5)))

    def response(self, frequencies: Array) -> Array:
        """One within the band, and falling smoothly to zero at its ends."""
        return ramp(frequencies * self.period / _SWELL - 1) * ramp(10 * (1 - frequencies / self.highest))

    def passed(self, traces: Array) -> Array:
        """The part of `traces` that lies in the band."""
        nt = traces.shape[-1]
        size = next_fast_len(nt + int(self.period / _SWELL), real=True)
        return irfft(rfft(traces, size) * self.response(rfftfreq(size)), size)[..., :nt]


@dataclass(frozen=True)
class Clock:
    """The coarsest clock that holds a band: `coarse` of its samples last `fine` of the record's."""

    fine: int
    coarse: int

    @classmethod
    def holding(cls, band: Band, nt: int) -> Self:
        fine = next_fast_len(nt + int(4 * band.period), real=True)
        return cls(fine, min(next_fast_len(int(2 * band.highest * fine) + 1, real=True), fine))

    @property
    def rate(self) -> float:
        """Its samples in one of the record's."""
        return self.coarse / self.fine

    def down(self, traces: Array) -> Array:
        """Traces of the record, on this clock."""
        count = int(np.ceil(self.rate * traces.shape[-1]))
        return self.rate * irfft(rfft(traces, self.fine), self.coarse)[..., :count]

    def up(self, traces: Array, nt: int) -> Array:
        """The inverse of `down`."""
        return irfft(rfft(traces, self.coarse), self.fine)[..., :nt] / self.rate


def sampled(traces: Array, times: Array) -> Array:
    """Each of the `traces` ``(n, nt)`` at its own `times` ``(n, any)``. It is zero outside the record."""
    nt = traces.shape[-1]
    size = next_fast_len(nt + 16, real=True)
    fine = irfft(_FINER * rfft(traces, size), _FINER * size)
    places = _FINER * np.clip(times, 0, nt - 1)
    before = places.astype(int)
    left, right = (np.take_along_axis(fine, before + step, axis=-1) for step in (0, 1))
    return np.where((times >= 0) & (times <= nt - 1), left + (places - before) * (right - left), 0)


def analytic(traces: Array) -> Array:
    """The analytic signal, whose modulus is the envelope. The end of a trace does not leak into its start."""
    nt = traces.shape[-1]
    size = next_fast_len(nt + nt // 4)
    return 2 * ifft(rfft(traces, size), size)[..., :nt]
