"""Between a wavelet on the record's clock and its inverse on a coarser one."""

import numpy as np
from scipy.fft import irfft, rfft

from ...core.checks import Array
from ..resampling import Clock
from ..taper import ramp
from .inverse import InverseSignature

_FAINT = 1e-4  # Of the wavelet's peak power. Where it is 40 dB down, only half of it is undone.


def inverse_wavelet(wav: Array, delay: float, clock: Clock, half: int) -> InverseSignature:
    """The filter that undoes `wav`, which starts at sample `delay`. It has `half` taps each side of its peak."""
    frequencies = np.arange(clock.coarse // 2 + 1) / clock.fine
    spectrum = (
        clock.rate * rfft(wav, clock.fine)[: len(frequencies)] * np.exp(-2j * np.pi * frequencies * delay)
    )
    power = abs(spectrum) ** 2
    inverse = irfft(spectrum.conj() / (power + _FAINT * power.max() + 1e-300), clock.coarse)
    beside = np.arange(-half, half + 1)
    lags = round(clock.rate * (np.argmax(abs(wav)) + delay)) + beside
    return InverseSignature(inverse[-lags % clock.coarse] * ramp(3 - 3 * abs(beside) / half), lags)


def wavelet_of(spectrum: Array, size: int, times: Array) -> Array:
    """The wavelet with this `spectrum` of `size` samples, at any rising `times`. It fades out at their end."""
    waves = np.exp(2j * np.pi * np.outer(times, np.arange(len(spectrum)) / size))
    return 2 / size * (waves @ spectrum).real * ramp(4 - 4 * np.arange(len(times)) / len(times))
