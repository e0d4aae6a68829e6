"""What an echo can look like, and the noise filter and the interpolation that follow from it.

An echo leaves the array as a wave and comes back as one. So at each frequency it lies in the range of the
reference's spectral density, on the side of the sources and on that of the receivers. Noise does not, and
neither does the hole that a dead trace leaves. None of this needs the sensors' positions.
"""

import numpy as np
from pylops import FunctionOperator, Restriction
from pylops.optimization.cls_basic import CG
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal.windows import tukey

from ..core.checks import Array
from .background import Background


class EchoSpace:
    """The array's radiating modes at each frequency of the band, for a reciprocal background."""

    def __init__(self, background: Background) -> None:
        length = background.records.shape[-1]
        self._nt, self._size = length - background.lead, next_fast_len(3 * length // 2, real=True)
        wavelet = background.spectrum(self._size)
        self._band = np.flatnonzero(abs(wavelet) > 1e-4 * abs(wavelet).max())
        self.frequencies = self._band / self._size
        # Without the taper, direct waves that run off the record would leak into every mode.
        tapered = background.records * tukey(2 * length, 0.4)[length:]
        phase = 1j * np.exp(-1j * np.angle(wavelet[self._band]))
        density = (self._spectra(tapered) * phase[:, None, None]).real
        strengths, self._modes = np.linalg.eigh(density + density.mT)
        self.strengths = np.maximum(strengths, 0)
        expected = self.strengths[:, :, None] * self.strengths[:, None, :]
        self._expected = expected / (2 * expected.mean(axis=(1, 2)).sum() / self._size + 1e-300)

    def _spectra(self, records: Array) -> Array:
        return np.ascontiguousarray(np.moveaxis(rfft(records, self._size)[..., self._band], -1, 0))

    def _records(self, spectra: Array) -> Array:
        whole = np.zeros((*spectra.shape[1:], self._size // 2 + 1), complex)
        whole[..., self._band] = np.moveaxis(spectra, 0, -1)
        return irfft(whole, self._size)[..., : self._nt]

    def _weighted(self, spectra: Array, weights: Array) -> Array:
        modes = self._modes
        real, imag = (
            modes @ (weights * (modes.mT @ np.ascontiguousarray(part) @ modes)) @ modes.mT
            for part in (spectra.real, spectra.imag)
        )
        return real + 1j * imag

    def _noise_power(self, noise: float | Array) -> Array:
        levels = np.atleast_1d(noise)
        return np.interp(self.frequencies, np.linspace(0, 0.5, len(levels)), levels**2)[:, None, None]

    def power(self, records: Array) -> Array:
        """The power of the records at each of `frequencies`."""
        return (abs(self._spectra(records)) ** 2).sum(axis=(1, 2))

    def denoised(self, records: Array, noise: float | Array) -> Array:
        """The Wiener filter for a reciprocal record whose noise is `noise` times its echoes. Self-adjoint."""
        weights = self._expected / (self._expected + self._noise_power(noise) / 2 + 1e-300)
        return self._records(self._weighted(self._spectra(records), weights))

    def interpolated(
        self, records: Array, missing: Array, noise: float | Array, adjoint: bool = False
    ) -> Array:
        """The likeliest echoes on the `missing` traces, where `records` is zero, and zero on the others.

        The solver runs until the map is linear for all purposes, so that `adjoint` can give its adjoint.
        """
        floor = self._noise_power(noise) + 1e-3 * self._expected.max(axis=(1, 2), keepdims=True) + 1e-300
        unlikely = floor / (self._expected + floor)
        shape = unlikely.shape
        penalty = FunctionOperator(
            *[lambda x: self._weighted(x.reshape(shape), unlikely).ravel()] * 2, unlikely.size, dtype=complex
        )
        holes = Restriction((shape[0], missing.size), np.flatnonzero(missing), axis=1, dtype=complex)

        def fill(force: Array) -> Array:
            size = np.linalg.norm(force) or 1.0
            system = holes @ penalty @ holes.H
            # Not PyLops' cg(): it flips a process-wide switch, which overlapping threads leave flipped.
            return -size * holes.rmatvec(CG(system).solve(force.ravel() / size, niter=2000, tol=1e-14)[0])

        spectra = self._spectra(records).ravel()
        if adjoint:
            return ~missing[..., None] * self._records(
                penalty.matvec(fill(holes.matvec(spectra))).reshape(shape)
            )
        return self._records(fill(holes.matvec(penalty.matvec(spectra))).reshape(shape))
