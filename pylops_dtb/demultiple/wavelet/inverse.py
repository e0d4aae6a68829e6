"""The short filter that undoes a source signature."""

from dataclasses import dataclass, field

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import uniform_filter1d

from ...core.checks import Array

TAIL = 12  # Periods for the bubble's pulses after a signature's peak.
_STABILISATION = 1e-3  # Of the peak power. The band ends where the filtered echoes are 30 dB down.


@dataclass(frozen=True, eq=False)
class InverseSignature:
    """The filter y[n] = Σ taps[k] x[n + lags[k]] along the last axis. By default it changes nothing.

    It is the surface's reflection coefficient over the signature, and so holds the gain, the delay, the
    bubble and the recording filter as well.
    """

    taps: Array = field(default_factory=lambda: np.ones(1))
    lags: Array = field(default_factory=lambda: np.zeros(1, int))

    @property
    def advance(self) -> float:
        """The samples by which it brings a pulse forward, to about a period."""
        return float(self.lags.mean())

    def then(self, taps: Array, lags: Array) -> "InverseSignature":
        """Follow this filter with another. The lags of both must run without a gap."""
        both = np.convolve(self.taps, taps)
        return InverseSignature(both, self.lags[0] + lags[0] + np.arange(len(both)))

    def __add__(self, other: "InverseSignature") -> "InverseSignature":
        if not self.taps.any():
            return other
        lags = np.r_[self.lags, other.lags]
        taps = np.bincount(lags - lags.min(), np.r_[self.taps, other.taps])
        return InverseSignature(taps, lags.min() + np.arange(len(taps)))

    def size(self, nt: int) -> int:
        """Choose the length of an FFT in which traces of `nt` samples can be filtered."""
        return int(next_fast_len(int(1.5 * nt + 2 * abs(self.lags).max()), real=True))

    def spectrum(self, size: int, fade: float = 0.0) -> Array:
        """Compute its spectrum for an FFT of `size` samples, of traces damped by `fade` nepers a sample."""
        return rfft(np.bincount(-self.lags % size, self.taps * np.exp(fade * self.lags), size))

    def apply(self, series: Array) -> Array:
        """Filter the `series`."""
        size = self.size(series.shape[-1])
        return irfft(rfft(series, size) * self.spectrum(size), size)[..., : series.shape[-1]]

    def undo(self, series: Array, like: Array) -> Array:
        """Undo `apply`, within the band that it leaves of the traces `like`."""
        size = self.size(series.shape[-1])
        forward, power = self.spectrum(size), smooth_power(like, size, len(self.lags))
        passed = abs(forward) ** 2 * power
        inverse = forward.conj() * power / (passed + _STABILISATION * passed.max() + 1e-300)
        return irfft(rfft(series, size) * inverse, size)[..., : series.shape[-1]]


def smooth_power(traces: Array, size: int, length: float) -> Array:
    """Estimate the pulse's power spectrum: that of `traces`, with no detail longer than `length` samples."""
    power = (abs(rfft(traces.reshape(-1, traces.shape[-1]), size)) ** 2).sum(axis=0)
    width = int(size / length / 2) + 1
    return np.maximum(uniform_filter1d(uniform_filter1d(power, width), width), 0)
