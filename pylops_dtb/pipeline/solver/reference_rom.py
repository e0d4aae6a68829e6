"""The paper's transform of a clean scattered record, on the record's own time axis."""

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.folding import Folding
from ...rom.absorbing import AbsorbingLinearisation
from ...rom.linearisation import Linearisation, floor_of, try_layers
from ...rom.schur import NotPassiveError
from .loading import LADDER, Trial

_KEPT = 3  # As many as most searches for the loading build.
_NO_ECHO = 0.01  # A change of κ. In the first layers, more than this comes from a misfit of the reference.


class ReferenceROM:
    """The folding of one reference, and its ROM for each loading used lately."""

    def __init__(self, folding: Folding, surface: str) -> None:
        self.folding, self.absorbing = folding, surface == "absorbing"
        self._roms: dict[float, Linearisation] = {}

    def linearisation(self, loading: float) -> Linearisation:
        """The reference's ROM. Raises `NotPassiveError` if the loading is too small for it."""
        kind = AbsorbingLinearisation if self.absorbing else Linearisation
        rom = self._roms.pop(loading, None) or kind(self.folding.reference, loading)
        self._roms = dict([*self._roms.items(), (loading, rom)][-_KEPT:])
        return rom

    def trial(self, scattered: Array, loading: float) -> Trial:
        """Transform reciprocal records ``(k, m, m, nt)``."""
        folding = self.folding
        samples = folding.fold(scattered)
        total, loadings = folding.reference + samples, np.full(len(scattered), loading)
        born = np.zeros(scattered.shape)
        try:
            if self.absorbing:
                layers = self.linearisation(loading).try_layers(total)
            else:  # The reference's ROM is not built for a loading that the data fail.
                layers = try_layers(total, floor_of(folding.reference, loading))
            if layers.passive.any():
                born = folding.unfold(self.linearisation(loading).born(layers))
                born = born + folding.unseen(scattered, samples)
        except NotPassiveError as error:
            largest = np.ones((len(scattered), len(folding.reference) - 1))
            return Trial(loadings, born, largest, np.full(len(scattered), error.sample))
        return Trial(loadings, born, layers.largest.copy(), layers.failed_at.copy())

    def _first_contrast(self, scattered: Array, loading: float) -> float:
        """The most by which the records change κ in the first three layers. Infinite if those fail."""
        reference = self.folding.reference[:4]
        samples = np.concatenate([reference[None], reference + self.folding.fold(scattered, 4)])
        layers = try_layers(samples, floor_of(reference, loading))
        change = np.linalg.norm(layers.kappa[1:] - layers.kappa[0], 2, axis=(-2, -1))
        return float(change.max()) if layers.passive.all() else np.inf

    def ladder(self, records: Array, least: float = 0.0, most: float = np.inf) -> tuple[float, ...]:
        """The loadings from `least` to `most` that are worth trying on these records."""
        ladder = [loading for loading in LADDER if least <= loading <= most]
        if records.shape[1] == 1:
            # A trace that needs this much is noisy, and dividing by the reference's density magnifies noise.
            return tuple(loading for loading in ladder if not self.absorbing or loading != LADDER[2])
        # An array has modes that barely radiate. Less loading may run, but lets errors in them take over.
        if self.absorbing:
            return tuple(loading for loading in ladder if loading >= LADDER[3])
        while ladder[0] < LADDER[2] and self._first_contrast(records, ladder[0]) >= _NO_ECHO:
            del ladder[0]
        return tuple(ladder)

    def refuse_wrong_wavelet(self) -> None:
        """Refuse a wavelet with which not even the reference's first samples fit a passive medium."""
        try:
            self.linearisation(0.3)
        except NotPassiveError as error:
            if error.sample < len(self.folding.reference) // 2:
                raise InputError(
                    "The wavelet does not fit the reference. It must be s(t) in (∂t² + A) p = s(t) δ(x − "
                    "x_s), on the reference's clock: check its sign, wavcenter and t0, or leave it out to "
                    "have it estimated. The receivers must also be in the order of the sources."
                ) from None
