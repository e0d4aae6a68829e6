"""One array in which every sensor fires and records."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.filters import impulse_response
from ...records.reference import convolved
from ...records.signature.from_direct_wave import UNSHAPED
from ...records.signature.inverse import InverseSignature
from ..calibration.direct_wave import (
    adapted,
    doubt_remnant,
    fit_direct_wave,
    gain_on_traces,
    refuse_direct_wave,
)
from ..calibration.separation import EditedRecord
from ..cost import Cost, array_cost, samples_in_step
from ..qc.report import QC
from ..reference.prepare import PreparedReference, checked_reference, signature_of
from ..result import Result
from ..settings import Settings
from ..setup import Setup
from ..solver.derivative import SolverDerivative
from ..solver.matrix import Solution
from ..solver.stations import StationMatrix
from .base import Acquisition
from .cleaning import Cleaning, misfit_is_noise, relative_noise


@dataclass(frozen=True, eq=False)
class SeparatedRecord:
    """A record, the `direct` wave that fits it but for the gain, and the filtered reference."""

    record: EditedRecord
    direct: Array
    prepared: PreparedReference
    taps: Array
    settings: Settings

    def echoes(self, gain: Array) -> Array:
        """The scattered record for this gain, in the data's units."""
        return self.record.scattered(gain * self.direct, self.prepared.reference.period, self.taps)

    def cleaning(self, settings: Settings) -> Cleaning:
        assert settings.noise is not None
        folding = self.prepared.rom(*self.prepared.sampling(self.settings)).folding
        return Cleaning(self.prepared, folding, self.record.live, settings.noise)


class FullMatrix(Acquisition[None, SeparatedRecord, Result]):
    """Records about a reference shaped ``(m, m, setup.lead + nt)``."""

    def __init__(self, reference: Array, setup: Setup) -> None:
        self._setup = setup
        self.reference, self._balance = checked_reference(reference, setup)
        self.shape = self.reference.direct.shape
        self.taps = UNSHAPED if setup.preprocess is None else impulse_response(setup.preprocess, self.shape)
        self._adapted: tuple[tuple[float, bytes], Array, PreparedReference] | None = None

    def remove_direct_wave(self, tile: None, data: Array, settings: Settings, qc: QC) -> SeparatedRecord:
        if np.ndim(settings.noise) > 1:  # type: ignore[arg-type]
            raise InputError("For one record, noise must be one number or one spectrum.")
        record = EditedRecord.of(data, self._balance, self._setup.direct)
        settings = self._fitted(record, settings, qc)
        factor, shaping = _adaptation(settings)
        settings = replace(settings, velocity_factor=factor, shaping=shaping)
        return SeparatedRecord(record, *self.prepared(settings), self.taps, settings)

    def to_matrix(self, scattered: SeparatedRecord, qc: QC) -> StationMatrix:
        settings, prepared, record = scattered.settings, scattered.prepared, scattered.record
        if settings.gain is None:
            echoes = scattered.echoes(np.zeros(1))
        else:
            gain = gain_on_traces(settings.gain, self.shape)
            echoes = scattered.echoes(gain) / gain
        if settings.noise is None:
            settings = replace(settings, noise=relative_noise(echoes, record.live, prepared))
        cleaning, period = scattered.cleaning(settings), prepared.reference.period
        unscaled = settings.gain is None
        return StationMatrix(
            records=cleaning.forward(echoes)[None],
            tail=cleaning.forward(scattered.echoes(np.ones(1)) - echoes)[None] if unscaled else 0.0,
            signature=None if unscaled else InverseSignature(),
            heard=record.heard(period),
            reference=prepared,
            reflects=False,
            dt=self._setup.dt,
            period=period,
            settings=settings,
        )

    def to_traces(self, scattered: SeparatedRecord, solution: Solution, qc: QC) -> Result:
        assert solution.settings.gain is not None
        record, reference, clean = scattered.record, scattered.prepared.reference, solution.matrix.records[0]
        gain, live = gain_on_traces(solution.settings.gain, self.shape), scattered.record.live
        record.describe(gain * scattered.direct, reference.period, qc)
        units = gain * self._balance
        # The near field depends on the solver, and is no part of the echoes.
        echoes = scattered.cleaning(solution.settings).folding.without_near_field(clean)
        return Result(
            born=units * solution.born[0] * record.heard(reference.period),
            scattered=np.where(live[..., None], self._balance * scattered.echoes(gain), units * clean),
            reference=units * reference.direct,
            settings=solution.settings,
            report=qc.report(
                solution,
                trusted=_surrounded(reference.direct) & ((live | live.T).mean(axis=1) >= 0.5),
                filled=~live,
                change=(solution.born[0] - echoes, echoes),
                signature=signature_of(reference, gain, self._setup),
            ),
        )

    def cost(self) -> Cost:
        return array_cost(self.shape[0], self.shape[-1], samples_in_step(self.reference.wav))

    def derivative(self, data: Array, settings: Settings) -> "ArrayDerivative":
        assert settings.gain is not None
        scattered = self.remove_direct_wave(None, data, settings, QC())
        matrix, gain = self.to_matrix(scattered, QC()), gain_on_traces(settings.gain, self.shape)
        units = gain * self._balance
        into = scattered.record.seen(gain * scattered.direct) / units
        return ArrayDerivative(
            into, self.taps, scattered.cleaning(settings), SolverDerivative(matrix), units * matrix.heard
        )

    def prepared(self, settings: Settings) -> tuple[Array, PreparedReference]:
        """The direct wave as `settings` adapt it, and the reference after the user's filter."""
        factor, shaping = _adaptation(settings)
        key, cached = (factor, shaping.tobytes()), self._adapted
        if cached is None or cached[0] != key:
            fitted = adapted(self.reference, settings)
            filtered = fitted.filtered(self.taps)
            self._adapted = cached = key, fitted.direct, PreparedReference(filtered, self._setup)
        return cached[1:]

    def _fitted(self, record: EditedRecord, settings: Settings, qc: QC) -> Settings:
        """The settings with the gain, velocity and wavelet that the direct wave tells, if it is there."""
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

    into: Array
    taps: Array
    cleaning: Cleaning
    solver: SolverDerivative
    out: Array

    def forward(self, change: Array) -> Array:
        return self.out * self.solver.forward(self.cleaning.forward(convolved(self.into * change, self.taps)))

    def adjoint(self, born: Array) -> Array:
        change = self.cleaning.adjoint(self.solver.adjoint(self.out * born))
        return self.into * convolved(change, self.taps[::-1])


def _adaptation(settings: Settings) -> tuple[float, Array]:
    return settings.velocity_factor or 1.0, UNSHAPED if settings.shaping is None else settings.shaping


def _surrounded(direct: Array) -> Array:
    """Whether each sensor has neighbours all round. Multiples at an array's ends come from beyond."""
    remoteness = abs(direct).argmax(axis=-1).mean(axis=1)
    return remoteness <= np.quantile(remoteness, 0.8, method="higher")
