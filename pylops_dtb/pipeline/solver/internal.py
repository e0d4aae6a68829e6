"""The second step: the ROM takes out the internal multiples and restores the losses in transmission."""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.measures import clutter
from ...records.noise.estimate import noise_level
from ..qc.report import QC, seconds
from .loading import LADDER, WORTH_DB, Trial, chosen_trial, least_trial, strengthen
from .matrix import Matrix, Solution
from .peel import peeled
from .reference_rom import ReferenceROM
from .stations import StationMatrix

HEAVY = 0.1  # A record that needs this much loading loses several dB.
_FILLED = 0.3  # The least loading of an interpolated record. Its primaries hardly depend on the loading.
_NOISY = 0.15  # Noise of this share of the echoes explains a heavy loading by itself.


def remove_internal_multiples(matrix: Matrix, once: Array, qc: QC) -> Solution:
    """The Born data of a calibrated matrix, whose records less their surface multiples are `once`."""
    if not isinstance(matrix, StationMatrix):
        return peeled(matrix, once, qc)
    rom, records, settings = matrix.rom, matrix.records, matrix.settings
    ladder = () if settings.loading is not None else rom.ladder(records, _FILLED * matrix.filled)
    trial = chosen_trial(rom.trial, records, settings.loading, ladder)
    if settings.loading is None:
        if len(records) == 1 and trial.loading[0] >= HEAVY and not matrix.filled:
            rom.refuse_wrong_wavelet()
            if settings.duration is None:
                rom, trial = _perhaps_shorter(matrix, trial)
        _doubt_heavy(matrix, trial.loading, qc)
        strengthen(trial, rom.trial, records, matrix.period)
    step, count = matrix.sampling[0], len(rom.folding.reference)
    if (failed := trial.failed_at >= 0).any():
        refusal = _not_passive(trial, step * matrix.dt, chosen=settings.loading is None)
        if len(records) == 1:
            raise InputError(refusal)
        qc.doubt("not-passive", refusal, failed)
    tau, loading = step * matrix.dt, trial.loading if len(records) > 1 else float(trial.loading[0])
    return Solution(
        matrix=matrix,
        once=once,
        born=trial.born,
        times=matrix.reference.step_times(step, count),
        reflection=trial.largest,
        settings=replace(settings, tau=tau, duration=tau * (count - 1), loading=loading),
    )


def _doubt_heavy(matrix: StationMatrix, needed: Array, qc: QC) -> None:
    # A clean sub-array whose corners were predicted may need just HEAVY. A clean trace never does.
    least = LADDER[-1] if matrix.filled else HEAVY if matrix.records.shape[1] == 1 else _FILLED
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
        "Check its gain, polarity and surface." if chosen else "Raise the loading, or leave it to be chosen."
    )
    return (
        f"With a loading of {trial.loading[first]:g}, the record fits no passive medium after "
        f"{seconds(tau * trial.failed_at[first])}: more comes back than went out. {cure}"
    )


def _perhaps_shorter(matrix: StationMatrix, trial: Trial) -> tuple[ReferenceROM, Trial]:
    """Give up the record's end if only the end needs heavy loading. Filters of any kind spoil it."""
    rom, records, period, (step, count) = matrix.rom, matrix.records, matrix.period, matrix.sampling
    failed_at = int(rom.trial(records, 3e-2).failed_at[0])
    fewer = failed_at - int(period / step)
    if failed_at < 0.75 * count or fewer < 8:
        return rom, trial
    shorter = matrix.reference.rom(step, fewer)
    other = least_trial(shorter.trial, records, shorter.ladder(records, LADDER[2]))
    gained = clutter(trial.born, records, period) - clutter(other.born, records, period)
    better = other.failed_at[0] < 0 and (trial.failed_at[0] >= 0 or gained[0] > WORTH_DB)
    return (shorter, other) if better else (rom, trial)
