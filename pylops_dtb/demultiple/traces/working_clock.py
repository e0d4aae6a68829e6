"""The clock on which a marine record is worked on: from the shot, and no finer than the band needs.

Lengths are then in its samples of travel time through the water, and so is the wave equation that gives a
wavelet its scale.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.linalg import solve_toeplitz

from ...core.checks import Array
from ...core.taper import ramp
from ..wavelet.inverse import TAIL, InverseSignature
from .resampling import Band

FULLEST = 0.75  # Of the working clock's Nyquist frequency: where the band ends, so that it can be resampled.
# Periods by which a wavelet's inverse reaches ahead. At 12, it lost 2 dB on a short rugged line.
_INVERSE_LEAD_PERIODS = 4
_HARDLY_COARSER = 0.9  # The working clock's rate over the record's. Above it, resampling saves too little.
_WATER_LEVEL = 1e-3  # Of a wavelet's peak power. Where it is 30 dB down, it is only half undone.


@dataclass(frozen=True)
class WorkingClock:
    """The working clock of a record of `nt` samples, whose first comes `lead` samples after the shot.

    Attributes
    ----------
    record_size, size : int
        The lengths of two FFTs that span the same time: one on the record's clock, and one on this.
    velocity, dt : float
        The water's velocity in m/s, and the record's sampling interval in s.
    point : bool
        Whether the sources are points.
    """

    record_size: int
    size: int
    nt: int
    lead: int
    velocity: float
    dt: float
    point: bool

    @classmethod
    def for_band(cls, band: Band, nt: int, lead: int, velocity: float, dt: float, point: bool) -> Self:
        """Choose the coarsest clock that holds the `band`."""
        record_size = next_fast_len(nt + lead + int(24 * band.period), real=True)
        size = next_fast_len(int(2 * (band.highest / FULLEST) * record_size) + 1, real=True)
        if size / record_size > _HARDLY_COARSER:
            size = record_size
        return cls(record_size, size, nt, lead, velocity, dt, point)

    @property
    def rate(self) -> float:
        """Its samples in one of the record's."""
        return self.size / self.record_size

    @property
    def sample(self) -> float:
        """The metres that sound goes in one of its samples."""
        return self.velocity * self.dt / self.rate

    @property
    def length(self) -> int:
        """The samples of a trace on this clock."""
        return int(np.ceil(self.rate * (self.nt + self.lead)))

    @property
    def frequencies(self) -> Array:
        """Those of its spectra, in cycles a sample."""
        return rfftfreq(self.size)

    def decimate(self, traces: Array, response: Array | float = 1.0) -> Array:
        """Put traces ``(k, nt)`` of the record on this clock, through a filter with this `response`."""
        spectra = rfft(shifted(traces, self.lead), self.record_size)[:, : self.size // 2 + 1]
        spectra *= self.rate * np.asarray(response, spectra.dtype)
        return irfft(spectra, self.size)[:, : self.length]

    def restore(self, traces: Array, response: Array | float = 1.0) -> Array:
        """Put traces back on the record's clock, through a filter of this frequency `response`."""
        spectra = rfft(traces, self.size)
        if self.rate < 1:  # A sharp end of the band would make the traces' cut end ring all along them.
            response = response * ramp((1 - 2 * self.frequencies) / (1 - FULLEST))
        spectra *= np.asarray(response, spectra.dtype) / self.rate
        return shifted(irfft(spectra, self.record_size)[:, : self.nt + self.lead], -self.lead)

    def wavelet_spectrum(self, wav: Array, start: float) -> Array:
        """Return the spectrum on this clock of a wavelet in SI units that begins at the record's `start`."""
        frequencies = rfftfreq(self.record_size)[: self.size // 2 + 1]
        delay = np.exp(-2j * np.pi * frequencies * (start + self.lead))
        return self.rate / self._unit * rfft(wav, self.record_size)[: len(frequencies)] * delay

    def design_inverse(self, spectrum: Array, mirror: float, period: float) -> InverseSignature:
        """Design the filter a for the wavelet of this `spectrum` and middle `period` on this clock.

        `mirror` is the surface's reflection coefficient.
        """
        size = self.size
        peak = (int(abs(irfft(spectrum, size)).argmax()) + size // 4) % size - size // 4
        half = min(int(TAIL * period), (size - 1) // 2)
        lags = peak + np.arange(-half, min(half, int(_INVERSE_LEAD_PERIODS * period)) + 1)
        # The best filter of this length. The exact inverse, cut short, rings at a steep low cut.
        weights = abs(spectrum) / abs(spectrum).max()
        normal = irfft(weights * abs(spectrum) ** 2 + _WATER_LEVEL**1.5 * abs(spectrum).max() ** 2, size)
        taps = solve_toeplitz(normal[: len(lags)], irfft(weights * spectrum.conj(), size)[-lags % size])
        return InverseSignature((mirror or 1) * taps, lags)

    def spectrum_to_record(self, spectrum: Array, start: float, count: int) -> Array:
        """Turn a wavelet's `spectrum` here into `count` samples in SI units, from the record's `start` on."""
        wav = _at_times(spectrum, self.size, self.rate * (np.arange(count) + start + self.lead))
        return wav * ramp(4 - 4 * np.arange(count) / count) * self._unit

    def wavelet_to_record(self, wavelet: Array, start: float) -> tuple[Array, float]:
        """Resample a `wavelet` from the time `start` on this clock. Return it in SI units, with its start."""
        size = 2 * len(wavelet)
        # Next to this clock's Nyquist frequency no delay can be told, so a fitted wavelet holds only errors
        # there.
        spectrum = rfft(wavelet, size) * ramp((1 - 2 * rfftfreq(size)) / (1 - FULLEST) * 2)
        times = self.rate * np.arange(int(len(wavelet) / self.rate))
        return self._unit * _at_times(spectrum, size, times), start / self.rate - self.lead

    def wavelet_from_record(self, wav: Array, start: float, times: Array) -> Array:
        """Read a wavelet in SI units, which begins at the record's `start`, at `times` on this clock."""
        lags = times[:, None] - self.rate * (np.arange(len(wav)) + start + self.lead)
        return self.rate / self._unit * np.sinc(lags) @ wav

    @property
    def _unit(self) -> float:
        """The factor from a wavelet on this clock to one in SI units."""
        return self.velocity**2 * (self.sample if self.point else 1)


def _at_times(spectrum: Array, size: int, times: Array) -> Array:
    """Evaluate the `spectrum` of an FFT of `size` samples at any `times`."""
    halves = np.where(np.arange(len(spectrum)) > 0, 2, 1) / size
    return (np.exp(2j * np.pi / size * np.outer(times, np.arange(len(spectrum)))) @ (halves * spectrum)).real


def shifted(traces: Array, samples: int) -> Array:
    """Put so many zeros before the traces, or take so many samples off their start."""
    return np.pad(traces, ((0, 0), (samples, 0))) if samples > 0 else traces[:, -samples:]
