"""From a scattered record as measured to one that is whole, reciprocal and rid of most noise."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..records.folding import Folding
from ..records.noise import noise_spectrum, silent_samples
from ..records.reciprocity import reciprocal, shares, swapped
from .anchor import Anchor

_NEGLIGIBLE = 2e-3  # Noise below this does less harm than a filter's ringing at the record's end.


@dataclass(frozen=True, eq=False)
class Cleaning:
    """A linear map: average twins, interpolate what has no twin, and filter out `noise`."""

    anchor: Anchor
    folding: Folding
    live: Array
    noise: float | Array

    @property
    def missing(self) -> Array:
        return ~(self.live | self.live.T)

    @property
    def _filters(self) -> bool:
        return bool(np.any(self.noise)) and len(self.live) > 1

    def forward(self, scattered: Array) -> Array:
        record = reciprocal(scattered, self.live)
        if self._filters or self.missing.any():
            record = self.folding.without_near_field(record)
        if self.missing.any():
            record += self.anchor.echoes.interpolated(record, self.missing, self.noise)
        return self.anchor.echoes.denoised(record, self.noise) if self._filters else record

    def adjoint(self, record: Array) -> Array:
        if self._filters:
            record = self.anchor.echoes.denoised(record, self.noise)
        if self.missing.any():
            spread = self.anchor.echoes.interpolated(record, self.missing, self.noise, adjoint=True)
            record = record + spread
        if self._filters or self.missing.any():
            record = self.folding.without_near_field_adjoint(record)
        return (record + swapped(record)) * shares(self.live)


def relative_noise(scattered: Array, live: Array, anchor: Anchor) -> float | Array:
    """The noise's amplitude spectrum over the RMS of the echoes, or zero if it is negligible."""
    background = anchor.background
    spectrum = noise_spectrum(scattered, live, silent_samples(background.direct), background.period)
    apart = live & ~np.eye(len(live), dtype=bool)
    noise, total = np.mean(spectrum**2), np.mean(scattered[apart if apart.any() else live] ** 2)
    if not noise > _NEGLIGIBLE**2 * total:
        return 0.0
    return spectrum / np.sqrt(max(total - noise, 1e-2 * noise))
