"""Measuring the noise in a record, filtering it out, and interpolating dead traces.

An echo leaves the array as a wave and comes back as one. So at each frequency it lies in the range of the
reference's spectral density, on the side of the sources and on that of the receivers. Noise does not, and
neither does the hole that a dead trace leaves. None of this needs the sensors' positions.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import solve, toeplitz
from scipy.signal import welch
from scipy.signal.windows import tukey

from ...core.checks import Array
from ...core.taper import ramp
from ..direct_wave.reference import Reference
from .reciprocity import swapped

NEGLIGIBLE = 2e-3  # Of the record's RMS. Filtering less noise than this does more harm than good.
_SEGMENT = 64  # Samples in one segment of a spectral estimate, unless four periods take more.
_ONSET = 8  # A ratio of powers: the rise at the first echo, which noise seldom makes.
# Of the power before the first echo. Noise has that much at once, and an echo's flank has not.
_STEADY = 1e-2
_FIRST_BREAK = 1e-4  # Of a direct wave's peak: where it begins, well under any noise worth filtering.
_HEAD_START = 0.8  # Of the time to the first break. The rest is left for head waves, which outrun it.
_FEWEST_SILENT = 4  # Samples before the first break. Fewer have no spectrum.
SpectralMap = Callable[[Array], Array]

_BAND_EDGE = 1e-4  # Of the wavelet's peak amplitude. 80 dB down there is nothing but noise to keep.


def noise_spectrum(scattered: Array, live: Array, silent: Array, period: float) -> Array:
    """Measure the noise's amplitude spectrum from zero to Nyquist. Its RMS is that of a sample.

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
    """Measure `noise_spectrum` for each of the single traces ``(k, nt)``, before its first echo.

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
    """Estimate smooth spectra from the traces' first `lengths` samples, which are too few for detail."""
    longest = int(lengths.max())
    window = np.sin(np.pi * np.minimum(np.arange(1, longest + 1) / (lengths + 1), 1)) ** 0.5
    lagged = irfft(abs(rfft(traces[:, :longest] * window, 2 * longest)) ** 2)[:, :lags]
    lagged *= (1 - np.arange(lags) / lags) / (window**2).sum(axis=-1, keepdims=True)
    return np.sqrt(np.maximum(2 * rfft(lagged, segment).real - lagged[:, :1], 0))


def noise_level(spectra: ArrayLike) -> Array:
    """Compute the RMS of the noise that has each of these spectra."""
    return np.sqrt(np.mean(np.atleast_1d(spectra) ** 2, axis=-1))


def resampled(spectra: ArrayLike, frequencies: Array) -> Array:
    """Interpolate spectra from zero to Nyquist at `frequencies`, in cycles a sample. A number is flat."""
    spectra = np.atleast_1d(spectra)
    known = np.linspace(0, 0.5, spectra.shape[-1])
    return spectra @ np.array([np.interp(frequencies, known, unit) for unit in np.eye(len(known))])


def spectrum_size(period: float) -> int:
    """Count the values that the spectra here have, from zero to Nyquist."""
    return _segment(period) // 2 + 1


def _segment(period: float) -> int:
    return max(_SEGMENT, 2 * int(2 * period))


def silent_samples(direct: Array) -> Array:
    """Count each trace's samples before its direct wave. No echo is faster by much."""
    loud = abs(direct) >= _FIRST_BREAK * abs(direct).max(axis=-1, keepdims=True)
    return (_HEAD_START * loud.argmax(axis=-1)).astype(int)


def _spectrum(traces: Array, segment: int) -> Array:
    length = min(segment, traces.shape[-1])
    power = welch(traces, nperseg=length, nfft=segment, detrend=False, return_onesided=False)[1]
    return np.sqrt(power.mean(axis=0)[: segment // 2 + 1])


class RadiatingModes:
    """The array's radiating modes at each frequency of the band, for a reciprocal background."""

    def __init__(self, reference: Reference) -> None:
        length = reference.records.shape[-1]
        self._nt, self._size = length - reference.lead, next_fast_len(3 * length // 2, real=True)
        self._period = reference.period
        wavelet = reference.spectrum(self._size)
        self._band = np.flatnonzero(abs(wavelet) > _BAND_EDGE * abs(wavelet).max())
        if len(reference.records) == 1:  # In 1-D the wavelet is integrated, which boosts the low end.
            self._band = np.arange(self._band[-1] + 1)
        self.frequencies = self._band / self._size
        # Without the taper, direct waves that run off the record would leak into every mode.
        tapered = reference.records * tukey(2 * length, 0.4)[length:]
        phase = 1j * np.exp(-1j * np.angle(wavelet[self._band]))
        spectra = self._spectra(tapered) * phase[:, None, None]
        # A single trace has one mode, and its echoes are as wide in band as its direct wave.
        density = spectra.real if len(tapered) > 1 else abs(spectra)
        if self._band[0] == 0 and len(density) > 1:
            density[0] = density[1]  # The phase means nothing there, but a wavelet's mean does radiate.
        strengths, self._modes = np.linalg.eigh(density + density.mT)
        self.strengths = np.maximum(strengths, 0)
        expected = self.strengths[:, :, None] * self.strengths[:, None, :]
        self._expected = expected / (2 * expected.mean(axis=(1, 2)).sum() / self._size + 1e-300)

    def _spectra(self, records: Array) -> Array:
        return np.ascontiguousarray(np.moveaxis(rfft(records, self._size)[..., self._band], -1, 0))

    def _records(self, spectra: Array) -> Array:
        whole = np.zeros((*spectra.shape[1:], self._size // 2 + 1), complex)
        whole[..., self._band] = np.moveaxis(spectra, 0, -1)
        return irfft(whole, self._size)

    def _filtered(self, records: Array, change: SpectralMap, adjoint: bool) -> Array:
        """Apply `change` to the records' spectra. A cut end would ring, so the records are continued."""
        nt, ahead = self._nt, self._continuation
        past, future = slice(nt - len(ahead), nt), slice(nt, nt + len(ahead))
        if not adjoint:
            records = np.concatenate([records, np.tensordot(records[..., past], ahead, 1)], axis=-1)
        longer = self._records(change(self._spectra(records)))
        if adjoint:
            longer[..., past] += np.tensordot(longer[..., future], ahead.T, 1)
        return longer[..., :nt]

    @cached_property
    def _continuation(self) -> Array:
        """The matrix from a trace's last two periods to the likeliest echoes in the next two."""
        lagged = self._records(self._expected.mean(axis=(1, 2)))
        count = min(int(2 * self._period), self._nt, self._size - self._nt)
        gram = toeplitz(lagged[:count]) + (1e-3 * lagged[0] + 1e-300) * np.eye(count)
        cross = toeplitz(lagged[count:0:-1], lagged[count : 2 * count])
        return solve(gram, cross, assume_a="pos") * ramp(2 - 2 * np.arange(count) / count)

    def _weighted(self, spectra: Array, weights: Array) -> Array:
        modes = self._modes
        real, imag = (
            modes @ (weights * (modes.mT @ np.ascontiguousarray(part) @ modes)) @ modes.mT
            for part in (spectra.real, spectra.imag)
        )
        return real + 1j * imag

    def _noise_power(self, noise: float | Array) -> Array:
        """Compute the power at each of `frequencies`, ``(f, k, 1)``, for k amplitude spectra."""
        return resampled(np.atleast_2d(noise) ** 2, self.frequencies).T[..., None]

    def power(self, records: Array) -> Array:
        """Measure the power of the records at each of `frequencies`."""
        return (abs(self._spectra(records)) ** 2).sum(axis=(1, 2))

    def denoise(self, records: Array, noise: float | Array, adjoint: bool = False) -> Array:
        """Apply the Wiener filter to a reciprocal record whose noise is `noise` times its echoes.

        About a single trace's reference it also takes k traces ``(k, 1, nt)``, with a spectrum for each.
        """
        expected, power = self._expected, self._noise_power(noise) + 1e-300
        if expected.shape[1] == 1:
            return self._filtered(records, partial(np.multiply, expected / (expected + power)), adjoint)
        weights = expected / (expected + power / 2)  # A reciprocal pair's mean has half the noise.
        return self._filtered(records, partial(self._weighted, weights=weights), adjoint)

    def interpolate(
        self, records: Array, missing: Array, noise: float | Array, adjoint: bool = False
    ) -> Array:
        """Estimate the echoes on the `missing` traces, where `records` is zero. The others get zeros.

        The solver runs until the map is linear for all purposes, so that `adjoint` can give its adjoint.
        """
        # Here, because PyLops takes seconds to import, and an estimate of the cost needs none of it.
        from pylops import FunctionOperator, Restriction
        from pylops.optimization.cls_basic import CG

        floor = self._noise_power(noise) + 1e-3 * self._expected.max(axis=(1, 2), keepdims=True) + 1e-300
        unlikely = floor / (self._expected + floor)
        shape = unlikely.shape
        penalty = FunctionOperator(
            *[lambda x: self._weighted(x.reshape(shape), unlikely).ravel()] * 2, unlikely.size, dtype=complex
        )
        holes = Restriction((shape[0], missing.size), np.flatnonzero(missing), axis=1, dtype=complex)

        def fill(force: Array) -> Array:
            size = np.linalg.norm(force) or 1.0
            system = holes @ penalty @ holes.H
            # Not PyLops' cg(): it flips a process-wide switch, which overlapping threads leave flipped.
            return -size * holes.rmatvec(CG(system).solve(force.ravel() / size, niter=2000, tol=1e-14)[0])

        def change(spectra: Array) -> Array:
            if adjoint:
                return penalty.matvec(fill(holes.matvec(spectra.ravel()))).reshape(shape)
            return fill(holes.matvec(penalty.matvec(spectra.ravel()))).reshape(shape)

        filled = self._filtered(records, change, adjoint)
        return ~missing[..., None] * filled if adjoint else filled
