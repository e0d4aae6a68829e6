"""Judging each step by its outcome, which the fit to the direct wave has not seen.

Multiples that are in the record cancel when their prediction is taken out. Any other prediction raises the
level. A step that adds events is left out.
"""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...records.measures import invented_share, level_change
from ...records.radiation import Radiation
from ...records.signature.inverse import InverseSignature
from ..solver.loading import LADDER, least_trial
from ..solver.matrix import Solution
from ..solver.stations import StationMatrix
from ..solver.wide_angles import ALL_ANGLES
from .report import QC

_SAMPLED = 500  # Traces of a long stretch that are enough to tell its level.
_HARMLESS = 0.01  # A step that changes less than this share of the record is not judged.
# True predictions that lie on primaries may raise the level too. Of 140 random layered records, 2 % rose by
# more than this with the right surface, and three in four with a surface that was not there.
_ADDED_DB = 1.0
_MADE_DB = 3.0  # The same where events are cancelled or made outright. With both tests, 3 % and 79 %.
# Wrong strengths of a prediction. At these, under 3 % of the same records cancel `_ADDED_DB` better.
_RESCALED = 0.5, 1.6
_INVENTED = 0.25  # Of the ROM's change, in energy. On the sweep's flat records it invents under 0.02.
_SLIGHT = 0.1  # Of the record. The ends of a short line invent less, and leaving that out needs no doubt.
# Multiples that are in a record lower it by this much, and by as much more than if they come `_MISTIMED`
# periods off. Of 150 random traces with no surface, 2 % fell as far.
_CANCELLED_DB, _MISTIMED = -2.0, (-2, -1.5, -1, 1, 1.5, 2)


def judged(matrix: StationMatrix, solution: Solution, qc: QC) -> Solution:
    """The `solution` without the steps that made it worse, unless the settings ask for them."""
    surface, echoes, period = matrix.reference.setup.surface, matrix.echoes, matrix.period
    given, settings = matrix.settings, solution.settings
    level = _level(echoes, solution.once if matrix.reflects else solution.born, period, not matrix.reflects)
    if surface != "absorbing":
        _note(level, qc)
    made = (level > 0) & (_level(echoes, solution.once, period, True) > _MADE_DB)
    failed = ((level > _ADDED_DB) | made) & _mostly(level > 0, level) & (surface != "absorbing")
    # Where the stations alias the echoes, the ROM may cancel what the surface step cannot predict.
    rom_alone = failed & (np.asarray(settings.angle) == ALL_ANGLES)
    if rom_alone.any():
        rom_alone &= _level(echoes, solution.born, period, True) < -_ADDED_DB
    failed &= ~rom_alone
    invented = invented_share(solution.once, solution.born, period)
    change = _change(solution.once, solution.born)
    second = ~failed & (change > _HARMLESS) & (invented > _INVENTED)
    reflects = np.zeros(len(level), bool)
    if surface == "absorbing":
        reflects = _check_no_surface(matrix, solution, qc)
    if failed.any() and qc.doubts and len(failed) == 1:  # An earlier doubt has the cause.
        qc.note(f"The predicted multiples do not cancel{_fate(given.surface_step, 'transform')}.")
    elif failed.any():
        qc.doubt(
            "wrong-surface",
            f"The multiples of a {surface} surface are not in the record as predicted: taking them out "
            f"raises its level there by {level[failed].max():.1f} dB"
            f"{_fate(given.surface_step, 'transform')}. If the top does not reflect, declare "
            'surface="absorbing". If it does, check the kind of surface, the depths, the gain and its sign.',
            failed,
        )
    elif matrix.reflects and not matrix.filled and not qc.doubts:
        _check_strength(matrix, solution.once, level, qc)
    if (second & (invented * change**2 > _SLIGHT**2)).any():
        qc.doubt(
            "internal-step",
            f"{invented[second].max():.0%} of the ROM's change is events that the record does not hold"
            f"{_fate(given.angle, 'ROM')}. Internal multiples remain. Check for noise, loss, and a gain that "
            "changes with time.",
            second,
        )
    dropped = (failed | second | reflects) & (given.angle is None)
    failed = (failed | rom_alone) & (given.surface_step is None)
    once = np.where(failed[:, None, None, None], echoes, solution.once)
    angle, ran = np.where(dropped, 0.0, np.asarray(settings.angle)), matrix.reflects & ~failed
    return replace(
        solution,
        once=once,
        born=np.where(dropped[:, None, None, None], once, solution.born),
        settings=replace(settings, angle=_own(angle), surface_step=_own(ran)),
    )


def note_level(solution: Solution, qc: QC) -> None:
    """Say how far the surface step lowered a matrix of any kind, on the traces that a fit would judge."""
    matrix = solution.matrix
    if solution.once is matrix.records or matrix.signature is None or not matrix.signature.taps.any():
        return
    weights = matrix.fit_weights()
    nt = weights.shape[-1]
    traces = [weights * matrix.observed(x)[..., :nt].reshape(-1, nt) for x in (matrix.records, solution.once)]
    before, after = (x[None, None, :: len(x) // _SAMPLED + 1].astype(float) for x in traces)
    _note(_level(before, after, matrix.period), qc)


def _note(level: Array, qc: QC) -> None:
    if np.isfinite(level).any():
        qc.note(f"Where multiples were predicted, the level changed by {np.nanmedian(level):+.1f} dB.")


def _level(before: Array, after: Array, period: float, outright: bool = False) -> Array:
    """The change of level in dB for each member, or NaN where the step is too slight to judge."""
    matters = _change(before, after) > _HARMLESS
    return np.where(matters, level_change(before, after, period, outright), np.nan)


def _mostly(holds: Array, level: Array) -> bool:
    """Whether that holds for most members with a `level`. The traces of a section have one surface."""
    return bool(2 * holds.sum() > np.isfinite(level).sum())


def _change(before: Array, after: Array) -> Array:
    change, size = ((x**2).sum(axis=(1, 2, 3)) for x in (after - before, before))
    return np.sqrt(change / (size + 1e-300))


def _fate(setting: object, step: str) -> str:
    return f", so the {step} was left out" if setting is None else ""


def _own(values: Array) -> Array:
    return values if len(values) > 1 else values[0]


def _check_strength(matrix: StationMatrix, once: Array, level: Array, qc: QC) -> None:
    """Doubt multiples that would cancel clearly better if they were predicted at another strength.

    Under a free surface, a fitted wavelet can make up for a wrong depth in the direct wave, but not in them.
    """
    echoes = matrix.echoes
    for factor in _RESCALED:
        other = _level(echoes, echoes + factor * (once - echoes), matrix.period)
        if (better := (other < level - _ADDED_DB) & _mostly(other < level, level)).any():
            qc.doubt(
                "gain-differs",
                f"The multiples would cancel {(level - other)[better].max():.1f} dB better if they were "
                f"predicted {factor:g} times as strong, so part of them remains. Check the depths, the kind "
                "of surface and the gain.",
                better,
            )


def _check_no_surface(matrix: StationMatrix, solution: Solution, qc: QC) -> Array:
    """The direct wave cannot tell a rigid top from none, but the multiples that it would make can.

    They are looked for in the Born data too, from which internal multiples at the same times have gone.
    """
    echoes, period, reference = matrix.echoes, matrix.period, matrix.reference.reference
    if matrix.radiation is not None:
        without = matrix.without_surface(InverseSignature())
    elif len(reference.records) > 1 and Radiation.of(reference, "free") is not None:
        text = (
            'The reference has the ghost of a free surface, but "absorbing" is declared. Declare it "free".'
        )
        qc.doubt("wrong-surface", text)
        return np.ones(1, bool)
    else:
        rom = matrix.reference.rom(matrix.sampling[0], len(solution.times) + 1, "rigid")
        trial = least_trial(rom.trial, matrix.records, LADDER[3:6])
        without = np.where(trial.failed_at[:, None, None, None] < 0, trial.born, echoes)
    predicted = echoes - without
    level, left = (_level(x, x - predicted, period, True) for x in (echoes, solution.born))
    held = (level < _CANCELLED_DB) & (left < 0) & _mostly(level < 0, level)
    # Among dense echoes any prediction cancels something by chance, and a mistimed one shows how much.
    for periods in _MISTIMED if held.any() else ():
        mistimed = np.roll(predicted, round(periods * period), axis=-1)
        held &= level < _level(echoes, echoes - mistimed, period, True) + _CANCELLED_DB
    if held.any():
        qc.doubt(
            "wrong-surface",
            'The record holds surface multiples, which remain, though it is declared "absorbing". '
            'Declare it "rigid" or "free".',
            held,
        )
    return held
