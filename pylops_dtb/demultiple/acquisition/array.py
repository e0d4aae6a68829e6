"""One array in which every sensor fires and records."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import IN_A_SOLVER, Option, advise
from ..direct_wave.fit import (
    doubt_remnant,
    fit_direct_wave,
    gain_on_traces,
    match_reference,
    refuse_direct_wave,
    velocity_and_shaping,
)
from ..direct_wave.gains import odd_gains, odd_station_gains
from ..direct_wave.prepare import PreparedReference, check_reference, signature_of
from ..direct_wave.reference import convolved, lacks_step, without_step
from ..direct_wave.separation import EditedRecord
from ..problem import Solution
from ..qc.report import QC
from ..result import Result
from ..run.cost import Cost, array_cost, samples_in_step
from ..settings import Settings
from ..setup import Setup
from ..surface.dense import StationMatrix
from ..surface.derivative import SolverDerivative
from ..surface.radiation import Radiation
from ..traces.editing import differ_by_gains, unlike_reciprocal, without_offsets
from ..traces.filters import impulse_response
from ..wavelet.from_direct_wave import UNSHAPED
from .base import Acquisition
from .cleaning import Cleaning, misfit_is_noise, relative_noise

# Shares of all pairs of sensors: the fewest that must be recorded, and the most to interpolate with no doubt.
_FEWEST_PAIRS, _MANY_GAPS = 0.25, 0.3
_SURROUNDED = 0.8  # The share of the sensors that are trusted: on a line, all but a tenth at each end.


@dataclass(frozen=True, eq=False)
class SeparatedRecord:
    """A record, the `direct` wave that fits it but for the gain, and the filtered reference."""

    record: EditedRecord
    direct: Array
    prepared: PreparedReference
    taps: Array
    settings: Settings
    pattern: Array | float = 1.0  # While the gain is unknown, its factor on the traces of odd stations.

    def echoes(self, gain: Array) -> Array:
        """Subtract the direct wave at this gain, in the data's units."""
        return self.record.scattered(gain * self.direct, self.prepared.reference.period, self.taps)

    def scaled(self) -> Array:
        """Return the echoes in the reference's units, or with the direct wave's tail if no gain is known."""
        if self.settings.gain is None:
            return self.echoes(np.zeros(1)) / np.asarray(self.pattern)[..., None]
        gain = gain_on_traces(self.settings.gain, self.direct.shape)
        return self.echoes(gain) / gain

    def cleaning(self, settings: Settings) -> Cleaning:
        assert settings.noise is not None
        folding = self.prepared.rom(*self.prepared.sampling(self.settings)).folding
        return Cleaning(self.prepared, folding, self.record.live, settings.noise)


class FullMatrix(Acquisition[None, SeparatedRecord, Result]):
    """A full array: every sensor fires and records. Its reference is shaped ``(m, m, setup.lead + nt)``."""

    def __init__(self, reference: Array, setup: Setup) -> None:
        self._setup = setup
        self.reference, self._balance = check_reference(reference, setup)
        self.shape = self.reference.direct.shape
        self.taps = UNSHAPED if setup.preprocess is None else impulse_response(setup.preprocess, self.shape)
        self._adapted: tuple[tuple[float, bytes], Array, PreparedReference] | None = None

    def remove_direct_wave(self, tile: None, data: Array, settings: Settings, qc: QC) -> SeparatedRecord:
        if np.ndim(settings.noise) > 1:  # type: ignore[arg-type]
            raise InputError("For one record, noise must be one number or one spectrum.")
        record = EditedRecord.of(data, self._setup.direct, self._balance)
        if np.mean(record.live | record.live.T) < _FEWEST_PAIRS:
            raise InputError(
                f"Only {record.live.sum()} of {record.live.size} traces are alive: each of the others "
                f"{'holds NaN' if np.isnan(data).any() else 'is empty'}. The transform needs a quarter of "
                f"all pairs of sensors.{advise(IN_A_SOLVER)}"
            )
        settings = self._fit_settings(record, settings, qc)
        factor, shaping = velocity_and_shaping(settings)
        settings = replace(settings, velocity_factor=factor, shaping=shaping)
        direct, prepared = self.prepared(settings)
        if len(data) == 1 and lacks_step(direct, record.data).all():
            direct = without_step(direct, prepared.reference.period)
            qc.note("The wavelet's mean was taken out, since the record has none.")
        separated = SeparatedRecord(record, direct, prepared, self.taps, settings)
        if settings.gain is None and len(data) > 2:
            pattern = odd_station_gains(separated.scaled(), record.known, prepared.reference.period)
            separated = replace(separated, pattern=pattern)
        record = record.without(unlike_reciprocal(echoes := separated.scaled(), record.live))
        if settings.gain is None and differ_by_gains(echoes, record.live):
            qc.doubt(
                "passed-through",
                "The stations' gains differ, and with no direct wave nothing tells them, so the record "
                f"passes through with its multiples. Give {Option('gain')}, or keep the direct wave.",
            )
            settings = replace(settings, gain=1.0, noise=0.0, angle=0, surface_step=False)
            # Nor can a dead trace be filled from others of unknown gain.
            record = replace(separated.record, live=np.ones_like(record.live))
            return replace(separated, record=record, settings=settings, pattern=1.0)
        return replace(separated, record=record)

    def of_echoes(self, echoes: Array, settings: Settings) -> SeparatedRecord:
        """Wrap a scattered record that has been edited already."""
        return SeparatedRecord(
            EditedRecord.of_echoes(echoes, self._balance),
            *self.prepared(settings),
            self.taps,
            settings,
        )

    def to_matrix(self, scattered: SeparatedRecord, qc: QC) -> StationMatrix:
        settings, prepared, record = scattered.settings, scattered.prepared, scattered.record
        echoes = scattered.scaled()
        if settings.noise is None:
            settings = replace(settings, noise=relative_noise(echoes, record.live, prepared))
        cleaning, period = scattered.cleaning(settings), prepared.reference.period
        matrix = StationMatrix.of(cleaning.forward(echoes)[None], prepared, settings)
        tail = (
            0.0
            if settings.gain is not None
            else cleaning.forward(scattered.echoes(np.ones(1)) - scattered.echoes(np.zeros(1)))[None]
        )
        return replace(matrix, tail=tail, unmuted=record.unmuted(period))

    def to_station_matrix(self, data: Array, settings: Settings, qc: QC) -> StationMatrix:
        return self.to_matrix(self.remove_direct_wave(None, data, settings, qc), qc)

    def to_traces(self, scattered: SeparatedRecord, solution: Solution, qc: QC) -> Result:
        assert solution.settings.gain is not None
        settings = replace(solution.settings, gain=solution.settings.gain * scattered.pattern)
        record, reference, clean = scattered.record, scattered.prepared.reference, solution.matrix.records[0]
        gain, live = gain_on_traces(np.asarray(settings.gain), self.shape), scattered.record.live
        _describe_gaps(live, qc)
        record.describe(gain * scattered.direct, reference.period, qc)
        units = gain * self._balance
        direct = reference.direct if len(self.taps) > 1 else scattered.direct * self.taps
        echoes, unmuted = solution.matrix.echoes[0], record.unmuted(reference.period)
        recorded = np.where(live[..., None], self._balance * scattered.echoes(gain), units * clean)
        born, surface = recorded, None
        if settings.angle or settings.surface_step:  # Otherwise both steps were left out.
            born = units * solution.born[0] * unmuted
        if settings.surface_step:
            surface = units * (echoes - solution.once[0]) * unmuted
        return Result(
            born=born,
            surface_multiples=surface,
            scattered=recorded,
            reference=units * direct,
            settings=settings,
            report=qc.report(
                solution,
                trusted=_surrounded(reference.direct) & ((live | live.T).mean(axis=1) >= 0.5),
                filled=~live,
                zeroed=live & ~record.data.any(axis=-1),
                repaired=_mark_repaired(record.set_aside, gain),
                change=(solution.born[0] - echoes, echoes),
                signature=signature_of(reference, gain, self._setup),
            ),
        )

    def as_line_in_water(self) -> tuple[Setup, float] | None:
        setup = self._setup
        if setup.sensors is None or len(setup.sensors) != 2 or setup.surface == "absorbing":
            return None
        radiation = self._radiation
        if radiation is None or len(radiation.order) == 1:
            return None
        return setup, float(np.ptp(setup.sensors[0]) / ((self.shape[0] - 1) * radiation.spacing * setup.dt))

    @cached_property
    def _radiation(self) -> Radiation | None:
        return Radiation.of(self.reference, self._setup.surface)

    def cost(self) -> Cost:
        return array_cost(self.shape[0], self.shape[-1], samples_in_step(self.reference.wav))

    def derivative(self, data: Array, settings: Settings) -> "ArrayDerivative":
        assert settings.gain is not None
        scattered = self.remove_direct_wave(None, data, settings, QC())
        matrix, gain = self.to_matrix(scattered, QC()), gain_on_traces(settings.gain, self.shape)
        units = gain * self._balance
        into = scattered.record.seen(gain * scattered.direct) / units
        solver, out = None, units
        if settings.angle or settings.surface_step:
            solver, out = SolverDerivative(matrix), units * matrix.unmuted
        return ArrayDerivative(
            scattered.record.offset, into, self.taps, scattered.cleaning(settings), solver, out
        )

    def prepared(self, settings: Settings) -> tuple[Array, PreparedReference]:
        """Adapt the direct wave to `settings`, and prepare the reference with the user's filter."""
        factor, shaping = velocity_and_shaping(settings)
        key, cached = (factor, shaping.tobytes()), self._adapted
        if cached is None or cached[0] != key:
            fitted = match_reference(self.reference, settings)
            filtered = fitted.filtered(self.taps)
            self._adapted = cached = key, fitted.direct, PreparedReference(filtered, self._setup)
        return cached[1:]

    def _fit_settings(self, record: EditedRecord, settings: Settings, qc: QC) -> Settings:
        """Fit the gain, the velocity and the wavelet to the direct wave, if it is there."""
        data, reference = record.data, self.reference
        if self._setup.direct != "present":
            refuse_direct_wave(data, record.known, reference, self._setup.direct)
            return settings
        smooth = UNSHAPED if record.clipped.any() else self.taps
        data, reference = convolved(data, smooth), reference.filtered(smooth)
        unasked = len(data) == 1 and settings.shaping is None and not self._setup.fit_wavelet
        if unasked and misfit_is_noise(data[None], record.known, reference)[0]:
            settings = replace(settings, shaping=UNSHAPED)
        settings = fit_direct_wave(data, record.known, reference, self._setup, settings, qc)
        if len(data) > 1:
            assert settings.gain is not None
            direct, prepared = self.prepared(settings)
            fitted = convolved(gain_on_traces(settings.gain, self.shape) * direct, smooth)
            doubt_remnant(data, fitted, record.known, prepared.reference.period, qc)
        return settings


@dataclass(frozen=True, eq=False)
class ArrayDerivative:
    """The chain of linear maps from a change of the record to that of its Born data."""

    offset: Array
    into: Array
    taps: Array
    cleaning: Cleaning
    solver: SolverDerivative | None  # With None, the record comes back as it was, with its gaps filled.
    out: Array

    def forward(self, change: Array) -> Array:
        echoes = convolved(self.into * without_offsets(change, self.offset), self.taps)
        clean = self.cleaning.forward(echoes)
        if self.solver is None:
            return self.out * np.where(self.cleaning.live[..., None], echoes, clean)
        return self.out * self.solver.forward(clean)

    def adjoint(self, born: Array) -> Array:
        born, live = self.out * born, self.cleaning.live[..., None]
        if self.solver is None:
            change = live * born + self.cleaning.adjoint(~live * born)
        else:
            change = self.cleaning.adjoint(self.solver.adjoint(born))
        return without_offsets(self.into * convolved(change, self.taps[::-1]), self.offset, adjoint=True)


def _describe_gaps(live: Array, qc: QC) -> None:
    dead, lost = ~live, ~(live | live.T)
    if dead.any():
        qc.note(
            f"Filled {dead.sum()} dead traces: {dead.sum() - lost.sum()} by reciprocity and {lost.sum()} by "
            "interpolation."
        )
    if lost.mean() > _MANY_GAPS:
        qc.doubt("many-gaps", f"{lost.mean():.0%} of all pairs of sensors are missing and were interpolated.")


def _mark_repaired(set_aside: Array, gain: Array) -> Array:
    """Mark the repaired traces, and the own trace of a station whose two reversals cancel on it."""
    odd, own = set_aside | odd_gains(gain[..., 0]), np.eye(len(set_aside), dtype=bool)
    return odd | own & (odd | own).all(axis=1) & (len(own) > 1)


def _surrounded(direct: Array) -> Array:
    """Mark the sensors that have neighbours all round. Multiples at an array's ends come from beyond."""
    remoteness = abs(direct).argmax(axis=-1).mean(axis=1)
    return remoteness <= np.quantile(remoteness, _SURROUNDED, method="higher")
