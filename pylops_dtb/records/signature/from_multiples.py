"""The response of an ultrasonic probe, from the multiples that it hears.

Echoes E and their part P that never returned to the surface obey E = P + a P E, frequency by frequency. The
filter a is the reflection coefficient of the probe's face over the pulse: it holds the gain, the delay, the
transducer's response and the loss out of the plane. The true one leaves the least energy in P.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.linalg import solve
from scipy.ndimage import uniform_filter1d
from scipy.signal import fftconvolve, hilbert

from ...core.checks import Array
from ..ultrasound.beams import Beams

_DAMPING = 1e-4  # It keeps the filter small outside the band.
_ROUNDS = 8
_FEW = 8  # The strongest beams, which are enough to show the pulse.
_FADE = 7.0  # Nepers by which whatever wraps round a spectrum's period is weakened.


@dataclass(frozen=True, eq=False)
class Deconvolution:
    """The filter y[n] = Σ taps[k] x[n + lags[k]], for series with time first."""

    taps: Array
    lags: Array

    @property
    def advance(self) -> float:
        """The steps by which it brings a pulse forward, to about a period."""
        return float(self.lags.mean())

    def spectrum(self, size: int, fade: float = 0.0) -> Array:
        return np.exp(np.outer(2j * np.pi * rfftfreq(size) + fade, self.lags)) @ self.taps

    def apply(self, series: Array) -> Array:
        """The filtered `series`. Of P, this is the reflection response that the face sees."""
        size = self._size(series)
        return _filtered(series, self.spectrum(size), size)

    def undo(self, series: Array, echoes: Array) -> Array:
        """The inverse of `apply`, within the band that it leaves of the `echoes`."""
        size = self._size(series)
        forward, power = self.spectrum(size), _power(echoes, size, len(self.lags))
        passed = abs(forward) ** 2 * power
        return _filtered(series, forward.conj() * power / (passed + 1e-3 * passed.max()), size)

    def without_surface(self, echoes: Array) -> Array:
        """P = (I + a E)⁻¹ E."""
        size = self._size(echoes)
        fading = np.exp(-_FADE / size * np.arange(len(echoes)))[:, None, None]
        spectra = rfft(echoes * fading, size, axis=0)
        system = np.eye(echoes.shape[-1]) + self.spectrum(size, _FADE / size)[:, None, None] * spectra
        return irfft(np.linalg.solve(system, spectra), size, axis=0)[: len(echoes)] / fading

    def _size(self, series: Array) -> int:
        return next_fast_len(int(1.5 * len(series) + 2 * abs(self.lags).max()), real=True)


def fit_deconvolution(beams: Beams, period: float, longest_delay: float) -> Deconvolution:
    """The filter a, by Gauss-Newton steps: the derivative of P is −P². Times are in steps of the beams."""
    echoes, lags = beams.echoes, _lags(beams, period, longest_delay)
    times = np.arange(len(echoes) - int(2 * period))  # The cut end predicts nothing.
    shifts = [np.where(times + lag < 0, -1, times + lag) for lag in lags]
    found, primaries = Deconvolution(np.zeros(len(lags)), lags), echoes
    for _ in range(_ROUNDS):
        left = beams.heard(primaries[times]).reshape(len(times), -1)
        square = beams.heard(_square(primaries)[: len(times) + max(lags[-1], 0)]).reshape(-1, left.shape[1])
        square = np.pad(square, ((0, 1), (0, 0)))  # Times before zero look up this row.
        products, likeness = square @ square.T, left @ square.T
        normal = np.array([[products[i, j].sum() for j in shifts] for i in shifts])
        slope = np.array([likeness[times, i].sum() for i in shifts])
        damping = _DAMPING * normal.diagonal().mean()
        change = solve(normal + damping * np.eye(len(lags)), slope - damping * found.taps, assume_a="pos")
        for share in (1, 0.5, 0.2):
            trial = Deconvolution(found.taps + share * change, lags)
            fewer = trial.without_surface(echoes)
            if (gained := 1 - (beams.heard(fewer[times]) ** 2).sum() / (left**2).sum()) > 0:
                found, primaries = trial, fewer
                break
        if gained < 1e-3:
            break
    return found


def _lags(beams: Beams, period: float, longest_delay: float) -> Array:
    """A few times the pulse's length, about the delay at which the echoes best match their own square."""
    count, power = len(beams.echoes), beams.loudness(beams.echoes, period)
    # An advance as long as the way to an echo would match that echo with its own multiple.
    first = int(np.argmax(power > 0.1 * power.max()))
    delays = np.arange(-int(2 * period), int(min(first / 2, longest_delay)) + 1)
    few = beams.echoes[:, :_FEW, :_FEW]
    likeness = fftconvolve(_square(few), few[::-1], axes=0).sum(axis=(1, 2))
    delay = delays[abs(hilbert(likeness))[count - 1 + delays].argmax()]
    spectrum = _power(beams.echoes, 2 * count, 6 * period)
    bandwidth = np.count_nonzero(spectrum > spectrum.max() / 4) / (2 * count)
    half = min(round(2 / bandwidth), first // 3 + 1)
    return delay + np.arange(-half, half + 1)


def _square(series: Array) -> Array:
    size = next_fast_len(2 * len(series), real=True)
    spectra = rfft(series, size, axis=0)
    return irfft(spectra @ spectra, size, axis=0)[: 2 * len(series)]


def _power(echoes: Array, size: int, length: float) -> Array:
    """The spectrum of the pulse: that of the echoes, with no detail that takes longer than `length`."""
    power = (abs(rfft(echoes[:, :_FEW, :_FEW], size, axis=0)) ** 2).sum(axis=(1, 2))
    width = int(size / length / 2) + 1
    return np.maximum(uniform_filter1d(uniform_filter1d(power, width), width), 0)


def _filtered(series: Array, spectrum: Array, size: int) -> Array:
    return irfft(rfft(series, size, axis=0) * spectrum[:, None, None], size, axis=0)[: len(series)]
