"""The clock on which a marine record is worked on: from the shot, and no finer than the band needs.

Lengths are then in its samples of travel time through the water, and so is the wave equation that gives a
wavelet its scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq
from scipy.linalg import solve_toeplitz

from ...core.checks import Array
from ..resampling import Clock
from ..signature.inverse import InverseSignature
from ..taper import ramp

FULLEST = 0.75  # Of the working clock's Nyquist frequency: where the band ends, so that it can be resampled.
TAIL = 12  # Periods for the bubble's pulses after a signature's peak.
_FAINT = 1e-3  # Of a wavelet's peak power. Where it is 30 dB down, it is only half undone.


@dataclass(frozen=True)
class WorkingClock:
    """For a record of `nt` samples whose first comes `lead` samples after the shot.

    Attributes
    ----------
    velocity, dt : float
        The water's velocity in m/s, and the record's sampling interval in s.
    point : bool
        Whether the sources are points.
    """

    clock: Clock
    nt: int
    lead: int
    velocity: float
    dt: float
    point: bool

    @property
    def rate(self) -> float:
        """Its samples in one of the record's."""
        return self.clock.rate

    @property
    def sample(self) -> float:
        """The metres that sound goes in one of its samples."""
        return self.velocity * self.dt / self.rate

    def down(self, traces: Array) -> Array:
        """Traces ``(k, nt)`` of the record, on this clock."""
        traces = shifted(traces, self.lead)
        return traces if self.rate == 1 else self.clock.down(traces)

    def up(self, traces: Array) -> Array:
        """The inverse of `down`."""
        return shifted(traces if self.rate == 1 else self.clock.up(traces, self.nt + self.lead), -self.lead)

    def inverse(
        self, wav: Array, start: float, mirror: float, period: float, ahead: float = TAIL
    ) -> InverseSignature:
        """The filter a for a wavelet in SI units whose sample 0 lies at sample `start` of the record.

        `mirror` is the surface's reflection coefficient, and `period` is on this clock. The filter reaches
        so many periods `ahead` of its main tap.
        """
        fine, coarse, start = self.clock.fine, self.clock.coarse, start + self.lead
        frequencies = rfftfreq(fine)[: coarse // 2 + 1]
        spectrum = rfft(wav, fine)[: len(frequencies)] * np.exp(-2j * np.pi * frequencies * start)
        spectrum *= self.rate / self._unit
        peak = round(self.rate * (np.argmax(abs(wav)) + start))
        half = min(int(TAIL * period), (coarse - 1) // 2)
        lags = peak + np.arange(-half, min(half, int(ahead * period)) + 1)
        # The best filter of this length. The exact inverse, cut short, rings at a steep low cut.
        weights = abs(spectrum) / abs(spectrum).max()
        normal = irfft(weights * abs(spectrum) ** 2 + _FAINT**1.5 * abs(spectrum).max() ** 2, coarse)
        taps = solve_toeplitz(normal[: len(lags)], irfft(weights * spectrum.conj(), coarse)[-lags % coarse])
        return InverseSignature((mirror or 1) * taps, lags)

    def wavelet(self, spectrum: Array, size: int, start: float, count: int) -> Array:
        """`count` samples in SI units, from sample `start` of the record on, of a wavelet on this clock.

        Its `spectrum` is that of an FFT of `size` samples.
        """
        cycles = np.outer(self.rate * (np.arange(count) + start + self.lead), np.arange(len(spectrum)) / size)
        wav = 2 * (np.exp(2j * np.pi * cycles) @ spectrum).real / size
        return wav * ramp(4 - 4 * np.arange(count) / count) * self._unit

    @property
    def _unit(self) -> float:
        return self.velocity**2 * (self.sample if self.point else 1)


def shifted(traces: Array, samples: int) -> Array:
    """The traces with so many zeros put before them, or with so many taken off their start."""
    return np.pad(traces, ((0, 0), (samples, 0))) if samples > 0 else traces[:, -samples:]
