"""Measures of multiples that need no truth."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..core.checks import Array

_RECORD = (-3, -2, -1)
_QUIET = 1e-3  # Of a record's mean power. Whatever is 30 dB below that counts as silence.
_OUTRIGHT = 2.0  # A change of this many times an event is no mere restoring of its losses in transmission.
_SILENCED_DB = 6  # A drop to half the amplitude.
_BEGUN = 0.05  # Of a trace's energy. Once that has come, its first echo has.
_LULL = 0.03  # Of the mean power after the first echo. 15 dB below that, a stretch lies between echoes.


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


def level_change(before: Array, after: Array, period: float, outright: bool = False) -> Array:
    """The mean change in dB of each record's local power, weighted by the amplitude of the change.

    With `outright`, only events that are cancelled or made count, and no primary that merely grows.
    """
    floor = _floor(before)
    old, new = (local_power(x, period) + floor for x in (before, after))
    change = local_power(after - before, period)
    weights = np.sqrt(change / floor)
    if outright:
        weights *= (change / (change + _OUTRIGHT**2 * np.minimum(old, new))) ** 2
    return (weights * 10 * np.log10(new / old)).sum(axis=_RECORD) / (weights.sum(axis=_RECORD) + 1e-300)


def invented_share(before: Array, after: Array, period: float) -> Array:
    """The share of the energy of each record's change that is new events, and no change of those it had."""
    old, new = (np.sqrt(local_power(x, period)) for x in (before, after))
    invented = np.maximum(new - (1 + _OUTRIGHT) * old, 0) ** 2
    return invented.sum(axis=_RECORD) / (((after - before) ** 2).sum(axis=_RECORD) + 1e-300)


def silenced(before: Array, after: Array, period: float) -> float:
    """For how many periods the mean trace is `_SILENCED_DB` quieter than it was."""
    drop = _levels(before, before, period) - _levels(after, before, period)
    return float((drop > _SILENCED_DB).sum(axis=-1).mean() / period)


def _levels(records: Array, like: Array, period: float) -> Array:
    return 10 * np.log10(1 + local_power(records, period) / _floor(like))


def _floor(records: Array) -> Array:
    return _QUIET * np.mean(records**2, axis=_RECORD, keepdims=True) + 1e-300


def quiet_share(records: Array, period: float) -> float:
    """The share of the time, after each trace's first echo, in which little arrives."""
    power = local_power(records, period)
    energy = np.cumsum(power, axis=-1)
    begun = power[energy > _BEGUN * energy[..., -1:]]
    return float(np.mean(begun < _LULL * begun.mean())) if begun.size else 1.0
