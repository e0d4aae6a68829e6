"""Choosing the loading from the record."""

import numpy as np

from ..core.checks import Array
from ..records.clutter import clutter
from .kernel import Kernel, Trial

LADDER = (1e-5, 1e-4, 1e-3, 1e-2, 3e-2, 0.1, 0.3, 1.0, 3.0)
WORTH_DB = 0.1
_STRONGER = (1e-2, 0.1)
CLEAR = 0.995  # Nearer to 1, artanh magnifies every error in a reflection coefficient.


def least_trial(kernel: Kernel, records: Array, ladder: tuple[float, ...] = LADDER) -> Trial:
    """Each of the records ``(k, m, m, nt)`` at the least loading that runs safely, or else at the last."""
    if kernel.absorbing and records.shape[1] > 1:
        # This route divides by the reference's density, which in an array has modes that barely radiate.
        ladder = tuple(loading for loading in ladder if loading >= 1e-2)
    trial = kernel.trial(records, ladder[0])
    for loading in ladder[1:]:
        again = np.flatnonzero((trial.failed_at >= 0) | ~(trial.largest.max(axis=-1) < CLEAR))
        if not again.size:
            break
        trial.put(again, kernel.trial(records[again], loading), np.ones(len(again), bool))
    return trial


def strengthen(trial: Trial, kernel: Kernel, records: Array, period: float) -> None:
    """Raise the loading of those records for which that leaves clearly less clutter.

    Little loading predicts multiples best. More damps noise, and the false events of waves that leave the
    array's ends.
    """
    level = clutter(trial.born, records, period)
    gaining = trial.failed_at < 0
    for loading in _STRONGER:
        again = np.flatnonzero(gaining & (trial.loading < loading))
        if again.size:
            other = kernel.trial(records[again], loading)
            lower = clutter(other.born, records[again], period)
            gaining[again] = (other.failed_at < 0) & (lower < level[again] - WORTH_DB)
            trial.put(again, other, gaining[again])
            level[again] = lower
