"""How the sources and the receivers of a line are brought to one depth."""

from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ....core.errors import InputError
from ....core.survey import FEWEST_PLACES

# Depths in wavelengths.
_LEVEL, _APART = 1 / 12, 1 / 2  # What a change of ghost can bridge: along one side, and between the two.
_UNNOTCHED = {"free": 1 / 4, "rigid": 1 / 8, "absorbing": np.inf}  # Down to here, a ghost spares the band.
_CABLE_HEAD = 1 / 4  # Below the source. Further down, the first echoes' ghosts miss a cable on one side.
_STEEPEST, _STEEPEST_FLOOR = 22.0, 13.0  # Degrees: between neighbours, and from end to end.


@dataclass(frozen=True)
class Depths:
    """The usual depths of a line.

    Attributes
    ----------
    sources, receivers : float
        In m.
    deep : bool
        Whether the receivers lie well under the shots, and so perhaps on the sea floor.
    redatumed : bool
        Whether they are redatumed to the shots, being deep or too uneven for a mere change of ghost.
    """

    sources: float
    receivers: float
    deep: bool
    redatumed: bool

    @property
    def stations(self) -> float:
        """The depth in m at which the transform works."""
        return self.sources if self.redatumed else max(self.sources, self.receivers)


def find_depths(sensors: Array, x: Array, z: Array, step: float, wavelength: float, surface: str) -> Depths:
    """Find the usual depths of the shots, and of receivers `step` apart at `x` and `z` ``(ns, nr)``."""
    sources, receivers, offsets = float(np.median(sensors[1])), float(np.median(z)), x - sensors[0][:, None]
    _check_shots(sensors[1], receivers, wavelength)
    nearest = float(np.median(np.take_along_axis(z, abs(offsets).argmin(axis=1)[:, None], axis=1)))
    below, uneven = (nearest - sources) / wavelength, bool(abs(z - receivers).max() > _LEVEL * wavelength)
    overhead = np.sum(np.minimum(-offsets.min(axis=1), offsets.max(axis=1)) > step / 2) >= FEWEST_PLACES // 2
    notched = sources <= _UNNOTCHED[surface] * wavelength < nearest
    deep = bool(overhead and below > (_LEVEL if notched else _APART))
    if not overhead and below > (most := _CABLE_HEAD if uneven else _APART):
        raise InputError(
            f"The sources are {sources:g} m deep and the nearest receivers {nearest:g} m. Past "
            f"{sources + most * wavelength:.3g} m, receivers are needed on both sides of the shots, as in a "
            "spread on the sea floor. Redatum them first."
        )
    if (
        deep
        and (slope := np.degrees(np.arctan2(np.ptp(z, axis=1), np.ptp(x, axis=1))).max()) > _STEEPEST_FLOOR
    ):
        raise InputError(
            f"The receivers lie on a slope of {slope:.0f}°. Past {_STEEPEST_FLOOR:g}°, the multiples bounce "
            "outside the spread, and cannot be predicted. Give a gentler stretch of the line."
        )
    if deep or uneven:
        _check_redatuming(x, z, step, sources, _UNNOTCHED[surface] * wavelength)
    return Depths(sources, receivers, deep, deep or uneven)


def _check_shots(depths: Array, receivers: float, wavelength: float) -> None:
    level = np.median(depths)
    if abs(depths - level).max() > _LEVEL * wavelength:
        raise InputError(
            f"The sources lie from {depths.min():g} to {depths.max():g} m deep, but must be within "
            f"{_LEVEL * wavelength:.3g} m, a twelfth of a wavelength, of their median depth of {level:g} m. "
            "Bring them to one level first."
        )
    if level - receivers > _APART * wavelength:
        raise InputError(
            f"The sources are {level:g} m deep and the receivers {receivers:g} m, but sources may lie at "
            f"most {_APART * wavelength:.3g} m, half a wavelength, below the receivers. Redatum them first, "
            "or let sources and receivers change places."
        )


def _check_redatuming(x: Array, z: Array, step: float, sources: float, deepest: float) -> None:
    """Refuse receivers that cannot be redatumed to the depth of the `sources`, or back from it."""
    if sources > deepest:
        raise InputError(
            f"The receivers lie from {z.min():g} to {z.max():g} m deep, so they must be redatumed to the "
            f"sources, at {sources:g} m. That takes sources within {deepest:.3g} m of the surface, whose "
            "ghost has no notch in the band. Low-pass data and wavelet, or redatum first."
        )
    order = np.argsort(x, kind="stable")
    run, rise = (abs(np.diff(np.take_along_axis(values, order, axis=1))) for values in (x, z))
    slopes = np.degrees(np.arctan2(rise, np.maximum(run, step)))
    if slopes.max() > _STEEPEST:
        worst = np.unravel_index(slopes.argmax(), slopes.shape)
        raise InputError(
            f"Two receivers {run[worst]:.3g} m apart differ by {rise[worst]:.3g} m in depth, but their line "
            f"may slope by at most {_STEEPEST:g}°. Check the depths, or leave that "
            "stretch out."
        )
