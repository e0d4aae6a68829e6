"""Choosing the loading from the record."""

from collections.abc import Callable

from ..core.checks import Array
from ..rom.schur import NotPassiveError
from .kernel import Trial

LADDER = (1e-5, 1e-4, 1e-3, 1e-2, 3e-2, 0.1, 0.3, 1.0)
_CLEAR = 0.995  # Nearer to 1, artanh magnifies every error in a reflection coefficient.
_WORTH_DB = 0.1


def best_trial(attempt: Callable[[float], Trial], clutter: Callable[[Array], float]) -> Trial:
    """The trial with the least loading that runs safely, unless more leaves clearly less clutter.

    Little loading predicts multiples best. More damps the false events of waves that leave the array's ends.
    """
    best = _least(attempt)
    level = clutter(best.born)
    for loading in (1e-2, 0.1):
        if loading > best.loading:
            trial = attempt(loading)
            if not (lower := clutter(trial.born)) < level - _WORTH_DB:
                break
            best, level = trial, lower
    return best


def _least(attempt: Callable[[float], Trial]) -> Trial:
    for loading in LADDER[:-1]:
        try:
            trial = attempt(loading)
        except NotPassiveError:
            continue
        if trial.largest.max() < _CLEAR:
            return trial
    return attempt(LADDER[-1])
