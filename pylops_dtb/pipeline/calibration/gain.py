"""The gain of a record that has no direct wave to tell it.

Multiples are of second order in the record's scale, so only the true scale cancels them.
"""

import numpy as np
from scipy.optimize import minimize_scalar

from ...core.checks import Array
from ...core.errors import InputError
from ...records.measures import clutter, quiet_share, silenced
from ..qc.report import QC
from ..solver.loading import LADDER, least_trial
from ..solver.stations import StationMatrix

_PROBE = 0.02


def gain_from_multiples(matrix: StationMatrix, qc: QC) -> float:
    """The gain that leaves the least clutter in the transform of the matrix, where that is heard."""
    rom, echoes, rest, heard, period = matrix.rom, matrix.records, matrix.tail, matrix.heard, matrix.period
    ladder = LADDER[6:] if matrix.filled else LADDER[3:7]

    def level(born: Array) -> float:
        born, like = ((heard * x).reshape(1, -1, x.shape[-1]) for x in (born, echoes))
        return float(clutter(born, like, period))

    # At this scale the echoes are so weak that only the first multiples are predicted.
    peak = abs(rom.folding.fold(echoes)).max()
    if not peak > 0:
        raise InputError("The data hold nothing within the wavelet's band.")
    weak = 3e-3 * abs(rom.folding.reference).max() / peak
    plus, minus = (least_trial(rom.trial, u * echoes, LADDER[3:]).born / u for u in (weak, -weak))
    plain = rom.folding.without_near_field(echoes)
    first, second = (plus - minus) / (2 * weak), (plus + minus - 2 * plain) / (2 * weak**2)
    sizes = weak * np.geomspace(1, 600, 32)
    # Internal multiples are even in the scale, so with no surface its sign is neither known nor needed.
    scales = sizes if rom.absorbing else np.r_[sizes, -sizes]
    scale = float(min(scales, key=lambda u: level(plain + (u**2 * second if rom.absorbing else u * first))))
    least = untouched = level(plain)
    settled, born = False, plain
    for _ in range(14):
        here = least_trial(rom.trial, scale * echoes + rest, ladder)
        loading, smaller = float(here.loading.max()), scale * (1 - _PROBE)
        if here.loading.min() < loading:
            here = rom.trial(scale * echoes + rest, loading)
        near = rom.trial(smaller * echoes + rest, loading)
        if max(here.failed_at.max(), near.failed_at.max()) >= 0:
            scale *= 0.7
            continue
        born, change = here.born / scale, (here.born / scale - near.born / smaller) / _PROBE
        best = minimize_scalar(
            lambda step, born=born, change=change: level(born + step * change),
            bounds=(-0.4, 0.4),
            options={"xatol": 1e-3},
        )
        scale, least = scale * (1 + best.x), best.fun
        if (settled := abs(best.x) < 0.03) or untouched - least < 0.05:
            break
    qc.note(f"With no direct wave, the gain that best cancels the multiples is {1 / scale:.4g}.")
    if untouched - least < 0.5 or not settled:
        qc.doubt(
            "gain-guessed",
            f"The gain is a guess: it lowers the clutter by {max(untouched - least, 0):.2f} dB at best, so "
            "the multiples are too weak or too tangled to tell it. Give it as Settings(gain=...), or keep "
            "the direct wave.",
        )
    elif quiet_share(born, period) < 0.1:
        qc.doubt(
            "gain-guessed",
            "The gain is a guess: the echoes are too dense to leave quiet stretches, and only those tell it. "
            "It may be twice too high. Give it as Settings(gain=...), or keep the direct wave.",
        )
    elif len(echoes) == 1 and _rests_on_one_event(heard * plain, heard * born, period):
        qc.doubt(
            "gain-guessed",
            "The gain is a guess: it rests on one strong event, which may be a primary that arrives when a "
            "multiple would. Give it as Settings(gain=...), keep the direct wave, or record for longer.",
        )
    return float(1 / scale)


def _rests_on_one_event(before: Array, after: Array, period: float) -> bool:
    """Some gain cancels any one event at twice an echo's time. Only further multiples confirm it."""
    drastic = np.linalg.norm(after - before) > 0.45 * np.linalg.norm(before)
    return bool(drastic) and silenced(before, after, period) < 3
