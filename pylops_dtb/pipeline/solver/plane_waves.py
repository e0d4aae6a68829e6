"""The matrix of a gather over flat layers: a batch of plane waves, each with m = 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import gaussian_filter

from ...core.checks import Array
from ...records.plane_waves import PlaneWaves
from ...records.signature.inverse import InverseSignature
from ...records.taper import ramp
from .matrix import Matrix

_MOST_RETURNED = 2.0  # Over 1, since salt returns all, and the cable's ends add to that.
_FAINT = 1e-3  # Of the echoes' peak power. The response fades out where they are 30 dB down.
_PASSED = 1e-2  # Of the response's peak power. Where it is 20 dB down, a change is only half undone.


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneWaveMatrix(Matrix):
    """`records` are the spectra ``(wavenumbers, frequencies)`` of `waves`, and the response is by slowness.

    Attributes
    ----------
    depths, mirror
        Of the source and the receivers in samples of travel time, and the surface's reflection coefficient.
    floor : float
        The two-way time in samples before which nothing reflects.
    offsets, weights : numpy.ndarray
        The traces on which a fit is judged, and the weight of each of their samples.
    """

    waves: PlaneWaves
    depths: tuple[float, float]
    mirror: float
    floor: float
    offsets: Array
    weights: Array

    def observed(self, series: Array) -> Array:
        return self.waves.traces(series, self._synthesis)

    def fit_weights(self) -> Array:
        return self.weights

    def without_surface(self, signature: InverseSignature) -> Array:
        """P = E (1 − R), with R = a H P held to what a passive medium can reflect."""
        loop = self._loop * signature.spectrum(self.waves.size, self.waves.fade).astype(np.complex64)
        response = loop / (1 + loop)
        response /= np.maximum(abs(response) / self._strongest, 1)
        return self.records * (1 - response)

    def is_passive(self, signature: InverseSignature, once: Array) -> bool:
        """Judged on the mean of |R|² over the band, at the few wavenumbers that dip by about 10°."""
        waves = self.waves
        row = max(round(0.17 * 2 * np.pi / self.period / waves.wavenumbers[1]), 2)
        rows, undamped = slice(row - 2, row + 3), np.exp(waves.fade * np.arange(waves.nt))
        response = once[rows] * self._feedback[rows] * signature.spectrum(waves.size, waves.fade)
        power, returned = (
            abs(rfft(irfft(x, waves.size)[:, : waves.nt] * undamped)) ** 2
            for x in (self.records[rows], response)
        )
        weights = gaussian_filter(power.mean(axis=0), waves.nt / self.period / 8) ** 2
        return bool(returned.mean(axis=0) @ weights <= _MOST_RETURNED * weights.sum())

    def bounced(self, once: Array) -> Array:
        return once * self.coupled(once)

    def coupled(self, series: Array) -> Array:
        return series * self._feedback

    def to_response(self, once: Array) -> Array:
        waves = self.waves
        response = irfft(waves.slant_stack(once) * self._deconvolution, waves.size)[:, : waves.nt]
        onset = self.floor * np.sqrt(1 - waves.slownesses[:, None] ** 2)
        return (response * ramp((np.arange(waves.nt) - onset) / self.period + 2))[:, None, None]

    def from_response(self, change: Array) -> Array:
        return self.waves.from_slant_stack(
            rfft(change[:, 0, 0].astype(np.float32), self.waves.size) * self._pulse
        )

    def wavelet(self) -> Array:
        """The spectrum of the signature that the filter a undoes, within the band of the echoes."""
        assert self.signature is not None
        inverse = self.signature.spectrum(self.waves.size)
        steep = len(self._power) // 2  # Oblique waves fill the notches of the vertical ones.
        power = (self._power * abs(self._slant_feedback) ** 2)[:steep].mean(axis=0) * self._band
        passed = power * abs(inverse) ** 2
        spectrum = inverse.conj() * power / (passed + 3 * _PASSED * passed.max())
        return (self.mirror or 1) * spectrum

    @cached_property
    def _synthesis(self) -> Array:
        return self.waves.synthesis(self.offsets)

    @cached_property
    def _strongest(self) -> Array:
        """The damped response of a floor that reflects everything."""
        sines = np.minimum(self.waves.wavenumbers[:, None] / np.maximum(self.waves.omega, 1e-9), 1)
        return np.exp(-self.waves.fade * self.floor * np.sqrt(1 - sines**2)).astype(np.float32)

    @cached_property
    def _feedback(self) -> Array:
        return self.waves.feedback(self.depths, self.mirror)

    @cached_property
    def _slant_feedback(self) -> Array:
        return self.waves.slant_feedback(self.depths, self.mirror)

    @cached_property
    def _power(self) -> Array:
        """The power of the pulse and its ghosts at each slowness, with no detail longer than two periods."""
        stack = abs(self.waves.slant_stack(self.records))
        widths = len(stack) / 50, self.waves.size / self.period / 40
        return gaussian_filter((stack / (stack.max() or 1)) ** 2, widths)

    @cached_property
    def _band(self) -> Array:
        power = self._power[: len(self._power) // 2].mean(axis=0)
        cycles = self.waves.omega / (2 * np.pi) * self.period
        return power / (power + _FAINT * power.max() + 1e-30) * ramp(cycles / 0.15 - 0.7)

    @cached_property
    def _deconvolution(self) -> Array:
        assert self.signature is not None
        inverse = (self.mirror or 1) * self.signature.spectrum(self.waves.size) * self._band
        return self._slant_feedback * inverse.astype(np.complex64)

    @cached_property
    def _pulse(self) -> Array:
        """The inverse of `_deconvolution`, where that leaves enough."""
        passed = self._power * abs(self._deconvolution).astype(float) ** 2
        floor = _PASSED * passed.max(axis=1, keepdims=True) + 1e-300
        return (self._deconvolution.conj() * (self._power / (passed + floor))).astype(np.complex64)
