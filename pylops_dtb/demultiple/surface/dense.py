"""The matrix of stations whose reference is known, so that the paper's ROM can be linearised about it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.taper import ramp
from ..direct_wave.prepare import PreparedReference
from ..internal.about_reference import transform_about_reference
from ..internal.reference_rom import ALL_ANGLES, ReferenceROM
from ..problem import Matrix, Solution, SurfaceStep
from ..qc.outcome import check_solution
from ..qc.report import QC
from ..settings import Settings
from ..wavelet.gain import gain_from_multiples
from ..wavelet.inverse import InverseSignature
from .radiation import Radiation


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
        """Build the matrix of records that have been divided by the gain of `settings`, if those have one."""
        radiation, surface = reference.radiation, reference.setup.surface
        return cls(
            records=records,
            reference=reference,
            radiation=radiation,
            reflects=radiation is not None and surface != "absorbing" and _wants_surface_step(settings),
            signature=None if settings.gain is None else InverseSignature(),
            dt=reference.dt,
            period=reference.reference.period,
            settings=settings,
        )

    def calibrate(self, qc: QC) -> Self:
        if self.signature is not None:
            return self
        gain, told = gain_from_multiples(self, qc)
        settings = replace(self.settings, gain=gain)
        if not told:  # A guess may cancel a primary, so only a step that the settings ask for runs.
            settings = replace(
                settings,
                angle=0.0 if settings.angle is None else settings.angle,
                surface_step=False if settings.surface_step is None else settings.surface_step,
            )
        return replace(
            self,
            records=self.records / gain + self.tail,
            signature=InverseSignature(),
            reflects=self.reflects and _wants_surface_step(settings),
            settings=settings,
        )

    def remove_internal_multiples(self, surface: SurfaceStep, qc: QC) -> Solution:
        self._check_settings()
        return check_solution(self, transform_about_reference(self, surface.once, qc), qc)

    def plain(self) -> "StationMatrix":
        """Return the matrix with no surface step, for the ROM alone."""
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
        """Make a taper that ends at the last of `count` even samples, if the record lasts longer."""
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

    def _check_settings(self) -> None:
        """Refuse the settings that these stations cannot obey."""
        angle, runs = self.settings.angle, self.settings.surface_step
        for name, value in ("angle", angle), ("surface_step", runs):
            if np.size(value) not in (1, len(self.records)):  # type: ignore[arg-type]
                raise InputError(f"An array takes one {name}, not {np.size(value)}.")  # type: ignore[arg-type]
        if runs is not None and np.any(runs) and not self.reflects:
            raise InputError(
                "surface_step is True, but that step needs a top that reflects, over single traces or a "
                "regular 2-D line of one component. Leave it out."
            )
        if self.radiation is None and angle is not None and not np.isin(angle, (0, ALL_ANGLES)).all():
            raise InputError(
                "Only a regular 2-D line of one component can be filtered by angle. Give an angle of 0 or 90."
            )


def _wants_surface_step(settings: Settings) -> bool:
    return settings.surface_step is None or bool(np.any(settings.surface_step))
