"""The outcome of the two steps about a reference: what the judge lets through, and what is to be doubted.

The fit to the direct wave has not seen the multiples, so they test it. A step that fails is left out.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.checks import Array
from ...core.remedies import Option, Remedy, advise
from ..direct_wave.prepare import PreparedReference
from ..internal.loading import HEAVY, LADDER, least_trial
from ..internal.reference_rom import ALL_ANGLES
from ..problem import Solution
from ..settings import Settings
from ..surface.radiation import Radiation
from ..traces.noise import noise_level
from ..wavelet.inverse import InverseSignature
from .judge import CLEARLY_DB, JUDGED_SHOTS, SLIGHT, Judgements, judge_unfitted, spread_evenly
from .measures import invented_share, level_change, mark_before_multiples
from .report import QC, seconds

if TYPE_CHECKING:
    from ..surface.dense import StationMatrix

# The rise in dB, where events are cancelled or made outright, of a step that makes more than it cancels.
_MADE_DB = 3.0
_RESCALED = (
    0.5,
    1.6,
)  # Wrong strengths. Under 3 % of 140 random layered records cancel clearly better at these.
_INVENTED = 0.25  # Of the ROM's change, in energy. On the sweep's flat records it invents under 0.02.
_WORTH_A_DOUBT = 0.1  # Of the record. The ends of a short line invent less, and that goes without a doubt.
_CANCELLED_DB = -2.0  # Multiples that are in a record lower it by this much, and by as much more than chance.
_DROWNED = 0.4  # Noise over echoes, in RMS. A predicted multiple takes on the noise of two traces.
_NO_ECHOES = 1e-4  # Of the direct wave's peak. A weaker scattered record is the reference's own error.
_FEWEST_PERIODS = 4  # Of the wavelet. A shorter record cannot hold an echo and its multiple apart.
_ALIASED_SHARE = 0.05  # Of the echoes' energy. With less at aliased frequencies, few multiples remain.
# All patterns radiate once the weakest has these shares of the median one's strength and of the strongest's.
_OF_MEDIAN, _OF_STRONGEST = 0.1, 0.02
_IN_BAND = 1e-2  # Of the greatest strength. At weaker frequencies the patterns' ratios are mere leakage.


def check_solution(matrix: StationMatrix, solution: Solution, qc: QC) -> Solution:
    """Describe and judge the `solution`, and return what is to be kept of it."""
    settings = solution.settings
    prepared, noise = matrix.reference, noise_level(np.asarray(settings.noise))
    if prepared.setup.wav is None:
        qc.note("The wavelet was estimated from the reference's direct wave.")
    qc.note(
        (f"Noise is {noise.max():.1%} of the echoes" if noise.any() else "No noise to speak of")
        + f"; τ = {seconds(settings.tau or 0)}, loading {np.max(np.asarray(settings.loading)):g}."
    )
    if matrix.records.shape[1] > 2:
        _check_aliasing(prepared, matrix.records[0], qc)
    _check_length(prepared, qc)
    _check_noise(matrix, noise, qc)
    solution = leave_out_failed_steps(matrix, solution, qc)
    if matrix.radiation is not None and matrix.records.shape[1] > 1:
        angle = np.asarray(solution.settings.angle).item()
        qc.note(
            "The ROM was used "
            + {0: "at no angle.", 90: "at all angles."}.get(angle, f"up to {angle:g}° from the vertical.")
        )
    elif matrix.radiation is None and prepared.setup.surface != "absorbing":
        qc.note(
            "The stations are no regular 2-D line, so the ROM alone took out the multiples, at all angles."
        )
    return solution


def leave_out_failed_steps(matrix: StationMatrix, solution: Solution, qc: QC) -> Solution:
    """Leave out the steps that made the `solution` worse, unless the settings ask for them."""
    given, settings, period = matrix.settings, solution.settings, matrix.period
    echoes, once, born = map(_judged_shots, (matrix.echoes, solution.once, solution.born))
    # With no surface step the ROM is judged. It also makes the primaries grow, which must not count.
    early = mark_before_multiples(echoes, matrix.reference.reference.origin) * matrix.reflects
    predicted = echoes - (once if matrix.reflects else born)
    found = judge_unfitted(echoes, predicted, period, early, outright=not matrix.reflects)
    if matrix.reference.setup.surface == "absorbing":
        failed, no_rom = np.zeros(len(echoes), bool), _check_no_surface(matrix, echoes, born, qc)
    else:
        failed, no_rom = _check_surface(matrix, found, echoes, once, born, np.asarray(settings.angle), qc)
    no_rom = (no_rom | _rom_adds_events(once, born, ~no_rom, matrix, settings, qc)) & (given.angle is None)
    failed &= given.surface_step is None
    angle, ran = np.where(no_rom, 0.0, np.asarray(settings.angle)), matrix.reflects & ~failed
    ran &= True if given.surface_step is None else np.ravel(given.surface_step)
    qc.judgement = found.summarise(kept=bool(ran.any() or angle.any()))
    if matrix.reference.setup.surface != "absorbing" and np.isfinite(qc.judgement.level):
        qc.note(str(qc.judgement))
    once = np.where(failed[:, None, None, None], matrix.echoes, solution.once)
    return replace(
        solution,
        once=once,
        born=np.where(no_rom[:, None, None, None], once, solution.born),
        settings=replace(settings, angle=_per_member(angle), surface_step=_per_member(ran)),
    )


def _judged_shots(records: Array) -> Array:
    return records[:, spread_evenly(np.arange(records.shape[1]), JUDGED_SHOTS)]


def _per_member(values: Array) -> Array:
    return values if len(values) > 1 else values[0]


def _holds_for_most(holds: Array, level: Array) -> bool:
    """Tell whether that holds for most members with a `level`. A section's traces have one surface."""
    return bool(2 * holds.sum() > np.isfinite(level).sum())


def _outright_level(before: Array, after: Array, period: float, members: Array) -> Array:
    """Measure the change of level where events are cancelled or made, for these `members`. Others get NaN."""
    level = np.full(len(before), np.nan)
    if members.any():
        level[members] = level_change(before[members], after[members], period, outright=True)
    return level


def _fate(setting: object, step: str) -> str:
    return f", so the {step} was left out" if setting is None else ""


def _check_surface(
    matrix: StationMatrix, found: Judgements, echoes: Array, once: Array, born: Array, angle: Array, qc: QC
) -> tuple[Array, Array]:
    """Mark the members whose surface step fails, and those of them whose ROM must go too."""
    level, period, fate = found.level, matrix.period, _fate(matrix.settings.surface_step, "transform")
    failed = ~found.kept | (_outright_level(echoes, once, period, level > 0) > _MADE_DB)
    failed &= _holds_for_most(failed | (level > 0), level)
    # Where the stations alias the echoes, the ROM may cancel what the surface step cannot predict.
    wrong = failed & ~(_outright_level(echoes, born, period, failed & (angle == ALL_ANGLES)) < -CLEARLY_DB)
    if wrong.any() and qc.doubts and len(wrong) == 1:  # An earlier doubt has the cause.
        qc.note(f"The predicted multiples do not cancel{fate}.")
    elif wrong.any():
        qc.doubt(
            "wrong-surface",
            f"The multiples of a {matrix.reference.setup.surface} surface are not in the record as "
            f"predicted: taking them out changes its level there by {level[wrong].max():+.1f} dB{fate}. If "
            f"the top does not reflect, declare {Option('surface', 'absorbing')}. If it does, check the kind "
            "of surface, the depths, the gain and its sign.",
            wrong,
        )
    elif matrix.reflects and not matrix.filled and not qc.doubts:
        _check_strength(echoes, once, level, period, qc)
    return failed, wrong


def _check_strength(echoes: Array, once: Array, level: Array, period: float, qc: QC) -> None:
    """Doubt multiples that would cancel clearly better if they were predicted at another strength.

    Under a free surface, a fitted wavelet can make up for a wrong depth in the direct wave, but not in them.
    """
    for factor in _RESCALED:
        other = level_change(echoes, echoes + factor * (once - echoes), period)
        if (better := (other < level - CLEARLY_DB) & _holds_for_most(other < level, level)).any():
            qc.doubt(
                "gain-differs",
                f"The multiples would cancel {(level - other)[better].max():.1f} dB better if they were "
                f"predicted {factor:g} times as strong, so part of them remains. Check the depths, the kind "
                "of surface and the gain.",
                better,
            )


def _rom_adds_events(
    once: Array, born: Array, members: Array, matrix: StationMatrix, settings: Settings, qc: QC
) -> Array:
    """Mark those of the `members` whose ROM invents events, or raises the level at a heavy loading.

    A record that needs such a loading holds what no passive medium explains, such as noise or echoes from a
    solver's edges. The ROM magnifies that, and restores too little of the losses in transmission to be kept.
    """
    change, size = (np.einsum("ksrt,ksrt->k", x, x) for x in (born - once, once))
    invented, members = invented_share(once, born, matrix.period), members & (change > SLIGHT**2 * size)
    invents = members & (invented > _INVENTED)
    if (invents & (invented * change > _WORTH_A_DOUBT**2 * size)).any():
        qc.doubt(
            "internal-step",
            f"{invented[invents].max():.0%} of the ROM's change is events that the record does not hold"
            f"{_fate(matrix.settings.angle, 'ROM')}. Internal multiples remain. Check for noise, loss, "
            "and a gain that changes with time.",
            invents,
        )
    loading = np.asarray(settings.loading)
    heavy = (loading >= HEAVY if once.shape[2] == 1 else loading > HEAVY) & (matrix.settings.angle is None)
    level = _outright_level(once, born, matrix.period, heavy := members & heavy)
    if heavy.any():
        level[heavy] = np.maximum(level[heavy], level_change(once[heavy], born[heavy], matrix.period))
    if (raises := level > _MADE_DB).any():
        qc.note(f"The ROM raised the level by {level[raises].max():.1f} dB, so it was left out.")
    return invents | raises


def _check_no_surface(matrix: StationMatrix, echoes: Array, born: Array, qc: QC) -> Array:
    """Mark the members that hold surface multiples, though the top is declared absorbing.

    The direct wave cannot tell a rigid top from none. The multiples are looked for in the Born data too, from
    which internal multiples at the same times have gone.
    """
    period, reference = matrix.period, matrix.reference.reference
    declared, free = Option("surface", "absorbing"), Option("surface", "free")
    if matrix.radiation is not None:
        without = matrix.without_surface(InverseSignature())
    elif len(reference.records) > 1 and Radiation.of(reference, "free") is not None:
        text = f"The reference has the ghost of a free surface, but {declared} is declared. Declare {free}."
        qc.doubt("wrong-surface", text)
        return np.ones(1, bool)
    else:
        rom = matrix.reference.rom(*matrix.sampling, "rigid")
        trial = least_trial(rom.trial, matrix.records, LADDER[3:6])
        without = np.where(trial.failed_at[:, None, None, None] < 0, trial.born, matrix.echoes)
    predicted = echoes - _judged_shots(without)
    _, level, chance, _ = judge_unfitted(echoes, predicted, period, outright=True)
    held = (level < np.minimum(chance, 0) + _CANCELLED_DB) & _holds_for_most(level < 0, level)
    held &= _outright_level(born, born - predicted, period, held) < 0
    if held.any():
        qc.doubt(
            "wrong-surface",
            f"The record holds surface multiples, which remain, though {declared} is declared. Declare "
            f"{Option('surface', 'rigid')} or {free}.",
            held,
        )
    return held


def _check_length(prepared: PreparedReference, qc: QC) -> None:
    """Doubt a record of which the wavelet takes up much."""
    times, period = prepared.step_times(*prepared.sampling(Settings())), prepared.reference.period
    setup = prepared.setup
    span, end = times[-1] - times[0], setup.t0 + prepared.reference.direct.shape[-1] * setup.dt
    if span < _FEWEST_PERIODS * period * setup.dt or end - times[-1] >= span / 2:
        qc.doubt(
            "short-record",
            f"The record is too short for its wavelet: multiples are taken out only up to "
            f"{seconds(times[-1])} of {seconds(end)}, which is {span / (period * setup.dt):.1f} periods. "
            "Record for longer.",
        )


def _check_noise(matrix: StationMatrix, noise: Array, qc: QC) -> None:
    peaks, direct = abs(matrix.records).max(axis=(1, 2, 3)), matrix.reference.reference.direct
    if not (drowned := (peaks > _NO_ECHOES * abs(direct).max()) & (noise >= _DROWNED)).any():
        return
    text = f"The noise is {noise.max():.0%} of the echoes, too much for the multiples to be predicted well."
    qc.doubts[:] = [doubt for doubt in qc.doubts if doubt.code != "heavy-loading"]  # This is its cause.
    qc.doubt("noise", text, drowned)


def _check_aliasing(prepared: PreparedReference, scattered: Array, qc: QC) -> None:
    """Doubt echoes of which much lies at frequencies that the array aliases.

    Below the spatial Nyquist frequency some patterns on the array do not radiate. Above it, all do.
    """
    modes, setup = prepared.modes, prepared.setup
    power, strengths = modes.power(scattered), modes.strengths
    weakest, median, strongest = strengths[:, 0], np.median(strengths, axis=1), strengths[:, -1]
    aliased = weakest > np.maximum(_OF_MEDIAN * median, _OF_STRONGEST * strongest)
    aliased &= strongest > _IN_BAND * strengths.max()
    if not power[aliased].sum() > _ALIASED_SHARE * power.sum():
        return
    limit = modes.frequencies[aliased][0]
    top = modes.frequencies[np.searchsorted(np.cumsum(power), 0.98 * power.sum())]
    apart = ""
    if setup.sensors is not None:
        distances = np.linalg.norm(setup.sensors[:, :, None] - setup.sensors[:, None], axis=0)
        apart = f" ({np.median(np.sort(distances, axis=1)[:, 1]):.3g} m apart)"
    qc.doubt(
        "aliased",
        f"The sensors are too sparse{apart}: they resolve waves up to {limit / setup.dt:.3g} Hz, but the "
        f"echoes reach {top / setup.dt:.3g} Hz. Expect multiples to remain."
        + advise(Remedy("low-pass with {}", "preprocess"), "record more densely"),
    )
