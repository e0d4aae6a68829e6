"""The one taper that the steps share."""

import numpy as np

from .checks import Array


def ramp(x: Array) -> Array:
    """Rise smoothly, as a squared sine, from zero at 0 to one at 1, and stay level outside."""
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2
