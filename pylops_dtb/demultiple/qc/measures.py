"""Measures of multiples that need no truth."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.checks import Array

_RECORD = (-3, -2, -1)
_QUIET = 1e-3  # Of a record's mean power. Whatever is 30 dB below that counts as silence.
_OUTRIGHT = 2.0  # A change of this many times an event is no mere restoring of its losses in transmission.
_BEGUN = 0.05  # Of a trace's energy. Once that has come, its first echo has.
_LULL = 0.03  # Of the mean power after the first echo. 15 dB below that, a stretch lies between echoes.


def local_power(records: Array, period: float) -> Array:
    """Square each trace, and smooth it over about one `period` of samples."""
    width = 2 * int(period / 3) + 1
    return np.maximum(uniform_filter1d(uniform_filter1d(records**2, width, axis=-1), width, axis=-1), 0)


def clutter(records: Array, like: Array, period: float) -> Array:
    """Measure the mean local power in dB of each record ``(..., ns, nr, nt)``, above a floor set by `like`.

    The logarithm makes the quiet stretches count. Taking multiples out lowers it, whereas the plain energy
    often rises, because Born data restore what the layers above took from the primaries.
    """
    return 10 * np.log10(1 + local_power(records, period) / _floor(like)).mean(axis=_RECORD)


def level_change(before: Array, after: Array, period: float, outright: bool = False) -> Array:
    """Measure the mean change in dB of each record's local power, weighted by the change's amplitude.

    With `outright`, only events that are cancelled or made count, and no primary that merely grows.
    """
    decibels, change, counts = _compare_powers(before, after, period)
    weights = np.sqrt(change) * (counts if outright else 1)
    return (weights * decibels).sum(axis=_RECORD) / (weights.sum(axis=_RECORD) + 1e-300)


def outright_change(before: Array, after: Array, period: float) -> Array:
    """Measure at each sample the change in dB of the local power, where events are cancelled or made."""
    decibels, _, counts = _compare_powers(before, after, period)
    return decibels * counts


def _compare_powers(before: Array, after: Array, period: float) -> tuple[Array, Array, Array]:
    """Return the change of local power in dB, the power of the difference, and how far that is outright."""
    floor = _floor(before)
    old, new = (local_power(x, period) / floor + 1 for x in (before, after))
    change = local_power(after - before, period) / floor
    return 10 * np.log10(new / old), change, (change / (change + _OUTRIGHT**2 * np.minimum(old, new))) ** 2


def invented_share(before: Array, after: Array, period: float) -> Array:
    """Measure the share of the energy of each record's change that is new events."""
    old, new = (np.sqrt(local_power(x, period)) for x in (before, after))
    invented = np.maximum(new - (1 + _OUTRIGHT) * old, 0) ** 2
    return invented.sum(axis=_RECORD) / (((after - before) ** 2).sum(axis=_RECORD) + 1e-300)


def mark_before_multiples(records: Array, origin: float) -> Array:
    """Mark the samples of each record that come before twice the time of its first echo's onset.

    Times count from the sample `origin`, at which the wavelet peaks.
    """
    energy = np.cumsum(np.einsum("...srt,...srt->...t", records, records), axis=-1)
    onset = (energy > _QUIET * energy[..., -1:]).argmax(axis=-1)
    return np.arange(records.shape[-1]) < 2 * onset[..., None, None, None] - origin


def _floor(records: Array) -> Array:
    return _QUIET * np.mean(records**2, axis=_RECORD, keepdims=True) + 1e-300


def quiet_share(records: Array, period: float) -> float:
    """Measure the share of the time, after each trace's first echo, in which little arrives."""
    power = local_power(records, period)
    energy = np.cumsum(power, axis=-1)
    begun = power[energy > _BEGUN * energy[..., -1:]]
    return float(np.mean(begun < _LULL * begun.mean())) if begun.size else 1.0
