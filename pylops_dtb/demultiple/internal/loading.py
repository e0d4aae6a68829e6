"""Choosing the loading, the ROM's prewhitening, from the record."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError

# Loadings, in the order in which they are tried: by decades, and by half decades where they begin to cost.
LADDER = (1e-5, 1e-4, 1e-3, 1e-2, 3e-2, 0.1, 0.3, 1.0, 3.0)
HEAVY = 0.1  # A record that needs this much loading keeps several dB more of its multiples.
NOISY = 0.15  # Noise of this share of the echoes explains a heavy loading by itself.
WORTH_DB = 0.1  # The least drop in clutter for which a heavier loading or a shorter record is taken.
CLEAR = 0.995  # A reflection coefficient. Nearer to 1, artanh magnifies every error over a hundredfold.
_STRONGER, _BETWEEN = (1e-2, 0.1), 3e-2  # The rungs that `raise_loading` tries.


@dataclass(frozen=True)
class Trial:
    """The transform of a batch of records, each at its own loading.

    `largest` is the largest reflection coefficient of each layer. `failed_at` is the first even sample that
    fits no passive medium, or -1. The Born data of a record that failed mean nothing.
    """

    loading: Array
    born: Array
    largest: Array
    failed_at: Array

    def put(self, members: Array, other: "Trial", which: Array | slice = slice(None)) -> None:
        """Replace some `members` with those of `other`, where `which` holds."""
        for name in ("loading", "born", "largest", "failed_at"):
            getattr(self, name)[members[which]] = getattr(other, name)[which]


Route = Callable[[Array, float], Trial]  # Transforms records ``(k, m, m, nt)`` at one loading.


def chosen_trial(
    route: Route, records: Array, given: float | Array | None, ladder: tuple[float, ...]
) -> Trial:
    """Transform each record at the loading `given`, or else at the least of `ladder` that runs safely."""
    if given is None:
        return least_trial(route, records, ladder)
    if np.size(given) not in (1, len(records)):
        raise InputError(f"An array takes one loading, not {np.size(given)}.")
    loadings = np.broadcast_to(np.ravel(given), len(records))
    first, *others = np.unique(loadings)
    trial = route(records, float(first))
    for loading in others:
        members = np.flatnonzero(loadings == loading)
        trial.put(members, route(records[members], float(loading)))
    return trial


def least_trial(route: Route, records: Array, ladder: tuple[float, ...]) -> Trial:
    """Transform each record at the least loading that runs safely, or else at the last."""
    trial = route(records, ladder[0])
    for loading in ladder[1:]:
        again = np.flatnonzero((trial.failed_at >= 0) | ~(trial.largest.max(axis=-1) < CLEAR))
        if not again.size:
            break
        trial.put(again, route(records[again], loading))
    return trial


def raise_loading(
    trial: Trial, route: Route, records: Array, clutter: Callable[[Trial, Array], Array]
) -> None:
    """Raise the loading of those records for which that leaves clearly less clutter.

    Little loading predicts multiples best. More damps noise, and the false events of waves that leave the
    array's ends. ``clutter(trial, members)`` measures in dB what a trial of some records would return.
    """
    level, least = clutter(trial, np.arange(len(records))), trial.loading.copy()

    def take_if_better(loading: float, which: Array, margin: float) -> Array:
        again = np.flatnonzero(which)
        if not again.size:
            return np.zeros(0, bool)
        other = route(records[again], loading)
        lower = clutter(other, again)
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
