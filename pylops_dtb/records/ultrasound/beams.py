"""The echoes of a linear probe as a few beams of a probe twice as long, on a clock that just resolves them.

A multiple bounces off a Fresnel zone of the surface, and that is about as wide as a probe. So the echoes of
planes, which are the same all along the probe but for a delay, are carried on past its ends.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, irfft, next_fast_len, rfft, rfftfreq
from scipy.linalg import toeplitz
from scipy.ndimage import uniform_filter1d

from ...core.checks import Array
from ..taper import ramp

_KEPT, _MOST = 0.99, 48  # The share of the energy that the beams hold, and their greatest number.
_STEEPEST = np.radians(10)  # A plane that dips more sends its multiples past the probe.
_CHUNK = 2**20  # Entries of the lengthened spectra that are held at once.


@dataclass(frozen=True, eq=False)
class Beams:
    """Echoes ``(count, k, k)`` every `step` samples, and each beam's weights ``(m, k)`` on the elements."""

    echoes: Array
    weights: Array
    step: int

    @classmethod
    def of(cls, echoes: Array, transit: float, period: float, step: int) -> "Beams":
        """From reciprocal echoes ``(m, m, nt)``. Sound takes `transit` samples from element to element."""
        m, _, nt = echoes.shape
        count, rim = -(-nt // step), m // 2
        size = _size(count)
        frequencies = rfftfreq(size, step)
        spectra = np.stack([rfft(row, size * step)[:, : len(frequencies)].T for row in echoes], axis=1)
        # The amplifier's drift goes, and the band ends softly.
        spectra *= (ramp(frequencies * period / 0.15 - 0.3) * ramp(10 - 20 * step * frequencies))[
            :, None, None
        ]
        dip = _dip(spectra, frequencies, transit)
        cosines = dct(np.eye(m + 2 * rim), norm="ortho", axis=0)
        wavenumbers = np.arange(len(cosines)) / (2 * len(cosines))
        # Surface and shear waves cross the probe more slowly than any echo can.
        fan = ramp((frequencies[:, None] * transit - wavenumbers) * m / 2 + 1)
        heard = fan.any(axis=0)
        cosines, fan = cosines[heard], fan[:, heard].astype(np.float32)
        waves = np.empty((len(spectra), len(cosines), len(cosines)), np.complex64)
        basis = cosines.astype(np.complex64)
        for some in np.array_split(np.arange(len(spectra)), -(-4 * spectra.size // _CHUNK)):
            longer = _lengthened(spectra[some], frequencies[some] * dip, rim)
            waves[some] = fan[some, :, None] * (basis @ longer @ basis.T) * fan[some, None]
        beams = _strongest(waves)
        series = irfft((beams.T @ waves @ beams).astype(complex), size, axis=0)[:count]
        return cls(series, cosines[:, rim : rim + m].T @ beams, step)

    def heard(self, series: Array) -> Array:
        """Some `series` of these beams, weighted so that their energy is that on the real elements."""
        root = np.linalg.qr(self.weights).R
        return root @ series @ root.T

    def loudness(self, series: Array, period: float) -> Array:
        """Their power on the real elements, smoothed over a `period` of steps."""
        return uniform_filter1d((self.heard(series) ** 2).sum(axis=(1, 2)), int(period) + 1)

    def traces(self, series: Array, nt: int) -> Array:
        """Some `series` of these beams as traces ``(m, m, nt)`` of the elements."""
        size = _size(len(series))
        fine = irfft(rfft(series, size, axis=0), size * self.step, axis=0)[:nt]
        return np.moveaxis(self.weights @ fine @ self.weights.T, 0, -1)


def coarsest_step(echoes: Array, period: float) -> int:
    """The most samples that one step can span and still resolve the band that stands above the noise."""
    power = (abs(rfft(echoes.sum(axis=0))) ** 2).sum(axis=0)
    power = uniform_filter1d(power, int(0.2 * echoes.shape[-1] / period) + 1)
    peak = int(power.argmax())
    faint = np.flatnonzero(power[peak:] < max(3e-4 * power[peak], 2 * np.quantile(power[peak:], 0.2)))
    highest = (peak + faint.min(initial=len(power))) / echoes.shape[-1]
    return max(int(0.45 / max(highest, 1 / period)), 1)


def _size(count: int) -> int:
    return 2 * next_fast_len(int(0.6 * count) + 1, real=True)


def _dip(spectra: Array, frequencies: Array, transit: float) -> float:
    """The samples by which the strongest plane's echo comes later when both elements move on by one."""
    m = spectra.shape[1]
    lags = np.arange(1, m // 2 + 1)
    near = np.concatenate([spectra.diagonal(h, 1, 2)[:, None, : m - m // 4] for h in range(m // 4)], axis=1)
    likeness = np.fft.ifft((abs(np.fft.fft(near, 2 * m)) ** 2).sum(axis=1))[:, lags]
    dips = 2 * transit * np.sin(_STEEPEST) * np.linspace(-1, 1, 201)
    turns = 2 * np.pi * np.outer(frequencies, lags)
    return float(max(dips, key=lambda dip: (likeness * np.exp(1j * dip * turns)).real.sum()))


def _lengthened(spectra: Array, turns: Array, rim: int) -> Array:
    """`rim` more elements at each end, which hear the planes alone. Their phase `turns` with each element."""
    m = spectra.shape[1]
    places, inner = np.arange(-rim, m + rim), np.s_[rim : rim + m]
    delay = np.exp(-1j * np.pi * np.outer(turns, places)).astype(np.complex64)
    level = spectra * delay[:, inner, None].conj() * delay[:, None, inner].conj()
    planes = np.stack([level.diagonal(h, 1, 2).mean(axis=-1) for h in range(m)], axis=1)
    planes = np.pad(planes * ramp((m - np.arange(m)) / (m / 5)), ((0, 0), (0, 2 * rim))).astype(np.complex64)
    delay *= np.sqrt(ramp((np.minimum(places, m - 1 - places) + rim + 1) / (0.75 * rim)))
    longer = planes[:, toeplitz(np.arange(len(places)))] * delay[:, :, None] * delay[:, None]
    longer[:, inner, inner] = spectra
    return longer


def _strongest(waves: Array) -> Array:
    """The fewest real combinations of the waves that hold nearly all their energy."""
    rows = waves.reshape(-1, waves.shape[-1])
    energies, beams = np.linalg.eigh((rows.conj().T @ rows).real)
    count = int(np.searchsorted(np.cumsum(energies[::-1]), _KEPT * energies.sum())) + 1
    return beams[:, ::-1][:, : min(count, _MOST)]
