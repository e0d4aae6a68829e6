"""The one taper that the steps share."""

import numpy as np

from ..core.checks import Array


def ramp(x: Array) -> Array:
    """Zero up to 0, one from 1 on, and smooth in between."""
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2
