"""The level and the spectrum of the noise in a record."""

import numpy as np
from scipy.signal import welch

from ..core.checks import Array
from .reciprocity import swapped

_SEGMENT = 64


def noise_spectrum(scattered: Array, live: Array, silent: Array, period: float) -> Array:
    """The amplitude spectrum of the noise, from zero to Nyquist, scaled so that its RMS is that of a sample.

    What differs between a trace and its twin is noise. A record without independent twins shows its noise in
    the `silent` samples at the start of each trace, whose number is given.
    """
    segment = max(_SEGMENT, 2 * int(2 * period))
    twins = np.triu(live & live.T, 1)
    differences = (scattered - swapped(scattered))[twins] / np.sqrt(2)
    if np.count_nonzero(differences.any(axis=-1)) > max(twins.sum() // 2, live.sum() // 20):
        return _spectrum(differences, segment)
    length = int(min(np.quantile(silent[live], 0.75), segment))
    if length < 4:
        return np.zeros(1)
    return _spectrum(scattered[live & (silent >= length), :length], segment)


def silent_samples(direct: Array) -> Array:
    """For each trace, the number of samples before its direct wave. No echo is faster by much."""
    loud = abs(direct) >= 1e-4 * abs(direct).max(axis=-1, keepdims=True)
    return (0.8 * loud.argmax(axis=-1)).astype(int)


def _spectrum(traces: Array, segment: int) -> Array:
    length = min(segment, traces.shape[-1])
    power = welch(traces, nperseg=length, nfft=segment, detrend=False, return_onesided=False)[1]
    return np.sqrt(power.mean(axis=0)[: segment // 2 + 1])
