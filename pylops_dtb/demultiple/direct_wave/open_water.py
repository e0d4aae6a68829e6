"""The direct wave of a line: at the places where it was recorded, and at its regular stations."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ...core import Model, Survey
from ...core.checks import MIRROR, Array
from ...core.errors import InputError
from ...core.remedies import Option
from ..acquisition.marine.geometry import Spread, check_plane, find_spread
from ..acquisition.stations import Stations
from ..setup import Setup, check_submerged
from ..traces.editing import dead_traces
from ..traces.neighbours import arrival_times
from ..traces.spreading import to_point_source
from .line import ModelledReference, modelled_reference
from .reference import Reference
from .water import Water, centre, direct_wave

_NOT_WATER = 0.1  # A reference that uniform water misses by this share holds something else.
_NEAR_FIELD = 0.1  # Of the median distance. Nearer traces have too short a travel time to tell the velocity.
_NOT_ARRIVED = 1e-4  # Of the strongest trace. A weaker one ends before its direct wave.


class OpenWater:
    """Uniform water of this `velocity`, in which the direct wave has a closed form."""

    uniform = True

    def __init__(self, velocity: float, setup: Setup, nt: int) -> None:
        assert setup.sensors is not None and setup.receivers is not None and setup.wav is not None
        self.velocity, self.nt, self.wav = velocity, nt, setup.wav
        self.setup = setup.from_wavelet_start()
        self.sources, self.receivers = _pairs(setup)
        self.spread: Spread = find_spread(setup, velocity)
        # The samples by which the stations' record outlasts that of the receivers below them.
        rise = int((self.receivers[1].max() - self.spread.depths.stations) / self.sample)
        self.rise = max(rise, 0) if self.spread.depths.redatumed else 0
        self.inputs: Any = velocity

    @property
    def sample(self) -> float:
        """The metres that sound goes in one sample."""
        return self.velocity * self.setup.dt

    def distances(self, shots: Array) -> Array:
        """Compute each trace's direct path in samples of travel time, ``(shots, nr, 1)``."""
        return np.hypot(*(self.sources[:, shots] - self.receivers[:, shots]))[..., None] / self.sample

    def recorded(self, shots: Array, point: bool) -> Reference:
        """Model the direct wave of these shots at their channels."""
        pairs = self.sources[:, shots], self.receivers[:, shots]
        return self._background(_in_water(*pairs, self.velocity, self.setup, self.nt, point))

    def shot(self, number: int) -> Array:
        """Return the direct wave of one shot on the record's clock, for the declared kind of source."""
        return self.recorded(np.array([number]), self.setup.spreading == "point").direct[0]

    def at_stations(self, start: int, stop: int) -> Reference:
        """Model the direct wave of line sources at the stations from `start` up to `stop`."""
        at = self.spread.positions[:, start:stop]
        return self._background(
            _in_water(at[..., None], at[:, None], self.velocity, self.setup, self.nt + self.rise, False)
        )

    def _background(self, records: Array) -> Reference:
        return Reference(records, self.wav, self.setup.delay + self.setup.lead, self.setup.lead)


class RecordedWater(OpenWater):
    """Uniform water, whose velocity and whose wavelet's scale are read from the user's `reference`."""

    def __init__(self, reference: Array, setup: Setup) -> None:
        if setup.wav is None or setup.sensors is None:
            raise InputError(
                "Streamers, sparse shots and point sources need the wavelet and the positions, but "
                f"{'wav' if setup.wav is None else 'sensors'} is not given."
            )
        check_plane(setup.sensors)
        fits = {point: _fit_water(reference, setup, point) for point in (False, True)}
        self._point = min(fits, key=lambda point: fits[point][0])
        misfit, velocity, scale = fits[self._point]
        if not misfit < _NOT_WATER:
            raise InputError(
                "This line needs a reference at places where none was recorded. That can be made up only "
                "if the reference is the direct wave in uniform water, but the best such fit leaves "
                f"{misfit:.0%} of it. Check the wavelet, the surface and the positions, or use "
                f"{Option('background')}."
            )
        super().__init__(velocity, replace(setup, wav=scale * setup.wav), reference.shape[-1])
        self.inputs = self._reference = reference

    def recorded(self, shots: Array, point: bool) -> Reference:
        water = super().recorded(shots, point)
        if point == self._point:
            own = np.asarray(self._reference[shots], float)
            np.copyto(water.direct, own, where=~dead_traces(own)[..., None])
        return water


class ModelledWater(OpenWater):
    """A background that is not uniform. Devito models it, with line sources."""

    uniform = False

    def __init__(self, background: Model, survey: Survey, setup: Setup) -> None:
        super().__init__(velocity_at(background, survey.sensors), setup, survey.nt)
        if self.spread.depths.redatumed:
            raise InputError(
                f"The receivers lie from {self.receivers[1].min():g} to {self.receivers[1].max():g} m deep, "
                "and can be redatumed to the sources only through uniform water. Give a background of one "
                "velocity and one impedance: the water's mean."
            )
        self.inputs = self._model = background
        stations = replace(
            Stations.in_order(self.spread.count), positions=self._inside(self.spread.positions)
        )
        self._survey, self._stations = survey, ModelledReference(background, survey, stations, setup)

    def recorded(self, shots: Array, point: bool) -> Reference:
        survey = replace(
            self._survey, sensors=self._survey.sensors[:, shots], receivers=self.receivers[:, shots]
        )
        line = self._background(modelled_reference(self._model, survey, self.setup)[0].astype(float))
        if not point:
            return line
        water = Water.of(replace(line, lead=0), 1.0)
        bent = to_point_source(line.records - super().recorded(shots, False).records, water) / self.sample
        return self._background(super().recorded(shots, True).records + bent)

    def at_stations(self, start: int, stop: int) -> Reference:
        return self._background(self._stations.matrix(start, stop).astype(float))

    def _inside(self, positions: Array) -> Array:
        """Clip positions to the model. The end stations may lie a little past the last sensor."""
        x = self._model.axes[0]
        return np.array([np.clip(positions[0], x[0], x[-1]), positions[1]])


def water_in(background: Model, survey: Survey, setup: Setup) -> OpenWater:
    """Choose the cheapest way to model the direct wave in `background`."""
    check_plane(survey.sensors)
    if background.ndim != 2:
        raise InputError(f"The survey is 2-D, so the background must be too, not shaped {background.shape}.")
    if np.ptp(background.velocity) == 0 and np.ptp(background.impedance) == 0:
        return OpenWater(float(background.velocity[0, 0]), setup, survey.nt)
    return ModelledWater(background, survey, setup)


def _pairs(setup: Setup) -> tuple[Array, Array]:
    """Return the source and the receiver of every trace, each ``(2, ns, nr)``."""
    assert setup.sensors is not None and setup.receivers is not None
    receivers = setup.receivers.reshape(2, -1, setup.receivers.shape[-1])
    sources, receivers = np.broadcast_arrays(setup.sensors[..., None], receivers)
    check_submerged(setup.surface, np.median(sources[1]), np.median(receivers[1]))
    return sources, receivers


def _in_water(sources: Array, receivers: Array, velocity: float, setup: Setup, nt: int, point: bool) -> Array:
    assert setup.wav is not None
    sample, delay = velocity * setup.dt, setup.delay + setup.lead
    waves = direct_wave(
        sources / sample, receivers / sample, setup.wav, delay, nt + setup.lead, MIRROR[setup.surface], point
    )
    return waves / (velocity**2 * sample**point)


def velocity_at(model: Model, positions: Array) -> float:
    cells = tuple(
        np.clip(np.searchsorted(axis, along), 0, len(axis) - 1)
        for axis, along in zip(model.axes, positions, strict=True)
    )
    return float(np.median(model.velocity[cells]))


def _fit_water(reference: Array, setup: Setup, point: bool) -> tuple[float, float, float]:
    """Fit uniform water to some traces of a reference. Return the misfit, the velocity and the scale."""
    assert setup.wav is not None
    ns, nr, nt = reference.shape
    picks = np.unravel_index(np.random.default_rng(0).permutation(ns * nr)[:96], (ns, nr))
    sources, receivers = (ends[:, picks[0], picks[1]] for ends in _pairs(setup))
    traces, distances = np.asarray(reference[picks], float), np.hypot(*(receivers - sources))
    traces[~np.isfinite(traces).all(axis=-1)] = 0
    times = arrival_times(traces) - centre(setup.wav) - setup.delay
    usable = traces.any(axis=-1) & (distances > _NEAR_FIELD * np.median(distances)) & (times > 0)
    usable &= abs(traces).max(axis=-1) > _NOT_ARRIVED * abs(traces).max()
    if usable.sum() < 2:
        return 1.0, np.nan, 1.0
    sources, receivers, traces = sources[:, usable], receivers[:, usable], traces[usable]
    guess = float(np.median(distances[usable] / times[usable])) / setup.dt

    def fit(velocity: float) -> tuple[float, float, float]:
        water = _in_water(sources, receivers, velocity, setup, nt, point)
        scale = np.vdot(water, traces) / (np.vdot(water, water) or 1)
        return float(np.linalg.norm(traces - scale * water) / np.linalg.norm(traces)), velocity, float(scale)

    best = min(fit(guess * factor) for factor in np.linspace(0.8, 1.2, 21))[1]
    bounds = best - 0.02 * guess, best + 0.02 * guess
    return fit(minimize_scalar(lambda c: fit(c)[0], bounds=bounds, options={"xatol": 1e-6 * best}).x)
