"""Uniform water under a plane surface: its direct wave, and the ghosts of sensors at any depth."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import j0, y0

from ...core.checks import MIRROR, Array
from ...core.wavelet import band
from .reference import Reference

_BAND_EDGE = 1e-8  # Of the wavelet's peak amplitude. Higher frequencies are lost in a float32 record.


@dataclass(frozen=True)
class Water:
    """The water round a line of stations, and the pulse that travels in it.

    Attributes
    ----------
    slowness : float
        Samples that sound takes from one station to the next.
    peak : float
        The sample of the record at which the source's pulse peaks.
    period : float
        The pulse's middle period in samples.
    highest : float
        The top of its band, in cycles a sample.
    """

    slowness: float
    peak: float
    period: float
    highest: float

    @classmethod
    def of(cls, reference: Reference, slowness: float) -> "Water":
        peak = centre(reference.wav) + reference.delay - reference.lead
        return cls(slowness, peak, reference.period, band(reference.wav, 1.0, 5e-3)[1])


def centre(wav: Array) -> float:
    """Find the sample about which a wavelet's strongest part lies."""
    return float(np.average(np.arange(len(wav)), weights=(wav / abs(wav).max()) ** 4))


def since_direct(direct: Reference, distances: Array) -> Array:
    """Compute the time since the direct wave's peak, for each sample of traces at `distances` in samples."""
    return np.arange(direct.direct.shape[-1]) - Water.of(direct, 1.0).peak - distances


def direct_wave(
    sources: Array, receivers: Array, wav: Array, delay: float, nt: int, mirror: float, point: bool = False
) -> Array:
    """Model the direct wave ``(..., nt)`` and its ghost: the solution of (∂t² − Δ) p = s(t) δ(x − x_s).

    Positions are (x, z) on the first axis, in samples of travel time. Sample 0 of the wavelet lies at sample
    `delay`. The source is a line across the plane, or else a `point`. The surface reflects by `mirror`.
    """
    (xs, zs), (xr, zr) = sources, receivers
    paths = np.hypot(xr - xs, np.array([zr - zs + 0 * (xr - xs), zr + zs + 0 * (xr - xs)]))
    distances, which = np.unique(paths.round(6), return_inverse=True)
    size = next_fast_len(int(3 * max(nt, len(wav) + abs(delay)) + min(distances[-1], nt)), real=True)
    spectrum = rfft(wav, size)
    spectrum = spectrum[: np.flatnonzero(abs(spectrum) > _BAND_EDGE * abs(spectrum).max())[-1] + 1]
    # At zero frequency, this is where the logarithm takes its mean over the first bin.
    omega = 2 * np.pi * np.maximum(np.arange(len(spectrum)), 1 / (2 * np.pi)) / size
    spectrum = spectrum * np.exp(-1j * omega * delay * (np.arange(len(omega)) > 0))
    waves = np.zeros((len(distances), nt))
    arriving = np.flatnonzero(distances + delay < nt + len(wav))
    for some in np.array_split(arriving, len(arriving) // 512 + 1):
        r = distances[some, None]
        # Only the part that does not radiate is singular at the source, and only it is capped.
        capped = np.maximum(r, 0.02 / band(wav, 1.0, 0.5)[1])
        if point:
            green = (np.cos(omega * capped) / capped - 1j * omega * np.sinc(omega * r / np.pi)) / (4 * np.pi)
        else:
            green = -(y0(omega * capped) + 1j * j0(omega * r)) / 4
        waves[some] = irfft(green * spectrum, size)[:, :nt]
    straight, ghost = which.reshape(paths.shape)
    return waves[straight] + mirror * waves[ghost]


def redatum(record: Array, axis: int, old: float, new: float, surface: str, slowness: float) -> Array:
    """Move the stations along one `axis` of the echoes ``(m, m, nt)`` from one depth to another.

    Depths are in samples of travel time. Each plane wave from below changes its ghost, whatever sent it up.
    """
    if old == new:
        return record
    m, nt = record.shape[1:]
    width, size = next_fast_len(m + 16), next_fast_len(int(1.25 * nt + 4 * max(old, new)), real=True)
    rim = (width - m) // 2
    # The filter is short, so it is enough to hold the end stations for a few places.
    padded = np.moveaxis(record, axis, 0)[np.clip(np.arange(width) - rim, 0, m - 1)]
    horizontal = np.fft.fftfreq(width)[:, None, None] / slowness
    vertical = 2 * np.pi * np.sqrt(np.maximum(np.fft.rfftfreq(size) ** 2 - horizontal**2, 0))
    spectrum = np.fft.fft(rfft(padded, size), axis=0) * ghost_ratio(vertical, old, new, surface)
    return np.moveaxis(irfft(np.fft.ifft(spectrum, axis=0)[rim : rim + m], size)[..., :nt], 0, axis)


def depth_corrected(traces: Array, old: Array | float, new: Array | float, surface: str) -> Array:
    """Move one sensor of each trace ``(k, nt)`` a little in depth, as if the echoes came straight up."""
    if np.allclose(old, new, rtol=0, atol=1e-3):
        return traces
    nt = traces.shape[-1]
    size = next_fast_len(int(1.25 * nt), real=True)
    old, new = (np.reshape(depth, (-1, 1)) for depth in (old, new))
    ratio = ghost_ratio(2 * np.pi * np.fft.rfftfreq(size), old, new, surface)
    return irfft(rfft(traces, size) * ratio, size)[:, :nt]


def ghost_ratio(vertical: Array, old: Array | float, new: Array | float, surface: str) -> Array:
    """Divide the ghost at the new depth by that at the old. In the old one's notches, nothing changes."""
    k = np.maximum(vertical, 1e-6)
    before, after = (np.exp(1j * k * z) + MIRROR[surface] * np.exp(-1j * k * z) for z in (old, new))
    floor = 0.05 * np.minimum(k * old / 2, 1) ** 4
    return (after * before.conj() + floor) / (abs(before) ** 2 + floor)
