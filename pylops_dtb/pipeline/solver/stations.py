"""The matrix of stations whose reference is known, so that the paper's ROM can be linearised about it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core.checks import Array
from ...records.radiation import Radiation
from ...records.signature.inverse import InverseSignature
from ...records.taper import ramp
from ..reference.prepare import PreparedReference
from ..settings import Settings
from .matrix import Matrix
from .reference_rom import ReferenceROM


@dataclass(frozen=True, eq=False, kw_only=True)
class StationMatrix(Matrix):
    """Records in the units of their `reference`. With no `signature` only their gain is unknown.

    Attributes
    ----------
    radiation : Radiation or None
        What H follows from. With None there is no surface step, and the ROM alone takes out all multiples.
    tail : numpy.ndarray or float
        With the gain g unknown, the scattered records are `records` / g + `tail`: a mute leaves the tail of
        the direct wave in the record.
    unmuted : numpy.ndarray
        One on each sample, or less under a mute.
    filled : bool
        Whether most traces were interpolated, so that the records are never quite passive.
    """

    reference: PreparedReference
    radiation: Radiation | None
    tail: Array | float = 0.0
    unmuted: Array = field(default_factory=lambda: np.ones(1))
    filled: bool = False

    @classmethod
    def of(cls, records: Array, reference: PreparedReference, settings: Settings) -> "StationMatrix":
        """For records that have been divided by the gain of `settings`, if those have one."""
        radiation, surface = reference.radiation, reference.setup.surface
        wanted = settings.surface_step is None or np.any(settings.surface_step)
        return cls(
            records=records,
            reference=reference,
            radiation=radiation,
            reflects=radiation is not None and surface != "absorbing" and bool(wanted),
            signature=None if settings.gain is None else InverseSignature(),
            dt=reference.dt,
            period=reference.reference.period,
            settings=settings,
        )

    def plain(self) -> "StationMatrix":
        """The same for the ROM alone."""
        return replace(self, radiation=None, reflects=False)

    @cached_property
    def echoes(self) -> Array:
        # The near field depends on the solver that made the reference.
        return (
            self.records if self.records.shape[1] == 1 else self.rom.folding.without_near_field(self.records)
        )

    def coupled(self, series: Array) -> Array:
        assert self.radiation is not None
        return self.radiation.coupled(series)

    def without_surface(self, signature: InverseSignature) -> Array:
        once = super().without_surface(signature)
        return (once + once.swapaxes(1, 2)) / 2

    def reach(self, count: int) -> Array:
        """One up to the last of `count` even samples, if that is short of the record's end, and then zero."""
        step, whole = self.reference.sampling(Settings(tau=self.settings.tau))
        if count >= whole:
            return np.ones(1)
        late = np.arange(self.records.shape[-1]) - self.reference.reference.origin - step * (count - 1)
        return ramp(2 - 2 * late / self.period)

    @cached_property
    def sampling(self) -> tuple[int, int]:
        """The record's samples in one τ, and the number of even samples."""
        return self.reference.sampling(self.settings)

    @property
    def rom(self) -> ReferenceROM:
        """The ROM of the reference at that sampling."""
        return self.reference.rom(*self.sampling)
