"""The band of a gather's echoes, and its traces on other clocks. Times are in samples."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.fft import ifft, irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import gaussian_filter1d

from ...core.checks import Array
from ...core.taper import ramp

# Linear interpolation on a clock this much finer errs by under 2 % at the Nyquist frequency.
_OVERSAMPLING = 8
_BAND_EDGE_POWER = 1e-4  # Of the peak power. The band ends 40 dB down,
_WIDEST_BAND = 3.2  # or, in noise, at this many middle frequencies, where a Ricker wavelet is 60 dB down.
SWELL = 0.25  # Middle frequencies. Swell lies below this: 8 Hz for an air gun.
_LOW_CUT = 0.1  # Middle frequencies. The low cut rises from here to twice this: 3 to 6 Hz for an air gun.


@dataclass(frozen=True)
class Band:
    """The middle `period` of a pulse in samples, and the ends of its band in cycles a sample."""

    period: float
    highest: float
    lowest: float

    @classmethod
    def of(cls, traces: Array) -> Self:
        """Measure the band that neighbouring `traces` ``(n, nt)`` share, which leaves out swell and hiss."""
        nt = traces.shape[-1]
        frequencies = rfftfreq(nt)
        times, middle = np.arange(nt) / nt, 0.0
        # Swell may outweigh the late echoes, but not the first arrivals. So those tell first where it ends.
        for window in 1, times * np.sin(np.pi * times):
            spectra = rfft(traces * window)
            spectra /= abs(spectra).max() or 1
            pairs = spectra[1:] * spectra[:-1].conj() if len(traces) > 1 else abs(spectra) ** 2
            power = np.median(abs(gaussian_filter1d(pairs, max(nt / 300, 1))), axis=0)
            weights = (frequencies * power) ** 2 * (frequencies > SWELL * middle)
            if not weights.any():
                return cls(4.0, 0.5, _LOW_CUT / 4)
            middle = float(np.average(frequencies, weights=weights))
        # Under swell, the low cut is centred on the trough between that and the pulse.
        low = frequencies <= SWELL * middle
        trough = frequencies[np.argmin(np.where(low & (frequencies > _LOW_CUT * middle), power, np.inf))]
        power *= frequencies > 2 * _LOW_CUT * middle
        top = frequencies[np.flatnonzero(power >= _BAND_EDGE_POWER * power.max())[-1]]
        return cls(
            1 / middle,
            float(min(1.1 * top, _WIDEST_BAND * middle, 0.5)),
            max(trough / 1.5, _LOW_CUT * middle),
        )

    @property
    def has_swell(self) -> bool:
        """Whether swell has raised the band's low end."""
        return self.lowest * self.period > 1.01 * _LOW_CUT

    def response(self, frequencies: Array) -> Array:
        """Return a band-pass's response: one within the band, and falling smoothly to zero at its ends."""
        return ramp(frequencies / self.lowest - 1) * ramp(10 * (1 - frequencies / self.highest))


def interpolate_traces(traces: Array, times: Array) -> Array:
    """Interpolate each of the `traces` ``(n, nt)`` at its own `times` ``(n, any)``. Outside it is zero."""
    nt = traces.shape[-1]
    size = next_fast_len(nt + 16, real=True)
    fine = irfft(_OVERSAMPLING * rfft(traces, size), _OVERSAMPLING * size)
    places = _OVERSAMPLING * np.clip(times, 0, nt - 1)
    before = places.astype(int)
    left, right = (np.take_along_axis(fine, before + step, axis=-1) for step in (0, 1))
    return np.where((times >= 0) & (times <= nt - 1), left + (places - before) * (right - left), 0)


def analytic(traces: Array) -> Array:
    """Compute the analytic signal, whose modulus is the envelope. A trace's end does not wrap round."""
    nt = traces.shape[-1]
    size = next_fast_len(nt + nt // 4)
    return 2 * ifft(rfft(traces, size), size)[..., :nt]
