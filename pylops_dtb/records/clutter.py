"""A measure of multiples that needs no truth."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..core.checks import Array


def local_power(records: Array, period: float) -> Array:
    """The square of each trace, smoothed over about one `period` of samples."""
    width = 2 * int(period / 3) + 1
    return np.maximum(uniform_filter1d(uniform_filter1d(records**2, width, axis=-1), width, axis=-1), 0)


def clutter(records: Array, period: float, floor: float | Array) -> float:
    """The mean over time and traces of the local power in dB, with `floor` added to the power.

    The logarithm makes the quiet stretches count. Taking multiples out lowers it, whereas the plain energy
    often rises, because Born data restore what the layers above took from the primaries.
    """
    return float(10 * np.log10(local_power(records, period) + floor + 1e-300).mean())
