"""Choosing the loading from the record."""

import numpy as np

from ...core.checks import Array
from ...records.measures import clutter
from .reference_rom import ReferenceROM, Trial

LADDER = (1e-5, 1e-4, 1e-3, 1e-2, 3e-2, 0.1, 0.3, 1.0, 3.0)
WORTH_DB = 0.1
_STRONGER, _BETWEEN = (1e-2, 0.1), 3e-2
_NO_ECHO = 0.01  # A change of κ. In the first layers, more than this comes from a misfit of the reference.
CLEAR = 0.995  # Nearer to 1, artanh magnifies every error in a reflection coefficient.


def least_trial(rom: ReferenceROM, records: Array, ladder: tuple[float, ...] = LADDER) -> Trial:
    """Each of the records ``(k, m, m, nt)`` at the least loading that runs safely, or else at the last."""
    if records.shape[1] > 1:
        least = _least_for_array(rom, records)
        ladder = tuple(loading for loading in ladder if loading >= least)
    elif rom.absorbing:
        # A trace that needs this much is noisy, and dividing by the reference's density magnifies its noise.
        ladder = tuple(loading for loading in ladder if loading != LADDER[2])
    trial = rom.trial(records, ladder[0])
    for loading in ladder[1:]:
        again = np.flatnonzero((trial.failed_at >= 0) | ~(trial.largest.max(axis=-1) < CLEAR))
        if not again.size:
            break
        trial.put(again, rom.trial(records[again], loading), np.ones(len(again), bool))
    return trial


def _least_for_array(rom: ReferenceROM, records: Array) -> float:
    """An array has modes that barely radiate. Less loading may run, but lets errors in them take over."""
    if rom.absorbing:
        return 1e-2  # This route divides by the reference's density.
    return next((e for e in LADDER[:2] if rom.first_contrast(records, e) < _NO_ECHO), LADDER[2])


def strengthen(trial: Trial, rom: ReferenceROM, records: Array, period: float) -> None:
    """Raise the loading of those records for which that leaves clearly less clutter.

    Little loading predicts multiples best. More damps noise, and the false events of waves that leave the
    array's ends.
    """
    level, least = clutter(trial.born, records, period), trial.loading.copy()

    def take_if_better(loading: float, which: Array, margin: float) -> Array:
        again = np.flatnonzero(which)
        if not again.size:
            return np.zeros(0, bool)
        other = rom.trial(records[again], loading)
        lower = clutter(other.born, records[again], period)
        better = (other.failed_at < 0) & (lower < level[again] - margin)
        trial.put(again, other, better)
        level[again[better]] = lower[better]
        return better

    gaining = trial.failed_at < 0
    for loading in _STRONGER:
        tried = gaining & (trial.loading < loading)
        gaining[tried] = take_if_better(loading, tried, WORTH_DB)
    # The last stride is long, and may have passed the best.
    take_if_better(_BETWEEN, (least < _BETWEEN) & (trial.loading > _BETWEEN), 0)
