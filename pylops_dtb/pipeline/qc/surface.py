"""Noticing a record whose surface is not the one declared.

The direct wave cannot tell: under a rigid top it is the same as under none, but for a gain of 2. So we
transform the record the other way too, and see which way cleans it.
"""

import numpy as np

from ...core.checks import Array
from ...records.measures import clutter
from ..reference.prepare import PreparedReference
from ..solver.loading import LADDER, least_trial


def suits_other_surface(
    prepared: PreparedReference, sampling: tuple[int, int], surface: str, records: Array, born: Array
) -> Array:
    """For each of the records ``(k, m, m, nt)``, whether its `born` data suggest the other kind of surface.

    Born data restore what transmission took, which raises the clutter a little, and more so with no surface.
    The margins, in dB, allow for that.
    """
    period, absorbing = prepared.reference.period, surface == "absorbing"
    before = clutter(records, records, period)
    own = clutter(born, records, period) - before
    change, size = ((x**2).sum(axis=(1, 2, 3)) for x in (born - records, records))
    suspects = np.flatnonzero(absorbing | (own > 0.15) & (change > 0.02**2 * size))
    suits = np.zeros(len(records), bool)
    if suspects.size:
        rom = prepared.rom(*sampling, "rigid" if absorbing else "absorbing")
        trial = least_trial(rom.trial, records[suspects], LADDER[3:6])
        other = clutter(trial.born, records[suspects], period) - before[suspects]
        # Among dense echoes both ways raise it, and then the other way must raise it far less.
        most = np.minimum(own - 0.35, np.maximum(0.5, own / 2.5)) if absorbing else own[suspects] + 0.02
        better = other < most
        suits[suspects] = better & (trial.failed_at < 0)
    return suits
