"""The echoes of a linear probe as a few beams of a probe twice as long, on a clock that just resolves them.

A multiple bounces off a Fresnel zone of the surface, and that is about as wide as a probe. So the echoes of
planes, which are the same all along the probe but for a delay, are carried on past its ends.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, irfft, rfft, rfftfreq
from scipy.linalg import toeplitz

from ....core.checks import Array
from ....core.taper import ramp
from .sampling import coarse_spectra, fft_size

_KEPT, _MOST = 0.99, 48  # The share of the energy that the beams hold, and their greatest number.
_STEEPEST = np.radians(10)  # A plane that dips more sends its multiples past the probe.
_CHUNK = 2**20  # Entries of the lengthened spectra that are held at once.


@dataclass(frozen=True, eq=False)
class Beams:
    """Echoes ``(k, k, count)`` every `step` samples, and each beam's weights ``(m, k)`` on the elements.

    Beams that start from a front wall reach the elements through `emerging`, ``(frequencies, m, k)``.
    """

    echoes: Array
    weights: Array
    step: int
    emerging: Array

    @classmethod
    def of(
        cls, echoes: Array, transit: float, period: float, step: int, standoff: tuple[float, float] = (0, 1)
    ) -> "Beams":
        """Form beams of reciprocal echoes ``(m, m, nt)``. Sound crosses a pitch in `transit` samples.

        The probe is redatumed through a `standoff`: the samples that sound takes across that layer, and along
        it from element to element. The echoes must already be advanced by their time straight across it.
        """
        m, _, nt = echoes.shape
        count, rim = -(-nt // step), m // 2
        frequencies = rfftfreq(fft_size(count), step)
        spectra = np.stack([coarse_spectra(row, period, step)[0].T for row in echoes], axis=1)
        dip = _dip(spectra, frequencies, transit)
        cosines = dct(np.eye(m + 2 * rim), norm="ortho", axis=0)
        wavenumbers = np.arange(len(cosines)) / (2 * len(cosines))
        # Surface and shear waves cross the probe more slowly than any echo can.
        fan = ramp((frequencies[:, None] * transit - wavenumbers) * m / 2 + 1)
        passed = fan.any(axis=0)
        vertical = np.sqrt(
            np.maximum(frequencies[:, None] ** 2 - (wavenumbers[passed] / standoff[1]) ** 2, 0)
        )
        shift = np.exp(2j * np.pi * standoff[0] * (vertical - frequencies[:, None]))
        cosines, fan = cosines[passed], (fan[:, passed] * shift).astype(np.complex64)
        waves = np.empty((len(spectra), len(cosines), len(cosines)), np.complex64)
        basis = cosines.astype(np.complex64)
        for some in np.array_split(np.arange(len(spectra)), -(-4 * spectra.size // _CHUNK)):
            longer = _lengthen(spectra[some], frequencies[some] * dip, rim)
            waves[some] = fan[some, :, None] * (basis @ longer @ basis.T) * fan[some, None]
        beams, elements = _strongest(waves), cosines[:, rim : rim + m].T
        series = irfft(np.moveaxis(beams.T @ waves @ beams, 0, -1).astype(complex))[..., :count]
        return cls(series, elements @ beams, step, (elements * shift.conj()[:, None]) @ beams)

    def traces(self, series: Array, nt: int) -> Array:
        """Turn `series` of these beams into traces ``(m, m, nt)`` of the elements."""
        size = fft_size(series.shape[-1])
        spectra = self.emerging @ np.moveaxis(rfft(series, size), -1, 0).copy() @ self.emerging.mT
        return irfft(np.moveaxis(spectra, 0, -1), size * self.step)[..., :nt]


def _dip(spectra: Array, frequencies: Array, transit: float) -> float:
    """Find the samples by which the strongest plane's echo comes later when both elements move on by one."""
    m = spectra.shape[1]
    lags = np.arange(1, m // 2 + 1)
    near = np.concatenate([spectra.diagonal(h, 1, 2)[:, None, : m - m // 4] for h in range(m // 4)], axis=1)
    likeness = np.fft.ifft((abs(np.fft.fft(near, 2 * m)) ** 2).sum(axis=1))[:, lags]
    dips = 2 * transit * np.sin(_STEEPEST) * np.linspace(-1, 1, 201)
    turns = 2 * np.pi * np.outer(frequencies, lags)
    return float(max(dips, key=lambda dip: (likeness * np.exp(1j * dip * turns)).real.sum()))


def _lengthen(spectra: Array, turns: Array, rim: int) -> Array:
    """Add `rim` elements at each end, with the planes' echoes alone, whose phase `turns` with each."""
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
    """Find the fewest real combinations of the waves that hold nearly all their energy."""
    rows = waves.reshape(-1, waves.shape[-1])
    energies, beams = np.linalg.eigh((rows.conj().T @ rows).real)
    count = int(np.searchsorted(np.cumsum(energies[::-1]), _KEPT * energies.sum())) + 1
    return beams[:, ::-1][:, : min(count, _MOST)]
