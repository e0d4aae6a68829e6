"""A reference made ready, with all that is cached about it."""

from functools import cached_property

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import Option
from ..internal.folding import Folding, even_count
from ..internal.reference_rom import ReferenceROM
from ..qc.report import seconds
from ..settings import Settings
from ..setup import Setup
from ..surface.radiation import Radiation
from ..traces.editing import dead_traces
from ..traces.noise import RadiatingModes
from ..traces.reciprocity import balance, reciprocal, swapped
from ..wavelet.from_direct_wave import estimate_wavelet
from ..wavelet.zero_phase import PulseFilter, nyquist_step, pulse_filter
from .reference import Reference

LEAST_COUNT = 8  # Even samples. Two make a layer, and four layers barely hold an echo and its multiple.
_NOT_RECIPROCAL = 0.2  # Of the reference's norm. A solver's error is far less, and a wrong order's far more.
_CUT_WAVELET = 0.02  # Of the wavelet's peak. No more of it may come before the reference starts.
_LOUDER = 1.3  # Times a source's own trace. Coupling and near fields may differ by less.


class PreparedReference:
    """One reciprocal background, about which records are transformed."""

    def __init__(self, reference: Reference, setup: Setup) -> None:
        self.reference, self.setup, self.dt = reference, setup, setup.dt
        self._roms: dict[tuple[int, int, bool], ReferenceROM] = {}

    @cached_property
    def pulse(self) -> PulseFilter:
        return pulse_filter(self.reference.wav, self.reference.delay, self.reference.records.shape[-1])

    @cached_property
    def modes(self) -> RadiatingModes:
        return RadiatingModes(self.reference)

    @cached_property
    def radiation(self) -> Radiation | None:
        if self.setup.sensors is not None and len(self.setup.sensors) == 3:
            return None
        return Radiation.of(self.reference, self.setup.surface)

    def sampling(self, settings: Settings) -> tuple[int, int]:
        """Choose the number of the record's samples in one τ, and the number of even samples."""
        step = nyquist_step(self.reference.wav)
        if settings.tau is not None:
            step = round(settings.tau / self.dt)
            if not step or abs(step * self.dt / settings.tau - 1) > 1e-6:
                raise InputError(f"tau must be a multiple of dt = {self.dt:g} s, not {settings.tau:g} s.")
        count = even_count(self.pulse, self.reference.records.shape[-1], step)
        if settings.duration is not None:
            count = min(count, int(settings.duration / (step * self.dt) + 1e-6) + 1)
        if count < LEAST_COUNT:
            raise InputError(
                f"The record is too short: after its wavelet it holds {count} steps of "
                f"{seconds(step * self.dt)}, and the transform needs at least {LEAST_COUNT}. Record for "
                "longer, or check dt, t0 and wav."
            )
        return step, count

    def step_times(self, step: int, count: int) -> Array:
        """Compute the record's time in s at each step of the recursion."""
        return self.setup.t0 + self.dt * (self.reference.origin + step * np.arange(1, count))

    def rom(self, step: int, count: int, surface: str | None = None) -> ReferenceROM:
        """Build or recall the ROM of the reference, under its own surface or another."""
        surface = surface or self.setup.surface
        key = step, count, surface == "absorbing"
        rom = self._roms.pop(key, None) or ReferenceROM(
            Folding(self.reference, self.pulse, step, count), surface
        )
        self._roms = dict([*self._roms.items(), (key, rom)][-2:])
        return rom


def signature_of(reference: Reference, gain: Array, setup: Setup) -> Array:
    """Return the wavelet of a fitted `reference` at the median gain, with the setup's `wavcenter`."""
    first = reference.lead - setup.lead
    if setup.wav is None:  # An estimate lies on the record's clock.
        first += setup.lead + round(setup.delay)
    wav = np.r_[np.zeros(max(-first, 0)), reference.wav[max(first, 0) :]]
    return np.quantile(gain, 0.5, method="lower") * wav


def check_reference(reference: Array, setup: Setup) -> tuple[Reference, Array]:
    """Check a reference and make it reciprocal. Return it, and the factor on each trace that undoes that."""
    live = ~dead_traces(reference)
    records = np.where(live[..., None], reference, 0).astype(float)
    holes = ~(live | live.T) & ~np.isfinite(reference).all(axis=-1)
    if holes.any() or not live.diagonal().all():
        s, r = np.argwhere(holes | np.diag(~live.diagonal()))[0]
        raise InputError(
            f"The reference holds NaN, or nothing, for source {s} and receiver {r} and the other way "
            "round. Only the data may have such gaps: model the reference, or leave the station out of both."
        )
    factors = balance(records, live)
    records /= factors
    both = (live & live.T)[..., None]
    asymmetry = np.linalg.norm(both * (records - swapped(records))) / np.linalg.norm(records)
    if asymmetry > _NOT_RECIPROCAL:
        raise InputError(
            f"The reference changes by {asymmetry:.0%} when sources and receivers are swapped, so they are "
            "not the same sensors in the same order. Records are shaped (ns, nr, nt), with time last."
        )
    records = reciprocal(records, live)
    if _nearer_elsewhere(records).mean() > 0.5:
        raise InputError(
            "In the reference, most direct waves arrive sooner and stronger at another receiver than at the "
            "source's own. The receivers must be in the order of the sources."
        )
    if setup.wav is None:
        return Reference(records, estimate_wavelet(records, setup.surface), 0.0, setup.lead), factors
    delay = setup.delay + setup.lead
    missed = setup.wav[: max(int(np.ceil(-delay - 1e-6)), 0)]
    if abs(missed).max(initial=0) > _CUT_WAVELET * abs(setup.wav).max():
        raise InputError(
            f"The reference starts {seconds(-delay * setup.dt)} after its wavelet does, and the transform "
            f"needs the whole direct wave. Check t0 and wavcenter, or let {Option('background')} model the "
            "reference."
        )
    return Reference(records, setup.wav, delay, setup.lead), factors


def _nearer_elsewhere(records: Array) -> Array:
    """Tell for each source whether some other trace peaks both sooner and far higher than its own."""
    times, peaks = abs(records).argmax(axis=-1), abs(records).max(axis=-1)
    return ((times < times.diagonal()[:, None]) & (peaks > _LOUDER * peaks.diagonal()[:, None])).any(axis=1)
