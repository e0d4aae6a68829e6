"""The transform for one array in which every sensor fires and records."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..records.background import convolved
from ..records.matching import UNSHAPED
from ..records.preprocess import impulse_response
from .anchor import Anchor, checked_background
from .calibration import calibrate, doubt_remnant, gain_on_traces, refuse_direct_wave
from .cleaning import Cleaning, misfit_is_noise, relative_noise
from .diagnosis import diagnose
from .engine import Engine, LinearMap
from .report import Notes
from .result import Result
from .scale import gain_from_multiples
from .separation import Measured
from .settings import Settings
from .setup import Setup
from .solution import solve


@dataclass(frozen=True)
class _Prepared:
    """One record up to the ROM. `scattered` and `clean` are in the units of the reciprocal reference."""

    settings: Settings
    anchor: Anchor
    record: Measured
    cleaning: Cleaning
    scattered: Array
    clean: Array
    units: Array
    seen: Array


class ArrayTransform(Engine):
    """The transform about a reference shaped ``(m, m, setup.lead + nt)``."""

    def __init__(self, reference: Array, setup: Setup) -> None:
        self._setup = setup
        self._background, self._balance = checked_background(reference, setup)
        self.shape = self._background.direct.shape
        self.taps = UNSHAPED if setup.preprocess is None else impulse_response(setup.preprocess, self.shape)
        self._adapted: tuple[tuple[float, bytes], Array, Anchor] | None = None

    def run(self, data: Array, settings: Settings) -> Result:
        notes = Notes()
        ready = self._prepare(data, settings, notes)
        record, anchor = ready.record, ready.anchor
        solution = solve(anchor, ready.clean, self._setup.surface, ready.settings)
        born = solution.born * record.heard(anchor.background.period)
        return Result(
            born=ready.units * born,
            scattered=ready.units * np.where(record.live[..., None], ready.scattered, ready.clean),
            reference=ready.units * anchor.background.direct,
            settings=solution.settings,
            report=diagnose(solution, anchor, ready.clean, record.live, self._setup, notes),
        )

    def derivative(self, data: Array, settings: Settings) -> tuple[LinearMap, LinearMap]:
        ready = self._prepare(data, settings, Notes())
        solution = solve(ready.anchor, ready.clean, self._setup.surface, ready.settings)
        slope, slope_adjoint = solution.kernel.derivative(ready.clean, solution.loading)
        into, out = ready.seen / ready.units, ready.units * ready.record.heard(ready.anchor.background.period)
        return (
            lambda change: out * slope(ready.cleaning.forward(convolved(into * change, self.taps))),
            lambda born: into * convolved(ready.cleaning.adjoint(slope_adjoint(out * born)), self.taps[::-1]),
        )

    def anchor(self, settings: Settings) -> tuple[Array, Anchor]:
        """The direct wave as `settings` adapt it, and its anchor after the user's filter."""
        factor, shaping = _adaptation(settings)
        key, adapted = (factor, shaping.tobytes()), self._adapted
        if adapted is None or adapted[0] != key:
            fitted = self._background.faster(factor).filtered(shaping)
            filtered = fitted.filtered(self.taps)
            self._adapted = adapted = key, fitted.direct, Anchor(filtered, self._setup.dt)
        return adapted[1:]

    def _calibrate(self, record: Measured, settings: Settings, notes: Notes) -> Settings:
        data, background = record.data, self._background
        if self._setup.direct != "present":
            refuse_direct_wave(data, record.known, background, self._setup.direct)
            return settings
        smooth = UNSHAPED if record.clipped.any() else self.taps
        data, background = convolved(data, smooth), background.filtered(smooth)
        unasked = len(data) == 1 and settings.shaping is None and not self._setup.fit_wavelet
        if unasked and misfit_is_noise(data[None], record.known, background)[0]:
            settings = replace(settings, shaping=UNSHAPED)
        settings = calibrate(data, record.known, background, self._setup, settings, notes)
        if len(data) > 1:
            assert settings.gain is not None
            direct, anchor = self.anchor(settings)
            fitted = convolved(gain_on_traces(settings.gain, self.shape) * direct, smooth)
            doubt_remnant(data, fitted, record.known, anchor.background.period, notes)
        return settings

    def _prepare(self, data: Array, settings: Settings, notes: Notes) -> _Prepared:
        if np.ndim(settings.noise) > 1:  # type: ignore[arg-type]
            raise InputError("For one record, noise must be one number or one spectrum.")
        record = Measured.of(data, self._balance, self._setup.direct)
        settings = self._calibrate(record, settings, notes)
        factor, shaping = _adaptation(settings)
        direct, anchor = self.anchor(settings)
        period = anchor.background.period
        kernel = anchor.kernel(*anchor.sampling(settings), self._setup.surface)

        def scattered(gain: Array) -> Array:
            return record.scattered(gain * direct, period, self.taps)

        gain = None if settings.gain is None else gain_on_traces(settings.gain, self.shape)
        echoes = scattered(np.zeros(1)) if gain is None else scattered(gain) / gain
        noise = relative_noise(echoes, record.live, anchor) if settings.noise is None else settings.noise
        cleaning = Cleaning(anchor, kernel.folding, record.live, noise)
        clean = cleaning.forward(echoes)
        if gain is None:
            tail = cleaning.forward(scattered(np.ones(1)) - echoes)
            found = gain_from_multiples(kernel, clean[None], tail[None], record.heard(period), period, notes)
            settings, gain = replace(settings, gain=found), np.array([found])
            echoes = scattered(gain) / gain
            clean = cleaning.forward(echoes)
        record.describe(gain * direct, period, notes)
        settings = replace(settings, velocity_factor=factor, shaping=shaping, noise=noise)
        units, seen = gain * self._balance, record.seen(gain * direct)
        return _Prepared(settings, anchor, record, cleaning, echoes, clean, units, seen)


def _adaptation(settings: Settings) -> tuple[float, Array]:
    return settings.velocity_factor or 1.0, UNSHAPED if settings.shaping is None else settings.shaping
