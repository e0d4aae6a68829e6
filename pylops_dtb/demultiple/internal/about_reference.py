"""The second step: the ROM takes out the internal multiples and restores the losses in transmission."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ..direct_wave.prepare import LEAST_COUNT
from ..problem import Solution
from ..qc.measures import clutter, level_change
from ..qc.report import QC, seconds
from ..traces.noise import noise_level
from .loading import HEAVY, LADDER, NOISY, WORTH_DB, Trial, chosen_trial, least_trial, raise_loading
from .reference_rom import ALL_ANGLES, ReferenceROM, find_trusted_angle, keep_within_angle

if TYPE_CHECKING:
    from ..surface.dense import StationMatrix

_LATE = 0.75  # Of the record. If it is passive that long at a light loading, only its end is at fault.


def transform_about_reference(matrix: StationMatrix, once: Array, qc: QC) -> Solution:
    """Compute the Born data of a calibrated matrix, whose records less their surface multiples are `once`."""
    settings, step, many = matrix.settings, matrix.sampling[0], len(matrix.records) > 1
    rom, trial, needed, angle = _run_rom(matrix, once)
    count, tau, failed = len(rom.folding.reference), step * matrix.dt, trial.failed_at >= 0
    if failed.any():
        cause = _describe_failure(trial, tau, chosen=settings.loading is None)
        if settings.loading is not None and not many:
            raise InputError(cause)
        qc.doubt("not-passive", cause, failed)
    once = _cut_to_reach(matrix, once, rom)
    born, angle = _limit_angle(matrix, once, trial, angle)
    _doubt_heavy(matrix, needed * ~failed, angle, qc)
    return Solution(
        matrix=matrix,
        once=once,
        born=born,
        times=matrix.reference.step_times(step, count),
        reflection=trial.largest,
        settings=replace(
            settings,
            adaptation=False,
            tau=tau,
            duration=tau * (count - 1),
            loading=trial.loading if many else trial.loading[0],
            angle=angle if many else angle[0],
        ),
    )


def _cut_to_reach(matrix: StationMatrix, once: Array, rom: ReferenceROM) -> Array:
    """Undo the surface step where the settings leave it out, and past the ROM's last sample."""
    asked = matrix.settings.surface_step
    wanted = np.reshape(True if asked is None else asked, (-1, 1, 1, 1))
    return matrix.echoes + wanted * matrix.reach(len(rom.folding.reference)) * (once - matrix.echoes)


def _limit_angle(
    matrix: StationMatrix, once: Array, trial: Trial, angle: float | Array | None
) -> tuple[Array, Array]:
    """Return the Born data with the ROM's change kept up to `angle`, and that angle. None measures it."""
    failed = trial.failed_at >= 0
    if angle is None and matrix.radiation is not None and once.shape[1] > 1 and not failed.any():
        angle = find_trusted_angle(matrix.radiation, once[0], trial.born[0])
    angle = np.where(failed, 0.0, ALL_ANGLES if angle is None else angle)
    return once + keep_within_angle(matrix.radiation, np.nan_to_num(trial.born) - once, angle), angle


def _run_rom(matrix: StationMatrix, once: Array) -> tuple[ReferenceROM, Trial, Array, float | Array | None]:
    """Run the ROM at the loading and the duration that suit the record.

    Also returns the least loading that ran, if that was looked for, and the angle, if that is settled.
    """
    rom, records, settings, angle = matrix.rom, matrix.records, matrix.settings, matrix.settings.angle
    none = np.zeros(len(records))
    if angle is not None and not np.any(angle):
        largest = np.zeros((len(records), matrix.sampling[1] - 1))
        loading = none + (0 if settings.loading is None else settings.loading)
        return rom, Trial(loading, records, largest, none - 1), none, angle
    route = rom.route(matrix.radiation, angle)
    if settings.loading is not None:
        return rom, chosen_trial(route, records, settings.loading, ()), none, angle
    trial = least_trial(route, records, rom.ladder(records))
    if len(records) == 1 and trial.loading[0] >= HEAVY and not matrix.filled:
        rom.refuse_wrong_wavelet()
        if settings.duration is None:
            rom, trial = _try_shorter(matrix, trial)
    once = _cut_to_reach(matrix, once, rom)
    if angle is None and rom.absorbing and records.shape[1] > 1 and trial.loading[0] >= HEAVY:
        trial, angle = _try_steep_waves(matrix, once, rom, trial)

    def measure_clutter(other: Trial, members: Array) -> Array:
        born = _limit_angle(matrix, once, other, angle)[0] if records.shape[1] > 1 else other.born
        return clutter(born, records[members], matrix.period)

    needed = trial.loading.copy()
    raise_loading(trial, rom.route(matrix.radiation, angle), records, measure_clutter)
    return rom, trial, needed, angle


def _try_steep_waves(
    matrix: StationMatrix, once: Array, rom: ReferenceROM, trial: Trial
) -> tuple[Trial, Array | None]:
    """Give the ROM only the waves on which it is trusted, if it then cancels more multiples."""
    born, angle = _limit_angle(matrix, once, trial, None)
    if not 0 < angle[0] < ALL_ANGLES:
        return trial, None
    other = least_trial(rom.route(matrix.radiation, angle), matrix.records, rom.ladder(matrix.records))
    steep = _limit_angle(matrix, once, other, angle)[0]
    before, after = (level_change(once, x, matrix.period, outright=True)[0] for x in (born, steep))
    return (other, angle) if other.failed_at[0] < 0 and after < before else (trial, None)


def _doubt_heavy(matrix: StationMatrix, needed: Array, angle: Array, qc: QC) -> None:
    # A clean sub-array whose corners were predicted may need just HEAVY. A clean trace never does. Waves past
    # the critical angle need much, but the ROM's change of those is not used.
    least = HEAVY if matrix.records.shape[1] == 1 else LADDER[LADDER.index(HEAVY) + 1]
    if matrix.filled or 0 < angle.max() < ALL_ANGLES:
        least = LADDER[-1]
    if needed.max() < least:
        return
    noise = float(noise_level(np.asarray(matrix.settings.noise)).max())
    cause = "check the wavelet, the surface, and whether a gain or a mute has changed it"
    if noise > NOISY:
        cause = f"its noise is {noise:.0%} of the echoes"
    qc.doubt(
        "heavy-loading",
        f"The record needs a loading of {needed.max():g} to fit a passive medium, so multiples remain: "
        f"{cause}.",
        needed >= least,
    )


def _describe_failure(trial: Trial, tau: float, chosen: bool) -> str:
    first = int(np.argmax(trial.failed_at >= 0))
    cure = (
        "The ROM was left out. Check for noise, and check the gain and the surface."
        if chosen
        else "Raise the loading, or leave it to be chosen."
    )
    return (
        f"With a loading of {trial.loading[first]:g}, the record fits no passive medium after "
        f"{seconds(tau * trial.failed_at[first])}: more comes back than went out. {cure}"
    )


def _try_shorter(matrix: StationMatrix, trial: Trial) -> tuple[ReferenceROM, Trial]:
    """Give up the record's end if only the end needs heavy loading. Filters of any kind spoil it."""
    rom, records, period, (step, count) = matrix.rom, matrix.records, matrix.period, matrix.sampling
    failed_at = int(rom.trial(records, LADDER[4]).failed_at[0])
    fewer = failed_at - int(period / step)
    if failed_at < _LATE * count or fewer < LEAST_COUNT:
        return rom, trial
    shorter = matrix.reference.rom(step, fewer)
    other = least_trial(shorter.trial, records, shorter.ladder(records, LADDER[2]))
    gained = clutter(trial.born, records, period) - clutter(other.born, records, period)
    better = other.failed_at[0] < 0 and (trial.failed_at[0] >= 0 or gained[0] > WORTH_DB)
    return (shorter, other) if better else (rom, trial)
