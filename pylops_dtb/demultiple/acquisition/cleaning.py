"""From a scattered record as measured to one that is whole, reciprocal and rid of most noise."""

from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ..direct_wave.gains import overall_gain
from ..direct_wave.prepare import PreparedReference
from ..direct_wave.reference import Reference
from ..internal.folding import Folding
from ..qc.measures import local_power
from ..traces.noise import NEGLIGIBLE, noise_level, noise_spectrum, silent_samples, trace_noise
from ..traces.reciprocity import reciprocal, shares, swapped

# Times the noise's power. That comes from a few samples, so a misfit of 3.5 times its RMS may still be noise.
_WITHIN_NOISE = 12


@dataclass(frozen=True, eq=False)
class Cleaning:
    """A linear map: average reciprocal traces, interpolate those that lack both, and filter out `noise`."""

    prepared: PreparedReference
    folding: Folding
    live: Array
    noise: float | Array

    @property
    def missing(self) -> Array:
        return ~(self.live | self.live.T)

    @property
    def _filters(self) -> bool:
        return bool(np.any(self.noise))

    @property
    def _mixes_traces(self) -> bool:
        return len(self.live) > 1 and (self._filters or bool(self.missing.any()))

    def forward(self, scattered: Array) -> Array:
        record = reciprocal(scattered, self.live)
        if self._mixes_traces:
            record = self.folding.without_near_field(record)
        if self.missing.any():
            record += self.prepared.modes.interpolate(record, self.missing, self.noise)
        return self.prepared.modes.denoise(record, self.noise) if self._filters else record

    def adjoint(self, record: Array) -> Array:
        if self._filters:
            record = self.prepared.modes.denoise(record, self.noise, adjoint=True)
        if self.missing.any():
            spread = self.prepared.modes.interpolate(record, self.missing, self.noise, adjoint=True)
            record = record + spread
        if self._mixes_traces:
            record = self.folding.without_near_field_adjoint(record)
        return (record + swapped(record)) * shares(self.live)


def relative_noise(scattered: Array, live: Array, prepared: PreparedReference) -> float | Array:
    """Measure the noise's amplitude spectrum over the RMS of the echoes. Return zero if it is negligible."""
    reference = prepared.reference
    if len(live) == 1:
        spectrum = noise_of_traces(scattered[0], reference)[0]
        return spectrum if spectrum.any() else 0.0
    spectrum = noise_spectrum(scattered, live, silent_samples(reference.direct), reference.period)
    apart = live & ~np.eye(len(live), dtype=bool)
    noise, total = np.mean(spectrum**2), np.mean(scattered[apart if apart.any() else live] ** 2)
    return _over_echoes(spectrum, total) if noise > NEGLIGIBLE**2 * total else 0.0


def noise_of_traces(scattered: Array, reference: Reference) -> Array:
    """Measure `relative_noise` for each of the single traces ``(k, nt)``, always as a spectrum."""
    spectra = trace_noise(scattered, reference)
    return _over_echoes(spectra, np.mean(scattered**2, axis=-1, keepdims=True))


def misfit_is_noise(traces: Array, known: Array, reference: Reference) -> Array:
    """Tell for each single trace ``(k, 1, 1, nt)`` whether noise explains the misfit of its direct wave.

    A filter has taps enough to fit the noise on one trace, which would then pass for another wavelet.
    """
    direct, period = reference.direct[0, 0], reference.period
    known = np.broadcast_to(known, traces.shape)
    rest = (known * (traces - overall_gain(traces, direct, known, period) * direct))[:, 0, 0]
    left = np.average(rest**2, axis=-1, weights=local_power(direct, period))
    return left < _WITHIN_NOISE * noise_level(trace_noise(rest, reference)) ** 2


def _over_echoes(spectra: Array, total: Array) -> Array:
    noise = np.mean(spectra**2, axis=-1, keepdims=True)
    return spectra / np.sqrt(np.maximum(total - noise, 1e-2 * noise) + 1e-300)
