"""Recognising sensors in wells, whose records the transform cannot serve."""

import numpy as np

from ...core.checks import Array


def in_wells(sensors: Array, receivers: Array) -> str | None:
    """Why these positions cannot be served, if the sources or the receivers run down more than across."""
    for name, positions in (("receivers", receivers), ("sources", sensors)):
        *across, down = positions.reshape(len(positions), -1)
        if across and np.ptp(down) > np.ptp(across, axis=1).max():
            return (
                f"The {name} run down from {down.min():g} to {down.max():g} m, as in a crosswell survey or a "
                "VSP, which records waves that passed through the medium. The transform takes multiples out "
                "of reflections, so its sources and receivers must share one line, on one side of the medium."
            )
    return None
