"""Signs that a record's surface is not the one declared. Each takes a batch ``(k, m, m, nt)``."""

import numpy as np

from ..core.checks import Array
from ..records.clutter import clutter, local_power
from .kernel import Kernel
from .loading import LADDER, least_trial

_RECORD = (-3, -2, -1)


def adds_events(born: Array, records: Array, period: float) -> Array:
    """Whether the transform put events where a record had none, and took out less than it put in."""
    after, before = (local_power(x, 1.5 * period) for x in (born, records))
    made = np.maximum(after - 4 * before, 0).sum(axis=_RECORD)
    least = np.maximum(0.01 * ((born - records) ** 2).sum(axis=_RECORD), 1e-4 * before.sum(axis=_RECORD))
    return (made > least) & (clutter(born, records, period) > clutter(records, records, period))


def holds_surface_multiples(reflecting: Kernel, born: Array, records: Array, period: float) -> Array:
    """Whether taking the surface as `reflecting` cleans a record clearly better than `born` does.

    The direct wave cannot tell: under a rigid top it is the same but for a gain of 2.
    """
    other = least_trial(reflecting, records, LADDER[3:6])
    return (other.failed_at < 0) & (
        clutter(other.born, records, period) < clutter(born, records, period) - 0.3
    )
