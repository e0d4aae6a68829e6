"""Between the record's clock and the solver's, with the error of the time stepping taken out.

Leapfrog with step k answers at frequency ω exactly as continuous time does at Ω = (2/k) sin(ωk/2). So the
source's spectrum is moved from Ω to ω before the run, and that of the traces back after it. The step then
need only be stable.
"""

from math import ceil

import numpy as np
from scipy import fft
from scipy.sparse import csr_array
from scipy.special import erfc, i0

from ..core import Survey
from ..core.checks import Array

_LEAD = 24  # samples before the wavelet that its interpolation can reach
_ONSET = 1e-8  # Of the source's peak. The steps before it reaches this are skipped.


def wavelet_span(survey: Survey, level: float = 1e-9) -> tuple[Array, float]:
    """The part of the wavelet that reaches the record, and the time of its first sample."""
    times = (np.arange(len(survey.known_wav())) - survey.wavcenter) * survey.dt
    wav = survey.known_wav()[times <= survey.times[-1] + 2 * _LEAD * survey.dt]
    first, last = np.flatnonzero(abs(wav) > level * abs(wav).max())[[0, -1]]
    return wav[first : last + 1], float(times[first])


def fade(x: Array) -> Array:
    """A smooth fall from 1 at x ≤ 0 to 0 at x ≥ 1, with fade(x) + fade(1 − x) = 1."""
    return erfc(7.5 * (x - 0.5)) / 2


def interpolation_filter(omega: Array, dt: float) -> Array:
    """The curve that a wavelet's samples stand for. A sinc's tails would start long before the wavelet."""
    return fade((omega * dt / np.pi - 0.7) / 0.6)


def solver_frequency(omega: Array, step: float) -> Array:
    """The ω at which leapfrog acts as continuous time does at `omega`."""
    return 2 / step * np.arcsin(omega * step / 2)


class Clock:
    """The steps that cover a survey's record.

    Attributes
    ----------
    start : float
        Time at which the medium is at rest and the first step begins.
    pulse : numpy.ndarray
        The time integral of the wavelet, as the solver must fire it, at the middle of each step.
    """

    def __init__(self, survey: Survey, step: float) -> None:
        dt, end = survey.dt, float(survey.times[-1])
        wav, onset = wavelet_span(survey)
        # Above `top` the mapping between the frequencies turns singular, and the grid carries nothing true.
        top = min(1.7 / step, 2 * np.pi / dt)
        early = onset - _LEAD * max(dt, 2 * step)
        # The traces fade out after the record's end, since a cut would ring back into it.
        count = ceil((end - early) / step)
        spare, fading = ceil(2 * count ** (1 / 3)), ceil(max(24, 8 * dt / step))
        count += spare + fading

        size = fft.next_fast_len(2 * max(count, ceil((onset - early + len(wav) * dt) / step)), real=True)
        omega = 2 / step * np.sin(np.pi * fft.rfftfreq(size))
        omega = omega[omega < top]
        passed = interpolation_filter(omega, dt) * fade((omega / top - 0.75) / 0.25)
        spectrum = Spectrum(len(wav), omega * dt)(wav[:, None])[:, 0] * np.exp(-1j * omega * (onset - early))
        source = fft.irfft(spectrum * passed * dt / step, size)[:count]
        silent = int(np.argmax(abs(source) > _ONSET * abs(source).max()))
        self.start = early + silent * step
        self.pulse = step * np.cumsum(source[silent:])

        # The way back, to a clock twice as fine as the record's so that nothing is cut at its Nyquist rate.
        self._nt, self._silent = survey.nt, max(0, ceil((early - survey.t0) / dt))
        first = survey.t0 + self._silent * dt
        self._size = 2 * fft.next_fast_len(ceil(2 * count * step / dt), real=True)
        omega = 2 * np.pi * fft.rfftfreq(self._size, dt / 2)
        omega = omega[omega < top]
        warped = solver_frequency(omega, step)
        self._window = fade((np.arange(silent, count) - count + fading) / fading)[:, None]
        self._spectrum = Spectrum(len(self.pulse), warped * step)
        delay = np.exp(1j * (omega * (first - early) - warped * (silent + 1) * step))
        self._filter = (delay * fade((omega / top - 0.75) / 0.25) * 2 * step / dt)[:, None]

    def records(self, traces: Array) -> Array:
        """Traces ``(steps, nr)`` from the solver, as ``(nr, nt)`` on the record's clock."""
        fine = fft.irfft(self._spectrum(traces * self._window) * self._filter, self._size, axis=0)
        return np.pad(fine[: 2 * (self._nt - self._silent) : 2].T, ((0, 0), (self._silent, 0)))


class Spectrum:
    """Σ x[n] exp(−iθn) at any angles θ, from an oversampled FFT and a Kaiser–Bessel kernel."""

    _WIDTH = 12  # good to about 1e-11

    def __init__(self, length: int, angles: Array) -> None:
        self._size, half = fft.next_fast_len(2 * max(length, self._WIDTH)), self._WIDTH // 2
        beta, middle = 0.75 * np.pi * self._WIDTH, (length - 1) / 2
        root = np.sqrt(beta**2 - (2 * np.pi * half * (np.arange(length) - middle) / self._size) ** 2)
        self._taper = (root / (2 * half * np.sinh(root)))[:, None]
        position = angles[:, None] * self._size / (2 * np.pi)
        bins = np.floor(position).astype(int) + np.arange(1 - half, half + 1)
        weights = i0(beta * np.sqrt(np.maximum(1 - ((position - bins) / half) ** 2, 0)))
        weights = weights * np.exp(-2j * np.pi * (position - bins) * middle / self._size)
        rows = np.repeat(np.arange(len(angles)), self._WIDTH)
        self._kernel = csr_array(
            (weights.ravel(), (rows, bins.ravel() % self._size)), (len(angles), self._size)
        )

    def __call__(self, columns: Array) -> Array:
        return self._kernel @ fft.fft(columns * self._taper, self._size, axis=0)
