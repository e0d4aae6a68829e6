"""Finding the traces and samples of a record that are not measurements."""

import numpy as np
from scipy.ndimage import binary_opening

from ..core.checks import Array

# Of the record's peak. A step out of zeros that is larger than float32 rounds is a mute's edge.
_ABRUPT = 1e-6


def dead_traces(records: Array) -> Array:
    """For each trace, whether it is constant or holds NaN or infinity."""
    return ~np.isfinite(records).all(axis=-1) | (records == records[..., :1]).all(axis=-1)


def clipped_samples(records: Array) -> Array:
    """For each sample of records ``(..., ns, nr, nt)``, whether it may stand at a recorder's limit.

    A limit shows as a flat extreme. Where it is that of the whole record, lone samples at it count too.
    """
    clipped = np.zeros(records.shape, bool)
    for signed in (records, -records):
        top = signed.max(axis=-1, keepdims=True)
        at_top = (signed == top) & (top > 0)
        flat = (at_top[..., 1:] & at_top[..., :-1]).any(axis=-1, keepdims=True)
        highest = top == top.max(axis=(-3, -2), keepdims=True)
        clipped |= at_top & (flat | highest & (flat & highest).any(axis=(-3, -2), keepdims=True))
    return clipped


def muted_samples(records: Array) -> Array:
    """For each sample, whether it lies in a run of zeros."""
    return binary_opening(records == 0, np.ones((1,) * (records.ndim - 1) + (3,), bool))


def looks_muted(records: Array, direct: Array) -> bool:
    """Whether zeros cover the direct wave and end abruptly. Echoes after a subtraction set in gently."""
    peaks = abs(direct).argmax(axis=-1)[..., None]
    covered = np.take_along_axis(records, peaks, axis=-1) == 0
    later = np.where(np.arange(records.shape[-1]) > peaks, records, 0)
    onset = np.take_along_axis(later, (later != 0).argmax(axis=-1)[..., None], axis=-1)
    abrupt = abs(onset) > _ABRUPT * abs(records).max()
    return bool(np.mean(covered & abrupt) > 0.5)
