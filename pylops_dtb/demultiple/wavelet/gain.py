"""The gain of a record that has no direct wave to tell it.

Multiples are of second order in the record's scale, so only the true scale cancels them.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize_scalar

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import Remedy, advise
from ..internal.loading import LADDER, least_trial
from ..qc.judge import JUDGED_SHOTS, spread_evenly
from ..qc.measures import local_power, outright_change, quiet_share
from ..qc.report import QC
from .inverse import InverseSignature
from .zero_phase import support

if TYPE_CHECKING:
    from ..surface.dense import StationMatrix

_WEAK = 3e-3  # Of the direct wave. Echoes as weak predict only their first multiples.
_PROBE, _SETTLED = 0.02, 0.03  # Shares of the scale: the step of its slope, and that which ends the search.
# The drop in dB, times the periods for which it lasts, by which a trace's other events confirm a gain. Of 186
# random layered records, 28 had a best gain that was far too low or of the wrong sign. One was confirmed.
_CONFIRMED = 0.25
_EVENT = 0.03  # Of the wavelet's peak. An event lasts while it is above this, and a period more.
_AS_GIVEN = 0.1  # A gain within this of 1 is confirmed by the wavelet's own scale.
_QUIET_SHARE = 0.1  # Of the time. With less silence between the echoes, gains came out up to twice too high.


def gain_from_multiples(matrix: StationMatrix, qc: QC) -> tuple[float, bool]:
    """Find the gain that cancels most of the matrix's events, and tell whether it can be relied on.

    Some gain cancels any one event at twice an echo's time, even a primary. So a gain needs a second witness:
    the other multiples, or the scale of the wavelet that was given.
    """
    echoes, unmuted, period, folding = matrix.records, matrix.unmuted, matrix.period, matrix.rom.folding
    peak, plain = abs(folding.fold(echoes)).max(), matrix.echoes
    if not peak > 0:
        raise InputError("The data hold nothing within the wavelet's band.")
    shots = spread_evenly(np.arange(echoes.shape[1]), JUDGED_SHOTS)

    def compare(born: Array) -> Array:
        before, after = ((unmuted * x)[:, shots] for x in (plain, born))
        one = 1, -1, before.shape[-1]  # A section's traces share one floor of silence.
        return outright_change(before.reshape(one), after.reshape(one), period).reshape(before.shape)

    def level(born: Array, slope: Array | float = 0.0, step: float = 0.0) -> float:
        return float(compare(born + step * slope).mean())

    weak = _WEAK * abs(folding.reference).max() / peak
    plus, minus = _transform_at(replace(matrix, tail=0.0), weak, -weak) or (plain, plain)
    sizes = np.geomspace(1, 600, 32)
    if matrix.rom.absorbing:  # Internal multiples are even in the scale, so its sign is not needed.
        scale = weak * np.sqrt(min(sizes**2, key=partial(level, plain, (plus + minus) / 2 - plain)))
    else:
        scale = weak * min(np.r_[sizes, -sizes], key=partial(level, plain, (plus - minus) / 2))
    settled, born = False, plain
    for _ in range(14):
        if (pair := _transform_at(matrix, scale, scale * (1 - _PROBE))) is None:
            scale *= 0.7
            continue
        slope = (pair[0] - pair[1]) / _PROBE
        best = minimize_scalar(partial(level, pair[0], slope), bounds=(-0.4, 0.4), options={"xatol": 1e-3})
        scale, born = scale * (1 + best.x), pair[0] + best.x * slope
        if (settled := abs(best.x) < _SETTLED) or abs(scale) < weak:
            break
    gain, change = float(1 / scale), compare(born).mean(axis=0)
    qc.note(f"With no direct wave, the gain that best cancels the multiples is {gain:.4g}.")
    length = float(np.ptp(support(matrix.reference.reference.wav, _EVENT))) + period
    told = abs(gain - 1) < _AS_GIVEN or (
        settled and _drop_without_best_event(change, period, length) > _CONFIRMED
    )
    cure = advise(Remedy("give it as {}", "gain"), "keep the direct wave", "record for longer")
    if not told:
        qc.doubt(
            "gain-guessed",
            "The gain is a guess: the multiples are too weak to tell it, or it rests on one event, which "
            f"may be a primary that arrives when a multiple would. So no multiples are taken out.{cure}",
        )
    elif abs(gain - 1) >= _AS_GIVEN and quiet_share(born, period) < _QUIET_SHARE:
        qc.doubt(
            "gain-guessed",
            "The gain is a guess: the echoes are too dense to leave the quiet stretches that tell it. It "
            f"may be twice too high, and then multiples remain.{cure}",
        )
    return gain, bool(told)


def _drop_without_best_event(change: Array, period: float, length: float) -> float:
    """Average the traces' fall of level in dB × periods, leaving out the event of each that falls most."""
    best = local_power(np.sqrt(np.maximum(-change, 0)), 2 * period).argmax(axis=-1)[..., None]
    others = abs(np.arange(change.shape[-1]) - best) > length / 2
    return -float(np.where(others, change, np.maximum(change, 0)).sum(axis=-1).mean() / period)


def _transform_at(matrix: StationMatrix, *scales: float) -> list[Array] | None:
    """Take the multiples out at each of these scales, and undo the scale. Return None if not passive.

    Over an array the surface step serves, since it holds at all angles and needs no loading.
    """
    scaled = [scale * matrix.records + matrix.tail for scale in scales]
    if matrix.reflects and matrix.records.shape[1] > 1:
        results = [replace(matrix, records=x).without_surface(InverseSignature()) for x in scaled]
    else:
        loading = float(least_trial(matrix.rom.trial, scaled[0], LADDER[3:7]).loading.max())
        trials = [matrix.rom.trial(records, loading) for records in scaled]
        if max(trial.failed_at.max() for trial in trials) >= 0:
            return None
        results = [trial.born for trial in trials]
    return [result / scale for result, scale in zip(results, scales, strict=True)]
