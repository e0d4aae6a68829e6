"""Up to which angle the ROM's change is trusted.

Past the critical angle the reflection coefficient has a size of 1, and its artanh runs away. Contrasts in
density alone reflect alike at all angles, and there the ROM changes every plane wave by the same share. So it
is trusted for as long as that share stays near its value at normal incidence.
"""

import numpy as np

from ...core.checks import Array
from ...records.radiation import Radiation

ALL_ANGLES = 90.0  # Degrees from the vertical.
_BINS = 10  # Equal steps in the sine of the angle.
# By this share of a plane wave the change may exceed that at normal incidence. Under 48 stations it did not
# exceed it over contrasts in density, and did by 0.2 to 1 near a critical angle. Short arrays may stop early.
_MOST_EXCESS = 0.1
# Angles with less than this share of the energy hold mostly the diffractions of the line's ends.
_FAINT = 0.01


def trusted_angle(radiation: Radiation, once: Array, born: Array) -> float:
    """The angle in degrees, at the stations, for one record less its surface multiples and its Born data."""
    power, change = (radiation.power_by_angle(record, _BINS) for record in (once, born - once))
    # In the last step, the surface step fades out.
    strong = np.flatnonzero(power[:-1] > _FAINT * power.sum())
    shares = np.sqrt(change[strong] / power[strong])
    over = strong[shares > shares[:1] + _MOST_EXCESS]
    return round(float(np.degrees(np.arcsin((over[0] + 0.5) / _BINS)))) if over.size else ALL_ANGLES


def within_angle(radiation: Radiation | None, change: Array, angle: float | Array) -> Array:
    """What is kept of the ROM's `change` of records ``(k, m, m, nt)``. The map is its own adjoint."""
    if radiation is None or change.shape[1] == 1 or np.all(np.isin(angle, (0, ALL_ANGLES))):
        return change * np.reshape(np.greater(angle, 0), (-1, 1, 1, 1))
    return radiation.within(change, np.asarray(angle).item())
