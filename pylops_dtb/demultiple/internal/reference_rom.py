"""The paper's transform of a clean scattered record, on the record's own time axis."""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...rom.absorbing import AbsorbingLinearisation
from ...rom.linearisation import Linearisation, floor_of, try_layers
from ...rom.schur import NotPassiveError
from ..surface.radiation import Radiation
from .folding import Folding
from .loading import LADDER, Route, Trial

_KEPT = 3  # As many as most searches for the loading build.
_NO_ECHO = 0.01  # A change of κ. In the first layers, more than this comes from a misfit of the reference.
ALL_ANGLES = 90.0  # Degrees from the vertical.
_BINS = 10  # Equal steps in the sine of the angle.
# By this share of a plane wave the change may exceed that at normal incidence. Under 48 stations it did not
# exceed it over contrasts in density, and did by 0.2 to 1 near a critical angle. Short arrays may stop early.
_MOST_EXCESS = 0.1
# Angles with less than this share of the energy hold mostly the diffractions of the line's ends.
_LEAST_SHARE = 0.01


class ReferenceROM:
    """The folding of one reference, and its ROM for each loading used lately."""

    def __init__(self, folding: Folding, surface: str) -> None:
        self.folding, self.absorbing = folding, surface == "absorbing"
        self._roms: dict[float, Linearisation] = {}

    def linearisation(self, loading: float) -> Linearisation:
        """Build the reference's ROM, or recall it. Raises `NotPassiveError` if the loading is too small."""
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

    def can_narrow(self, radiation: Radiation | None, angle: float | Array | None) -> bool:
        """Tell whether a record that is not passive may be tried again on its waves within `angle` alone.

        Waves that turn in the background, or come back whole from past the critical angle, call for a heavy
        loading. With no surface to mix them with steeper waves, they can be left out of the ROM's input.
        """
        if not self.absorbing or radiation is None or angle is None or len(radiation.order) == 1:
            return False
        return bool(0 < np.asarray(angle).item() < ALL_ANGLES)

    def route(self, radiation: Radiation | None, angle: float | Array | None) -> Route:
        """Return `trial`, with that second try if there can be one."""
        if angle is None or not self.can_narrow(radiation, angle):
            return self.trial

        def try_twice(scattered: Array, loading: float) -> Trial:
            whole = self.trial(scattered, loading)
            if whole.failed_at[0] < 0:
                return whole
            steep = keep_within_angle(radiation, scattered, angle)
            trial = self.trial(steep, loading)
            return replace(trial, born=trial.born + scattered - steep)

        return try_twice

    def _first_contrast(self, scattered: Array, loading: float) -> float:
        """Measure the largest change of κ in the first three layers. It is infinite if those fail."""
        reference = self.folding.reference[:4]
        samples = np.concatenate([reference[None], reference + self.folding.fold(scattered, 4)])
        layers = try_layers(samples, floor_of(reference, loading))
        change = np.linalg.norm(layers.kappa[1:] - layers.kappa[0], 2, axis=(-2, -1))
        return float(change.max()) if layers.passive.all() else np.inf

    def ladder(self, records: Array, least: float = 0.0, most: float = np.inf) -> tuple[float, ...]:
        """List the loadings from `least` to `most` that are worth trying on these records."""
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


def find_trusted_angle(radiation: Radiation, once: Array, born: Array) -> float:
    """Find the angle in degrees up to which the ROM's change, from one record `once` to `born`, is trusted.

    Past the critical angle the reflection coefficient has a size of 1, and its artanh runs away. Contrasts in
    density alone reflect alike at all angles, and there the ROM changes every plane wave by the same share.
    So it is trusted for as long as that share stays near its value at normal incidence.
    """
    power, change = (radiation.power_by_angle(record, _BINS) for record in (once, born - once))
    # In the last step, the surface step fades out.
    strong = np.flatnonzero(power[:-1] > _LEAST_SHARE * power.sum())
    shares = np.sqrt(change[strong] / power[strong])
    over = strong[shares > shares[:1] + _MOST_EXCESS]
    return round(float(np.degrees(np.arcsin((over[0] + 0.5) / _BINS)))) if over.size else ALL_ANGLES


def keep_within_angle(radiation: Radiation | None, change: Array, angle: float | Array) -> Array:
    """Keep the part of a `change` ``(k, m, m, nt)`` that lies within `angle`. The map is its own adjoint."""
    if radiation is None or change.shape[1] == 1 or np.all(np.isin(angle, (0, ALL_ANGLES))):
        return change * np.reshape(np.greater(angle, 0), (-1, 1, 1, 1))
    return radiation.within(change, np.asarray(angle).item())
