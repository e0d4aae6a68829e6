"""The frequencies at which Green's functions are kept, and the ways to them and back."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np
from scipy import fft

from ..core import Survey
from ..core.checks import Array
from ..core.taper import ramp
from .clock import Spectrum, fade, interpolation_filter, solver_frequency, wavelet_span

_EDGE = 4  # frequencies over which the band fades out
_HIGHEST = 1.8  # Radians a time step. Leapfrog steps carry no wave of over 2.


@dataclass(frozen=True)
class Accuracy:
    """Where Born modelling cuts its corners."""

    level: float  # of the wavelet's peak amplitude, at which the band ends
    period: float  # of the discrete Fourier transform, over the record's length
    wrap: float  # what the complex frequency leaves of an echo that comes one period late
    tolerance: float = 0.0  # of a skeleton, at the wavelet's peak frequency


ACCURACY = {"float32": Accuracy(1e-3, 1.2, 1e-2, 1e-4), "float64": Accuracy(1e-4, 1.6, 2e-3, 1e-6)}


class Band:
    """Complex frequencies Ω = ω − iγ over a survey's wavelet.

    The imaginary part damps late echoes, which would otherwise wrap round to the start of the record.

    Parameters
    ----------
    highest : float
        The highest angular frequency that the grid carries.
    limit : float, optional
        The angular frequency below which the band's fading edge must end too.

    Attributes
    ----------
    omega, wavelet : numpy.ndarray
        The frequencies, and the wavelet's spectrum at them.
    duration : float
        The longest travel time that the record can hold.
    """

    def __init__(self, survey: Survey, highest: float, accuracy: Accuracy, limit: float = np.inf) -> None:
        dt, (wav, onset) = survey.dt, wavelet_span(survey, 1e-6)
        self._nt, self._first = survey.nt, min(floor((onset - survey.t0) / dt) - 4, survey.nt - 8)
        origin, count = survey.t0 + self._first * dt, survey.nt - self._first
        self._size = fft.next_fast_len(ceil(accuracy.period * count) + 8, real=True)
        damping = -np.log(accuracy.wrap) / (self._size * dt)
        self._undamp = np.exp(damping * dt * np.arange(max(-self._first, 0), count))
        self.duration = count * dt

        real = 2 * np.pi * np.arange(self._size) / (self._size * dt)
        damped = wav * np.exp(-damping * dt * np.arange(len(wav)))
        spectrum = dt * Spectrum(len(wav), real * dt)(damped[:, None])[:, 0] * interpolation_filter(real, dt)
        strong = (abs(spectrum) >= accuracy.level * abs(spectrum).max()) & (real <= highest)
        size = np.flatnonzero(strong).max(initial=0) + _EDGE
        size = min(size, np.count_nonzero(real < limit))
        self.omega = real[:size] - 1j * damping
        edge = ramp(np.arange(size, 0, -1) / (_EDGE + 1))
        self.wavelet = spectrum[:size] * edge * np.exp(-1j * self.omega * (onset - origin))
        self._dt = dt

    def records(self, spectra: Array) -> Array:
        """Spectra ``(traces, frequencies)`` as traces on the record's clock."""
        # The band may pass the record's Nyquist rate, and then folds back as it does in sampling.
        series = fft.ifft(spectra * self._weights(), self._size).real
        recorded = series[:, max(-self._first, 0) : self._nt - self._first] * self._undamp
        return np.pad(recorded, ((0, 0), (max(self._first, 0), 0)))

    def records_transposed(self, traces: Array) -> Array:
        """The z for which Σ traces · records(spectra) = Re Σ z · spectra."""
        series = np.pad(traces[:, max(self._first, 0) :] * self._undamp, ((0, 0), (max(-self._first, 0), 0)))
        return fft.ifft(series, self._size)[:, : len(self.omega)] * self._weights()

    def _weights(self) -> Array:
        return np.where(self.omega.real > 0, 2, 1) / self._dt


class SteppedBand(Band):
    """A band whose fields come from a solver with a time step of `step` s.

    Attributes
    ----------
    pulse : numpy.ndarray
        What the solver fires: a Gaussian that covers the band. `fired` is the spectrum of its s(t).
    looks : numpy.ndarray
        The steps after which to read a field.
    stepped : numpy.ndarray
        The frequencies at which the solver's fields answer to `omega`.
    """

    def __init__(self, survey: Survey, step: float, highest: float, accuracy: Accuracy) -> None:
        super().__init__(survey, highest, accuracy, _HIGHEST / step)
        # The Gaussian is down to 0.1 at the top of the band, and to 1e-4 where its aliases enter the band.
        self.stepped = solver_frequency(self.omega, step)
        top = self.stepped[-1].real
        width, stride = 2.15 / top, max(1, floor(2 * np.pi / (3 * top * step)))
        end, fading = self.duration + 5 * width, 12 * width
        self.looks = stride * np.arange(1, ceil((end + fading) / (stride * step)))
        middles, times = step * (np.arange(self.looks[-1]) + 0.5), step * self.looks
        self.pulse = np.exp(-0.5 * (middles / width - 5) ** 2)
        short = middles < 12 * width
        self.fired = (
            1j
            * self.omega
            * step
            * (np.exp(-1j * np.outer(self.stepped, middles[short])) @ self.pulse[short])
        )
        self._times, self._window = times, stride * step * fade((times - end) / fading)

    def fourier(self) -> Array:
        """The matrix from the readings of a field to its spectrum."""
        return np.exp(-1j * np.outer(self.stepped, self._times)) * self._window
