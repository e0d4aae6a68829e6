"""The transform for one array in which every sensor fires and records."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.filters import impulse_response
from ...records.reference import convolved
from ...records.signature.from_direct_wave import UNSHAPED
from ..calibration.direct_wave import calibrate, doubt_remnant, gain_on_traces, refuse_direct_wave
from ..calibration.gain import gain_from_multiples
from ..calibration.separation import EditedRecord
from ..qc.checks import diagnose
from ..qc.report import QC
from ..reference.prepare import PreparedReference, checked_reference
from ..result import Result
from ..settings import Settings
from ..setup import Setup
from ..solver.internal import solve
from ..transform import Engine, LinearMap
from .cleaning import Cleaning, misfit_is_noise, relative_noise


@dataclass(frozen=True)
class _Prepared:
    """One record up to the ROM. `scattered` and `clean` are in the units of the reciprocal reference."""

    settings: Settings
    prepared: PreparedReference
    record: EditedRecord
    cleaning: Cleaning
    scattered: Array
    clean: Array
    units: Array
    seen: Array


class ArrayTransform(Engine):
    """The transform about a reference shaped ``(m, m, setup.lead + nt)``."""

    def __init__(self, reference: Array, setup: Setup) -> None:
        self._setup = setup
        self._reference, self._balance = checked_reference(reference, setup)
        self.shape = self._reference.direct.shape
        self.taps = UNSHAPED if setup.preprocess is None else impulse_response(setup.preprocess, self.shape)
        self._adapted: tuple[tuple[float, bytes], Array, PreparedReference] | None = None

    def run(self, data: Array, settings: Settings) -> Result:
        qc = QC()
        ready = self._prepare(data, settings, qc)
        record, prepared = ready.record, ready.prepared
        solution = solve(prepared, ready.clean, self._setup.surface, ready.settings)
        born = solution.born * record.heard(prepared.reference.period)
        return Result(
            born=ready.units * born,
            scattered=ready.units * np.where(record.live[..., None], ready.scattered, ready.clean),
            reference=ready.units * prepared.reference.direct,
            settings=solution.settings,
            report=diagnose(solution, prepared, ready.clean, record.live, self._setup, qc),
        )

    def derivative(self, data: Array, settings: Settings) -> tuple[LinearMap, LinearMap]:
        ready = self._prepare(data, settings, QC())
        solution = solve(ready.prepared, ready.clean, self._setup.surface, ready.settings)
        slope, slope_adjoint = solution.rom.derivative(ready.clean, solution.loading)
        into, out = (
            ready.seen / ready.units,
            ready.units * ready.record.heard(ready.prepared.reference.period),
        )
        return (
            lambda change: out * slope(ready.cleaning.forward(convolved(into * change, self.taps))),
            lambda born: into * convolved(ready.cleaning.adjoint(slope_adjoint(out * born)), self.taps[::-1]),
        )

    def prepared(self, settings: Settings) -> tuple[Array, PreparedReference]:
        """The direct wave as `settings` adapt it, and its anchor after the user's filter."""
        factor, shaping = _adaptation(settings)
        key, adapted = (factor, shaping.tobytes()), self._adapted
        if adapted is None or adapted[0] != key:
            fitted = self._reference.faster(factor).filtered(shaping)
            filtered = fitted.filtered(self.taps)
            self._adapted = adapted = key, fitted.direct, PreparedReference(filtered, self._setup.dt)
        return adapted[1:]

    def _calibrate(self, record: EditedRecord, settings: Settings, qc: QC) -> Settings:
        data, reference = record.data, self._reference
        if self._setup.direct != "present":
            refuse_direct_wave(data, record.known, reference, self._setup.direct)
            return settings
        smooth = UNSHAPED if record.clipped.any() else self.taps
        data, reference = convolved(data, smooth), reference.filtered(smooth)
        unasked = len(data) == 1 and settings.shaping is None and not self._setup.fit_wavelet
        if unasked and misfit_is_noise(data[None], record.known, reference)[0]:
            settings = replace(settings, shaping=UNSHAPED)
        settings = calibrate(data, record.known, reference, self._setup, settings, qc)
        if len(data) > 1:
            assert settings.gain is not None
            direct, prepared = self.prepared(settings)
            fitted = convolved(gain_on_traces(settings.gain, self.shape) * direct, smooth)
            doubt_remnant(data, fitted, record.known, prepared.reference.period, qc)
        return settings

    def _prepare(self, data: Array, settings: Settings, qc: QC) -> _Prepared:
        if np.ndim(settings.noise) > 1:  # type: ignore[arg-type]
            raise InputError("For one record, noise must be one number or one spectrum.")
        record = EditedRecord.of(data, self._balance, self._setup.direct)
        settings = self._calibrate(record, settings, qc)
        factor, shaping = _adaptation(settings)
        direct, prepared = self.prepared(settings)
        period = prepared.reference.period
        rom = prepared.rom(*prepared.sampling(settings), self._setup.surface)

        def scattered(gain: Array) -> Array:
            return record.scattered(gain * direct, period, self.taps)

        gain = None if settings.gain is None else gain_on_traces(settings.gain, self.shape)
        echoes = scattered(np.zeros(1)) if gain is None else scattered(gain) / gain
        noise = relative_noise(echoes, record.live, prepared) if settings.noise is None else settings.noise
        cleaning = Cleaning(prepared, rom.folding, record.live, noise)
        clean = cleaning.forward(echoes)
        if gain is None:
            tail = cleaning.forward(scattered(np.ones(1)) - echoes)
            found = gain_from_multiples(rom, clean[None], tail[None], record.heard(period), period, qc)
            settings, gain = replace(settings, gain=found), np.array([found])
            echoes = scattered(gain) / gain
            clean = cleaning.forward(echoes)
        record.describe(gain * direct, period, qc)
        settings = replace(settings, velocity_factor=factor, shaping=shaping, noise=noise)
        units, seen = gain * self._balance, record.seen(gain * direct)
        return _Prepared(settings, prepared, record, cleaning, echoes, clean, units, seen)


def _adaptation(settings: Settings) -> tuple[float, Array]:
    return settings.velocity_factor or 1.0, UNSHAPED if settings.shaping is None else settings.shaping
