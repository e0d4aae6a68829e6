"""The second step: the ROM takes out the internal multiples and restores the losses in transmission."""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.measures import clutter
from ...records.noise.estimate import noise_level
from ..qc.report import QC, seconds
from ..reference.prepare import LEAST_COUNT
from .loading import LADDER, WORTH_DB, Trial, chosen_trial, least_trial, strengthen
from .matrix import Matrix, Solution
from .peel import peeled
from .reference_rom import ReferenceROM
from .stations import StationMatrix
from .wide_angles import ALL_ANGLES, trusted_angle, within_angle

HEAVY = 0.1  # A record that needs this much loading loses several dB.
_FILLED = 0.3  # The least loading of an interpolated record. Its primaries hardly depend on the loading.
_NOISY = 0.15  # Noise of this share of the echoes explains a heavy loading by itself.
_LATE = 0.75  # Of the record. If it is passive that long at a light loading, only its end is at fault.


def remove_internal_multiples(matrix: Matrix, once: Array, qc: QC) -> Solution:
    """The Born data of a calibrated matrix, whose records less their surface multiples are `once`."""
    if not isinstance(matrix, StationMatrix):
        return peeled(matrix, once, qc)
    settings, step, many = matrix.settings, matrix.sampling[0], len(matrix.records) > 1
    rom, trial, needed = _trial(matrix)
    count, tau, failed = len(rom.folding.reference), step * matrix.dt, trial.failed_at >= 0
    if failed.any():
        cause = _not_passive(trial, tau, chosen=settings.loading is None)
        if settings.loading is not None and not many:
            raise InputError(cause)
        qc.doubt("not-passive", cause, failed)
    wanted = np.reshape(True if settings.surface_step is None else settings.surface_step, (-1, 1, 1, 1))
    once = matrix.echoes + wanted * matrix.reach(count) * (once - matrix.echoes)
    angle = ALL_ANGLES if settings.angle is None else settings.angle
    if settings.angle is None and matrix.radiation is not None and once.shape[1] > 1 and not failed.any():
        angle = trusted_angle(matrix.radiation, once[0], trial.born[0])
    angle = np.where(failed, 0.0, angle)
    _doubt_heavy(matrix, needed * ~failed, angle, qc)
    return Solution(
        matrix=matrix,
        once=once,
        born=once + within_angle(matrix.radiation, np.nan_to_num(trial.born) - once, angle),
        times=matrix.reference.step_times(step, count),
        reflection=trial.largest,
        settings=replace(
            settings,
            tau=tau,
            duration=tau * (count - 1),
            loading=trial.loading if many else trial.loading[0],
            angle=angle if many else angle[0],
        ),
    )


def _trial(matrix: StationMatrix) -> tuple[ReferenceROM, Trial, Array]:
    """The ROM at the loading and the duration that suit, and the least loading if that was looked for."""
    rom, records, settings = matrix.rom, matrix.records, matrix.settings
    none = np.zeros(len(records))
    if settings.angle is not None and not np.any(settings.angle):
        largest = np.zeros((len(records), matrix.sampling[1] - 1))
        return (
            rom,
            Trial(none + (0 if settings.loading is None else settings.loading), records, largest, none - 1),
            none,
        )
    if settings.loading is not None:
        return rom, chosen_trial(rom.trial, records, settings.loading, ()), none
    trial = least_trial(rom.trial, records, rom.ladder(records, _FILLED if matrix.filled else 0.0))
    if len(records) == 1 and trial.loading[0] >= HEAVY and not matrix.filled:
        rom.refuse_wrong_wavelet()
        if settings.duration is None:
            rom, trial = _perhaps_shorter(matrix, trial)
    needed = trial.loading.copy()
    strengthen(trial, rom.trial, records, matrix.period)
    return rom, trial, needed


def _doubt_heavy(matrix: StationMatrix, needed: Array, angle: Array, qc: QC) -> None:
    # A clean sub-array whose corners were predicted may need just HEAVY. A clean trace never does. Waves past
    # the critical angle need much, but the ROM's change of those is not used.
    least = HEAVY if matrix.records.shape[1] == 1 else _FILLED
    if matrix.filled or 0 < angle.max() < ALL_ANGLES:
        least = LADDER[-1]
    if needed.max() < least:
        return
    noise = float(noise_level(np.asarray(matrix.settings.noise)).max())
    cause = "check the wavelet, the surface, and whether a gain or a mute has changed it"
    if noise > _NOISY:
        cause = f"its noise is {noise:.0%} of the echoes"
    qc.doubt(
        "heavy-loading",
        f"The record needs a loading of {needed.max():g} to fit a passive medium, so multiples remain: "
        f"{cause}.",
        needed >= least,
    )


def _not_passive(trial: Trial, tau: float, chosen: bool) -> str:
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


def _perhaps_shorter(matrix: StationMatrix, trial: Trial) -> tuple[ReferenceROM, Trial]:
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
