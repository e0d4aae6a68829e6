"""The level and the spectrum of the noise in a record."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, rfft
from scipy.signal import welch

from ...core.checks import Array
from ..reciprocity import swapped
from ..reference import Reference

NEGLIGIBLE = 2e-3  # Of the record's RMS. Filtering less noise than this does more harm than good.
_SEGMENT = 64  # Samples in one segment of a spectral estimate, unless four periods take more.
_ONSET = 8  # A ratio of powers: the rise at the first echo, which noise seldom makes.
# Of the power before the first echo. Noise has that much at once, and an echo's flank has not.
_STEADY = 1e-2
_FIRST_BREAK = 1e-4  # Of a direct wave's peak: where it begins, well under any noise worth filtering.
_HEAD_START = 0.8  # Of the time to the first break. The rest is left for head waves, which outrun it.
_FEWEST_SILENT = 4  # Samples before the first break. Fewer have no spectrum.


def noise_spectrum(scattered: Array, live: Array, silent: Array, period: float) -> Array:
    """The amplitude spectrum of the noise, from zero to Nyquist, scaled so that its RMS is that of a sample.

    What differs between reciprocal traces is noise. A record without independent reciprocal traces shows its
    noise in the `silent` samples at the start of each trace, whose number is given.
    """
    segment = _segment(period)
    pairs = np.triu(live & live.T, 1)
    differences = (scattered - swapped(scattered))[pairs] / np.sqrt(2)
    if np.count_nonzero(differences.any(axis=-1)) > max(pairs.sum() // 2, live.sum() // 20):
        return _spectrum(differences, segment)
    length = int(min(np.quantile(silent[live], 0.75), segment))
    if length < _FEWEST_SILENT:
        return np.zeros(1)
    return _spectrum(scattered[live & (silent >= length), :length], segment)


def trace_noise(scattered: Array, reference: Reference) -> Array:
    """`noise_spectrum` for each of the single traces ``(k, nt)``, from the time before its first echo.

    Noise is there from the first sample on, before any echo can be. That tells it from weak early echoes.
    A trace whose noise cannot be told so gets zeros.
    """
    nt, period = scattered.shape[-1], reference.period
    width = max(int(period / 2), 2)
    head = min(max(int(silent_samples(reference.direct[0, 0])), width // 3, 2), width)
    spectra = np.zeros((len(scattered), spectrum_size(period)))
    if reference.origin < head or nt < 6 * width:
        return spectra
    energy, counts = np.cumsum(scattered**2, axis=-1), np.arange(1, nt + 1)
    before, after = (energy / counts)[:, :-width], (energy[:, width:] - energy[:, :-width]) / width
    onset = (after > _ONSET * before) & (counts[:-width] >= 2 * width)
    length = onset.argmax(axis=-1) + 1
    level = before[np.arange(len(before)), length - 1]
    noisy = onset.any(axis=-1) & (before[:, head - 1] > _STEADY * level)
    noisy &= level > NEGLIGIBLE**2 * energy[:, -1] / nt
    if noisy.any():
        spectra[noisy] = _smooth_spectra(scattered[noisy], length[noisy, None], 2 * width, _segment(period))
    return spectra


def _smooth_spectra(traces: Array, lengths: Array, lags: int, segment: int) -> Array:
    """The spectra of the traces' first `lengths` samples, which are too few for fine detail."""
    longest = int(lengths.max())
    window = np.sin(np.pi * np.minimum(np.arange(1, longest + 1) / (lengths + 1), 1)) ** 0.5
    lagged = irfft(abs(rfft(traces[:, :longest] * window, 2 * longest)) ** 2)[:, :lags]
    lagged *= (1 - np.arange(lags) / lags) / (window**2).sum(axis=-1, keepdims=True)
    return np.sqrt(np.maximum(2 * rfft(lagged, segment).real - lagged[:, :1], 0))


def noise_level(spectra: ArrayLike) -> Array:
    """The RMS of the noise that has each of these spectra."""
    return np.sqrt(np.mean(np.atleast_1d(spectra) ** 2, axis=-1))


def resampled(spectra: ArrayLike, frequencies: Array) -> Array:
    """Spectra that run from zero to Nyquist, at these frequencies in cycles a sample. A number is flat."""
    spectra = np.atleast_1d(spectra)
    known = np.linspace(0, 0.5, spectra.shape[-1])
    return spectra @ np.array([np.interp(frequencies, known, unit) for unit in np.eye(len(known))])


def spectrum_size(period: float) -> int:
    """How many values the spectra here have, from zero to Nyquist."""
    return _segment(period) // 2 + 1


def _segment(period: float) -> int:
    return max(_SEGMENT, 2 * int(2 * period))


def silent_samples(direct: Array) -> Array:
    """For each trace, the number of samples before its direct wave. No echo is faster by much."""
    loud = abs(direct) >= _FIRST_BREAK * abs(direct).max(axis=-1, keepdims=True)
    return (_HEAD_START * loud.argmax(axis=-1)).astype(int)


def _spectrum(traces: Array, segment: int) -> Array:
    length = min(segment, traces.shape[-1])
    power = welch(traces, nperseg=length, nfft=segment, detrend=False, return_onesided=False)[1]
    return np.sqrt(power.mean(axis=0)[: segment // 2 + 1])
