"""The matrix of a gather over flat layers: a batch of plane waves, each with m = 1."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import gaussian_filter

from ...core.checks import Array
from ...core.taper import ramp
from ..direct_wave.picks import SeaFloor
from ..internal.slownesses import Peeled, peel_slownesses
from ..problem import Matrix
from ..traces.plane_waves import PlaneWaves
from ..wavelet.inverse import InverseSignature
from .gathers import GatherMatrix, fit_weights

# Of the power that goes down. Past the critical angle a floor returns all, and the cable's ends add to that.
# Holding R to 1 is not causal, and took 5 % of a hard floor's own echo in shallow water.
_MOST_RETURNED = 2.0
_BAND_EDGE_POWER = 1e-3  # Of the echoes' peak power. The response fades out where they are 30 dB down.
_WATER_LEVEL = 1e-2  # Of the response's peak power. Where it is 20 dB down, a change is only half undone.


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneWaveMatrix(Matrix):
    """`records` are the spectra ``(wavenumbers, frequencies)`` of `waves`, and the response is by slowness.

    Attributes
    ----------
    depths, mirror
        Of the source and the receivers in samples of travel time, and the surface's reflection coefficient.
    floor : SeaFloor
        Before its echo nothing reflects.
    offsets : numpy.ndarray
        The traces on which a fit is judged.
    """

    waves: PlaneWaves
    depths: tuple[float, float]
    mirror: float
    floor: SeaFloor
    offsets: Array

    def observed(self, series: Array) -> Array:
        return self.waves.traces(series, self._synthesis)

    def to_gather(self, spectra: Array, offsets: Array) -> Array:
        """Sum plane waves into the traces at these `offsets`."""
        return self.waves.traces(spectra, self.waves.synthesis(offsets))[:, : self.waves.nt]

    def fit_weights(self) -> Array:
        return fit_weights(self.floor, self.offsets, self.waves.nt)

    def before_multiples(self) -> Array:
        return 1 - self.floor.taper_after(self.offsets, self.waves.nt, 2)

    def peel(self, once: Array) -> Peeled:
        """Peel the layers of the surface step's spectra. Each plane wave stops at its critical angle."""
        spare, angle = 1 + float(np.max(self.settings.loading or 0.0)), np.radians(self.settings.angle or 90)
        found = peel_slownesses(self.to_response(once)[:, 0, 0] / spare, self.period)
        kept = spare * ramp(8 * (1 - self.waves.slownesses / np.sin(angle)))[:, None, None, None]
        change, internal = (self.from_response(kept * x[:, None, None]) for x in found[:2])
        return Peeled(change, internal, found.reflection.max(axis=0))

    def without_surface(self, signature: InverseSignature) -> Array:
        """Solve for P = E (1 − R), with R = a H P held to what a passive medium can reflect."""
        loop = self._loop * signature.spectrum(self.waves.size, self.waves.fade).astype(np.complex64)
        response = loop / (1 + loop)
        response /= np.maximum(abs(response) / self._strongest, 1)
        return self.records * (1 - response)

    def is_passive(self, signature: InverseSignature, once: Array) -> bool:
        """Test the mean of |R|² over the band, at the few wavenumbers that dip by about 10°."""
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
        onset = self._silent * np.sqrt(1 - waves.slownesses[:, None] ** 2)
        return (response * ramp((np.arange(waves.nt) - onset) / self.period + 2))[:, None, None]

    def from_response(self, change: Array) -> Array:
        return self.waves.from_slant_stack(
            rfft(change[:, 0, 0].astype(np.float32), self.waves.size) * self._pulse
        )

    def wavelet(self) -> Array:
        """Return the spectrum of the signature that the filter a undoes, within the band of the echoes."""
        assert self.signature is not None
        inverse = self.signature.spectrum(self.waves.size)
        steep = len(self._power) // 2  # Oblique waves fill the notches of the vertical ones.
        power = (self._power * abs(self._slant_feedback) ** 2)[:steep].mean(axis=0) * self._band
        passed = power * abs(inverse) ** 2
        spectrum = inverse.conj() * power / (passed + 3 * _WATER_LEVEL * passed.max())
        return (self.mirror or 1) * spectrum

    @property
    def _silent(self) -> float:
        """The two-way time before which nothing reflects, with room for an error of the pick."""
        return max(self.floor.time - 2 * self.period, 0)

    @cached_property
    def _synthesis(self) -> Array:
        return self.waves.synthesis(self.offsets)

    @cached_property
    def _strongest(self) -> Array:
        """The damped response of a floor that returns the most that any can seem to."""
        sines = np.minimum(self.waves.wavenumbers[:, None] / np.maximum(self.waves.omega, 1e-9), 1)
        damping = np.exp(-self.waves.fade * self._silent * np.sqrt(1 - sines**2))
        return (np.sqrt(_MOST_RETURNED) * damping).astype(np.float32)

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
        """The zero-phase filter that keeps the echoes' band."""
        power = self._power[: len(self._power) // 2].mean(axis=0)
        cycles = self.waves.omega / (2 * np.pi) * self.period
        return power / (power + _BAND_EDGE_POWER * power.max() + 1e-30) * ramp(cycles / 0.15 - 0.7)

    @cached_property
    def _deconvolution(self) -> Array:
        """The filter that turns a slant stack into the reflection response: ghosts and signature out."""
        assert self.signature is not None
        inverse = (self.mirror or 1) * self.signature.spectrum(self.waves.size) * self._band
        return self._slant_feedback * inverse.astype(np.complex64)

    @cached_property
    def _pulse(self) -> Array:
        """The inverse of `_deconvolution`, where that leaves enough."""
        passed = self._power * abs(self._deconvolution).astype(float) ** 2
        floor = _WATER_LEVEL * passed.max(axis=1, keepdims=True) + 1e-300
        return (self._deconvolution.conj() * (self._power / (passed + floor))).astype(np.complex64)


@dataclass(frozen=True, eq=False, kw_only=True)
class LayeredMatrix(GatherMatrix):
    """One gather, whose multiples its `plane_waves` predict.

    A multiple bounces between its source and its receiver. So on a split spread each of the `sides`, given as
    its channels and their own plane waves, predicts its surface multiples alone, which bears some dip.
    """

    plane_waves: PlaneWaveMatrix
    sides: tuple[tuple[Array, PlaneWaveMatrix], ...] = ()

    def fitted_part(self) -> Matrix:
        return self.plane_waves

    def predict(self, signature: InverseSignature) -> Array:
        multiples = np.zeros(self.records.shape, np.float32)
        for channels, side in self.sides or [(np.ones(self.records.shape[1], bool), self.plane_waves)]:
            spectra = side.records - side.without_surface(signature)
            multiples[0, channels] = side.to_gather(spectra, self.offsets[0, channels])
        return multiples

    def peel(self, signature: InverseSignature) -> Peeled:
        waves = replace(self.plane_waves, signature=signature)
        found = waves.peel(waves.without_surface(signature) if self.reflects else waves.records)
        change, internal = (waves.to_gather(x, self.offsets[0])[None] for x in (found.change, found.internal))
        return Peeled(change, internal, found.reflection)

    def wavelet(self) -> tuple[Array, int]:
        return replace(self.plane_waves, signature=self.signature).wavelet(), self.plane_waves.waves.size
