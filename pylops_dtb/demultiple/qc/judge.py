"""The judge of a subtraction. It asks what no fit was asked, since less energy is not fewer multiples.

1. Does the prediction leave the record alone before the first multiple can arrive?
2. Does a planted primary come through the adaptation, and does that gain more than it takes of the primaries?
3. Does the record grow clearly quieter than it does for the same prediction, mistimed?

What fails gives way to something stiffer: less adaptation, then none, and then the untouched record.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from ..surface.subtraction import match_multiples
from .measures import level_change

# Adapts a model of the multiples to one gather, given the pulse's period in samples.
Match = Callable[[Array, Array, float], Array]

_MISTIMING_PERIODS = -2.3, 3.1  # Periods by which an event is moved so that it no longer meets its like.
# Of the adaptation, from stiff to loose. Exact predictions keep to the first, and measured shots take the
# second.
STIFFNESSES = 0.3, 0.02
# Of the error so far. A looser adaptation must lower it this far, since it also fits a little by luck.
_WORTHWHILE_ERROR = 0.98
_MOST_EARLY_CHANGE = 0.1  # Of the record. Sound predictions put under 0.01 before the first multiple.
# In shallow water the first multiple may be due so early that only the record tells where it cannot be: in
# each trace's front, which holds this share of its energy. A prediction may take under half of that.
_FRONT_ENERGY, _MOST_FRONT_LOSS = 0.02, 0.5
_MOST_PLANTED_LOSS = 0.05  # The share of a planted primary that an adaptation may take.
JUDGED_SHOTS = 8  # Of a full array. They include some near its ends.
SLIGHT = 0.01  # Of the record. A smaller prediction is too slight to judge.
CLEARLY_DB = 1.0  # By which the level must fall further than it does by chance.
_BALANCE_PERIODS = 10  # Over which the record's level is evened out.
_BALANCE_FLOOR = 0.01  # Of the record's mean power. No quieter place is raised further.


@dataclass(frozen=True)
class Judgement:
    """What the judge measured, and what it let through.

    Attributes
    ----------
    kept : bool
        Whether the multiples are to be subtracted.
    match : callable or None
        The adaptation that they are to have first.
    level, chance : float
        The change of level in dB where multiples are predicted, and the best for a mistimed prediction.
    planted : float
        The share of a planted primary that the adaptation takes.
    early : float
        The amplitude of what is predicted before the first multiple, over the record's.
    """

    kept: bool = False
    match: Match | None = None
    level: float = np.nan
    chance: float = np.nan
    planted: float = np.nan
    early: float = np.nan

    @property
    def adapted(self) -> bool:
        """Whether the multiples are subtracted after an adaptation."""
        return self.kept and self.match is not None

    @property
    def figures(self) -> tuple[float, ...]:
        """The level, the chance, the planted loss and the early change, as a report keeps them."""
        return self.level, self.chance, self.planted, self.early

    def __str__(self) -> str:
        if self.early > _MOST_EARLY_CHANGE:
            return (
                f"The prediction would change the record by {self.early:.0%} before any multiple can arrive."
            )
        adaptation = (
            f"Adaptation took {self.planted:.1%} of a planted primary" if self.match else "It was not adapted"
        )
        return (
            f"Where multiples were predicted, the level changed by {self.level:+.1f} dB, and by "
            f"{self.chance:+.1f} dB for a mistimed prediction. {adaptation}."
        )

    def subtract(self, gathers: Array, predicted: Array, period: float) -> Array:
        """Return the multiples that may be taken from all the `gathers`, of which some were judged."""
        return _adapt(gathers, predicted, self.match, period) if self.adapted else predicted * self.kept


class Judgements(NamedTuple):
    """The fields of `Judgement` for each record of a batch. A slight prediction has no levels."""

    kept: Array
    level: Array
    chance: Array
    early: Array

    def summarise(self, kept: bool) -> Judgement:
        """Give the batch's median figures, and say whether its multiples were `kept` in the end."""
        if not (some := np.isfinite(self.level)).any():
            return Judgement(kept)
        level, chance, early = (float(np.median(x[some])) for x in self[1:])
        return Judgement(kept, None, level, chance, 0.0, early)


def list_adaptations(stiffnesses: Sequence[float] = STIFFNESSES, most: float = np.inf) -> list[Match]:
    """List the adaptations to try. They let the prediction grow by a factor of at `most`."""
    return [partial(match_multiples, stiffness=stiffness, most=most) for stiffness in stiffnesses]


def judge(
    gathers: Array, predicted: Array, period: float, matches: Sequence[Match] = (), early: Array | None = None
) -> Judgement:
    """Judge the `predicted` multiples of `gathers` ``(shots, channels, nt)``, raw and after each match.

    `period` is the pulse's, in samples, and `early` is one on the samples that come before any multiple.
    """
    scale = abs(gathers).max() or 1.0
    gathers, predicted, leak = gathers.astype(float) / scale, predicted.astype(float) / scale, 0.0
    if early is not None:
        leak = float(np.linalg.norm(early * predicted) / (np.linalg.norm(gathers) or np.inf))
        predicted = predicted * (1 - early)
    if leak > _MOST_EARLY_CHANGE:
        return Judgement(early=leak)
    if early is not None and (loss := _measure_front_loss(gathers, predicted)) > _MOST_FRONT_LOSS:
        return Judgement(early=loss)
    # The record's level is evened out, and a place counts as far as multiples are predicted there.
    power, due = (
        uniform_filter(x**2, (1, 5, int(_BALANCE_PERIODS * period))).clip(0) for x in (gathers, predicted)
    )
    power += _BALANCE_FLOOR * power.mean() + 1e-30
    weights = np.minimum(due / power, 1) / power
    least, loss, chosen, multiples = float(np.sum(weights * (gathers - predicted) ** 2)), 0.0, None, predicted
    for match in matches:
        adapted = _adapt(gathers, predicted, match, period)
        # The planted primaries are the record's own, moved in time so that they cross the multiples anew.
        planted = np.array([mistime(gathers - adapted, k * period) / 2 for k in _MISTIMING_PERIODS])
        taken = np.array([_adapt(gathers + x, predicted, match, period) - adapted for x in planted])
        share = float(np.sum(weights * taken * planted) / (np.sum(weights * planted**2) or 1))
        # Stein's estimate of the error: what is left, and twice what the fit takes of the primaries.
        error = float(np.sum(weights * (gathers - adapted) ** 2)) * (1 + 2 * max(share, 0))
        if share <= _MOST_PLANTED_LOSS and error < _WORTHWHILE_ERROR * least:
            least, loss, chosen, multiples = error, share, match, adapted
    others = [_adapt(gathers, mistime(predicted, k * period), chosen, period) for k in _MISTIMING_PERIODS]
    level, *chances = (float(level_change(gathers, gathers - x, period)) for x in (multiples, *others))
    chance = min(chances)
    return Judgement(level < min(chance - CLEARLY_DB, chance / 2), chosen, level, chance, loss, leak)


def judge_unfitted(
    records: Array, predicted: Array, period: float, early: Array | float = 0.0, outright: bool = False
) -> Judgements:
    """Judge a prediction that was not fitted, for each of the `records` ``(k, shots, channels, nt)``.

    Such a prediction cannot gain by chance, and where it uncovers a primary it rightly raises the level. So
    it is kept unless it comes early or raises the level clearly. `outright` is as in `level_change`.
    """
    size, change, leak = (np.einsum("ksrt,ksrt->k", x, x) for x in (records, predicted, early * predicted))
    leak, matters = np.sqrt(leak / (size + 1e-300)), change > SLIGHT**2 * size
    trials = (records - mistime(predicted, k * period) for k in (0, *_MISTIMING_PERIODS))
    level, *chances = (np.where(matters, level_change(records, x, period, outright), np.nan) for x in trials)
    return Judgements(
        ~(level > CLEARLY_DB) & (leak <= _MOST_EARLY_CHANGE), level, np.min(chances, axis=0), leak
    )


def mistime(traces: Array, samples: float) -> Array:
    """Delay `traces` by about so many `samples`. What leaves the record is lost."""
    shift, nt, moved = round(samples), traces.shape[-1], np.zeros_like(traces)
    if abs(shift) < nt:
        moved[..., max(shift, 0) : nt + min(shift, 0)] = traces[..., max(-shift, 0) : nt - max(shift, 0)]
    return moved


def spread_evenly(items: Array, count: int = 3) -> Array:
    """Choose at most `count` of the `items`, evenly spread. Three gathers are enough to judge a stretch."""
    places = ((np.arange(count) + 0.5) * len(items) / count).astype(int)
    return items[np.unique(places)] if len(items) else items


def _measure_front_loss(gathers: Array, predicted: Array) -> float:
    """Measure the share of each trace's front that is `predicted`. No multiple comes before its primary."""
    energy = np.cumsum(gathers**2, axis=-1)
    front = gathers * (energy - gathers**2 < _FRONT_ENERGY * energy[..., -1:])
    return float(np.sum(front * predicted) / (np.sum(front**2) or 1))


def _adapt(gathers: Array, predicted: Array, match: Match | None, period: float) -> Array:
    """Match the `predicted` multiples to each gather, or leave them as they are if `match` is None."""
    if match is None:
        return predicted
    adapted = np.empty_like(predicted)
    for k, (gather, model) in enumerate(zip(gathers, predicted, strict=True)):
        stop_if_cancelled()
        adapted[k] = match(gather, model, period)
    return adapted
