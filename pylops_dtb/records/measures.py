"""A measure of multiples that needs no truth."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..core.checks import Array


def local_power(records: Array, period: float) -> Array:
    """The square of each trace, smoothed over about one `period` of samples."""
    width = 2 * int(period / 3) + 1
    return np.maximum(uniform_filter1d(uniform_filter1d(records**2, width, axis=-1), width, axis=-1), 0)


def clutter(records: Array, like: Array, period: float) -> Array:
    """The mean local power in dB of each record ``(..., ns, nr, nt)``, above a floor set by `like`.

    The logarithm makes the quiet stretches count. Taking multiples out lowers it, whereas the plain energy
    often rises, because Born data restore what the layers above took from the primaries.
    """
    return _levels(records, like, period).mean(axis=(-3, -2, -1))


def silenced(before: Array, after: Array, period: float) -> float:
    """For how many periods the mean trace is at least 6 dB quieter than it was."""
    drop = _levels(before, before, period) - _levels(after, before, period)
    return float((drop > 6).sum(axis=-1).mean() / period)


def _levels(records: Array, like: Array, period: float) -> Array:
    floor = 1e-3 * np.mean(like**2, axis=(-3, -2, -1), keepdims=True) + 1e-300
    return 10 * np.log10(1 + local_power(records, period) / floor)


def quiet_share(records: Array, period: float) -> float:
    """The share of the time, after each trace's first echo, in which little arrives."""
    power = local_power(records, period)
    energy = np.cumsum(power, axis=-1)
    begun = power[energy > 0.05 * energy[..., -1:]]
    return float(np.mean(begun < 0.03 * begun.mean())) if begun.size else 1.0
