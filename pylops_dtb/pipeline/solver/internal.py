"""The transform of one clean record, with the loading and the duration that suit it."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.measures import clutter
from ...rom.schur import NotPassiveError
from ..qc.report import seconds
from ..reference.prepare import PreparedReference
from ..settings import Settings
from .loading import LADDER, WORTH_DB, least_trial, strengthen
from .reference_rom import ReferenceROM, Trial

HEAVY = 0.1  # A record that needs this much loading loses several dB.


@dataclass(frozen=True)
class Solution:
    """Born data, and how they were got. `needed` is the least loading that ran, if it was looked for."""

    born: Array
    largest: Array
    rom: ReferenceROM
    settings: Settings
    step: int
    loading: float
    needed: float | None


def solve(prepared: PreparedReference, clean: Array, surface: str, settings: Settings) -> Solution:
    """Transform a reciprocal scattered record, and fill in what `settings` leave open."""
    step, count = prepared.sampling(settings)
    rom, records, period = prepared.rom(step, count, surface), clean[None], prepared.reference.period
    needed = None
    if settings.loading is None:
        trial = least_trial(rom, records)
        if trial.loading[0] >= HEAVY:
            refuse_wrong_wavelet(rom)
            if settings.duration is None:
                rom, trial = _perhaps_shorter(prepared, rom, trial, records, step, surface)
        needed = float(trial.loading[0])
        strengthen(trial, rom, records, period)
    elif np.ndim(settings.loading):
        raise InputError(f"An array takes one loading, not {np.size(settings.loading)}.")
    else:
        trial = rom.trial(records, float(settings.loading))
    loading, tau = float(trial.loading[0]), step * prepared.dt
    if trial.failed_at[0] >= 0:
        raise not_passive(loading, tau * trial.failed_at[0], chosen=settings.loading is None)
    settings = replace(settings, tau=tau, duration=tau * trial.largest.shape[-1], loading=loading)
    return Solution(trial.born[0], trial.largest[0], rom, settings, step, loading, needed)


def not_passive(loading: float, time: float, chosen: bool) -> InputError:
    cure = (
        "Check its gain, polarity and surface." if chosen else "Raise the loading, or leave it to be chosen."
    )
    return InputError(
        f"With a loading of {loading:g}, the record fits no passive medium after {seconds(time)}: more comes "
        f"back than went out. {cure}"
    )


def refuse_wrong_wavelet(rom: ReferenceROM) -> None:
    """Refuse a wavelet with which not even the reference's first samples are those of a passive medium."""
    try:
        rom.rom(0.3)
    except NotPassiveError as error:
        if error.sample < len(rom.folding.reference) // 2:
            raise InputError(
                "The wavelet does not fit the reference. It must be s(t) in (∂t² + A) p = s(t) δ(x − x_s), "
                "on the reference's clock: check its sign, wavcenter and t0, or leave it out to have it "
                "estimated. The receivers must also be in the order of the sources."
            ) from None


def _perhaps_shorter(
    prepared: PreparedReference, rom: ReferenceROM, trial: Trial, records: Array, step: int, surface: str
) -> tuple[ReferenceROM, Trial]:
    """Give up the record's end if only the end needs heavy loading. Filters of any kind spoil it."""
    count, period = len(rom.folding.reference), prepared.reference.period
    failed_at = int(rom.trial(records, 3e-2).failed_at[0])
    fewer = failed_at - int(period / step)
    if failed_at < 0.75 * count or fewer < 8:
        return rom, trial
    shorter = prepared.rom(step, fewer, surface)
    other = least_trial(shorter, records, LADDER[2:])
    gained = clutter(trial.born, records, period) - clutter(other.born, records, period)
    better = other.failed_at[0] < 0 and (trial.failed_at[0] >= 0 or gained[0] > WORTH_DB)
    return (shorter, other) if better else (rom, trial)
