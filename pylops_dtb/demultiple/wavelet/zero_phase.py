"""The short filter that turns any wavelet into the pulse that the theory needs.

The theory wants a source ∂t f, with f of zero phase and a spectrum that is nowhere negative. A filter that
looks far ahead would get there exactly, but it would cost the end of the record. So we fit the filter that
looks ahead least.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len
from scipy.linalg import qr, solve_triangular

from ...core.checks import Array
from ...core.wavelet import band

_EXACT = 1e-6  # A flaw below this hides under the least loading.
_MOST_TAPS = 500  # Past this a fit takes seconds, and the matched filter is used.
# A pulse has given up part of the band if it is under `_LOST` of its peak at over `_MOST_LOST` of the
# frequencies at which the wavelet is over `_IN_BAND` of its own: 30 dB down where that is within 10 dB.
_IN_BAND, _LOST, _MOST_LOST = 0.3, 0.03, 0.1


@dataclass(frozen=True)
class PulseFilter:
    """The filter y[n] = Σ taps[k] x[n + lags[k]].

    `flaw` is how far the filtered wavelet's spectrum lies from i times something positive, over its peak.
    """

    taps: Array
    lags: Array
    flaw: float


def support(wav: Array, level: float = 1e-3) -> tuple[int, int]:
    """Find the first and last sample at which the wavelet reaches `level` times its peak."""
    strong = np.flatnonzero(abs(wav) >= level * abs(wav).max())
    return int(strong[0]), int(strong[-1])


def nyquist_step(wav: Array) -> int:
    """Find the most samples that one step τ can span and still resolve the wavelet."""
    return max(int(0.5 / (1.2 * max(band(wav, 1.0, 1e-2)[1], 1e-3))), 1)


def pulse_filter(wav: Array, delay: float, nt: int) -> PulseFilter:
    """Design the filter for a wavelet whose sample 0 lies at sample `delay` of a record of `nt` samples."""
    first, last = support(wav)
    length = last - first + 1
    stride = max(nyquist_step(wav) // 2, 1)
    taps = np.arange(-2 * length // stride - 15, 1) * stride
    if len(taps) > _MOST_TAPS:
        return _matched_filter(wav, delay)
    peak = int(np.ceil(delay + np.argmax(abs(wav))))
    shares = np.array([0.06, 0.12, 0.25, 0.4, 0.6, 0.9, 1.3])
    scored = []
    for extra in np.unique(np.ceil(length * shares).astype(int)) + 2 * stride:
        fit = _fit_taps(wav, delay, peak + extra + taps)
        # A tenth of the flaw is worth a twentieth of the record.
        scored.append((np.log10(max(fit.flaw, _EXACT)) + 20 * extra / nt, fit))
        if fit.flaw <= _EXACT:
            break
    return min(scored, key=lambda pair: pair[0])[1]


def _spectrum(wav: Array, delay: float, lags: Array) -> tuple[Array, Array]:
    size = 2 * next_fast_len(max(3 * int(np.ptp(lags)), len(wav), 256))
    omega = 2 * np.pi * np.fft.rfftfreq(size)
    spectrum = np.fft.rfft(wav, size) * np.exp(-1j * omega * delay)
    return omega, spectrum / abs(spectrum).max()


def _flaw(pulse: Array, amplitude: Array) -> float:
    """Measure how far a spectrum is from i times something positive. A pulse that lost band scores 1."""
    peak = pulse.imag.max()
    if not peak > 0 or np.mean(pulse.imag[amplitude > _IN_BAND] < _LOST * peak) > _MOST_LOST:
        return 1.0
    return float(max(abs(pulse.real).max(), -pulse.imag.min()) / peak)


def _fit_taps(wav: Array, delay: float, lags: Array) -> PulseFilter:
    """Fit the taps by least squares over the frequencies: hard on the phase, soft on the amplitude."""
    omega, spectrum = _spectrum(wav, delay, lags)
    amplitude = abs(spectrum)
    response = spectrum[:, None] * np.exp(1j * np.outer(omega, lags))
    soft = 1e-4 / (amplitude + 1e-3)
    system = np.vstack([soft[:, None] * response.imag, response.real, 3e-6 * np.eye(len(lags))])
    basis, triangle = qr(system, mode="economic")
    solve = solve_triangular(triangle, basis[: len(omega)].T * soft)
    fits = []
    # An even wavelet needs one derivative and an odd one none; any other lies between.
    for aim in (np.sin(omega) * amplitude, amplitude):
        aim = target = aim / aim.max()
        for _ in range(20):
            taps = solve @ target
            pulse = response @ taps
            target = np.clip(pulse.imag, aim / 3, 3 * aim)
        fits.append(PulseFilter(taps, lags, _flaw(pulse, amplitude)))
    return fits[0] if fits[0].flaw <= max(_EXACT, fits[1].flaw) else fits[1]


def _matched_filter(wav: Array, delay: float) -> PulseFilter:
    """Design the matched filter and its derivative, which is exact but as long as the wavelet."""
    first, last = support(wav, 1e-6)
    lags = int(np.floor(delay)) + np.arange(first - 8, last + 10)
    omega, spectrum = _spectrum(wav, delay, lags)
    taps = np.fft.irfft(-1j * np.sin(omega) * spectrum).take(lags, mode="wrap")
    pulse = spectrum * np.fft.rfft(taps, 2 * len(omega) - 2).conj() * np.exp(1j * omega * lags[0])
    return PulseFilter(taps / pulse.imag.max(), lags, _flaw(pulse, abs(spectrum)))
