"""The gain of a record that has no direct wave to tell it.

Multiples are of second order in the record's scale, so only the true scale cancels them.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from ...core.checks import Array
from ...core.errors import InputError
from ...records.measures import clutter, quiet_share, silenced
from ...records.signature.inverse import InverseSignature
from ..qc.report import QC
from ..solver.loading import LADDER, least_trial
from ..solver.stations import StationMatrix

_WEAK = 3e-3  # Of the direct wave. Echoes as weak predict only their first multiples.
_PROBE, _SETTLED = 0.02, 0.03  # Shares of the scale: the step of its slope, and that which ends the search.
_TELLING_DB = 0.5  # The least drop in clutter that tells a gain.
_QUIET_SHARE = 0.1  # Of the time. With less silence between the echoes, gains came out up to twice too high.
# A change of this share of the record that silences under this many periods is that of one event.
_DRASTIC, _ONE_EVENT = 0.45, 3


def gain_from_multiples(matrix: StationMatrix, qc: QC) -> float:
    """The gain that leaves the least clutter in the transform of the matrix, outside any mute."""
    echoes, unmuted, period, folding = matrix.records, matrix.unmuted, matrix.period, matrix.rom.folding
    peak = abs(folding.fold(echoes)).max()
    if not peak > 0:
        raise InputError("The data hold nothing within the wavelet's band.")

    def level(born: Array) -> float:
        born, like = ((unmuted * x).reshape(1, -1, x.shape[-1]) for x in (born, echoes))
        return float(clutter(born, like, period))

    weak, plain = _WEAK * abs(folding.reference).max() / peak, matrix.echoes
    plus, minus = _transformed(replace(matrix, tail=0.0), weak, -weak) or (plain, plain)
    sizes = weak * np.geomspace(1, 600, 32)
    if matrix.rom.absorbing:  # Internal multiples are even in the scale, so its sign is not needed.
        scale = min(sizes, key=lambda u: level(plain + (u / weak) ** 2 * ((plus + minus) / 2 - plain)))
    else:
        scale = min(np.r_[sizes, -sizes], key=lambda u: level(plain + u / weak * (plus - minus) / 2))
    least = untouched = level(plain)
    settled, born = False, plain
    for _ in range(14):
        if (pair := _transformed(matrix, scale, scale * (1 - _PROBE))) is None:
            scale *= 0.7
            continue
        born, slope = pair[0], (pair[0] - pair[1]) / _PROBE
        best = minimize_scalar(
            partial(lambda born, slope, step: level(born + step * slope), born, slope),
            bounds=(-0.4, 0.4),
            options={"xatol": 1e-3},
        )
        scale, least = scale * (1 + best.x), best.fun
        if (settled := abs(best.x) < _SETTLED) or untouched - least < _TELLING_DB / 10:
            break
    qc.note(f"With no direct wave, the gain that best cancels the multiples is {1 / scale:.4g}.")
    cause = None
    if untouched - least < _TELLING_DB or not settled:
        cause = (
            f"it lowers the clutter by {max(untouched - least, 0):.2f} dB at best, so the multiples are too "
            "weak or too tangled to tell it"
        )
    elif quiet_share(born, period) < _QUIET_SHARE:
        cause = "the echoes are too dense to leave the quiet stretches that tell it. It may be twice too high"
    elif len(echoes) == 1 and _rests_on_one_event(unmuted * plain, unmuted * born, period):
        cause = "it rests on one strong event, which may be a primary that arrives when a multiple would"
    if cause:
        qc.doubt(
            "gain-guessed",
            f"The gain is a guess: {cause}. Give it as Settings(gain=...), keep the direct wave, or record "
            "for longer.",
        )
    return float(1 / scale)


def _transformed(matrix: StationMatrix, *scales: float) -> list[Array] | None:
    """The matrix less its multiples at each of these scales, over the scale. None if it is not passive.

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


def _rests_on_one_event(before: Array, after: Array, period: float) -> bool:
    """Some gain cancels any one event at twice an echo's time. Only further multiples confirm it."""
    drastic = np.linalg.norm(after - before) > _DRASTIC * np.linalg.norm(before)
    return bool(drastic) and silenced(before, after, period) < _ONE_EVENT
