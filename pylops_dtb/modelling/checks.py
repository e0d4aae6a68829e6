"""Whether a model and a survey can be run together."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from scipy.ndimage import zoom

from ..core import DataWarning, InputError, Model, Survey
from ..core.checks import Array, one_of
from ..core.remedies import Option
from ..core.wavelet import band
from .mesh import slowest

# Grid points to the shortest wavelength. The stencil's phase velocity is 2 % off at 3 and 0.3 % off at 4.
_REFUSED, _DOUBTED, _ABSURD = 3.0, 4.0, 2500.0
_ALIASED = 1.0  # With fewer, no solver carries even the middle of a Ricker wavelet's band.

_quiet = ContextVar("quiet", default=False)
_SLIP = 0.3  # Points a wavelength. No one chooses so few, but a slip of units gives them.


@contextmanager
def grid_doubted_already() -> Iterator[None]:
    """Keep `check_experiment` from warning. A warnings filter would do so for the other threads too."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def float_type(precision: str) -> np.dtype:
    """The dtype that a `precision` argument names."""
    one_of(precision, "precision", ("single", "double"))
    return np.dtype(precision)


def check_experiment(model: Model, survey: Survey, doubts: bool = True) -> tuple[str, ...]:
    """Refuse what cannot be modelled. Return what will be modelled badly, and with `doubts` warn of it."""
    if not isinstance(model, Model) or not isinstance(survey, Survey):
        raise InputError(
            f"Expected a Model and then a Survey, not {type(model).__name__} and {type(survey).__name__}."
        )
    if survey.ndim != model.ndim:
        hint = " They look transposed." * (survey.sensors.shape[1] == model.ndim)
        raise InputError(
            f"The model is {model.ndim}-D, so sensors must be shaped ({model.ndim}, m) with depth last, "
            f"not {survey.sensors.shape}.{hint}"
        )
    for name, positions in (("sensors", survey.sensors), ("receivers", survey.receivers)):
        _check_inside(model, positions.reshape(model.ndim, -1), name)
        check_buried(positions, name, survey.surface)
    onset = (np.flatnonzero(survey.known_wav())[0] - survey.wavcenter) * survey.dt
    if survey.times[-1] < onset:
        raise InputError(
            f"The record ends at {survey.times[-1]:g} s, before the wavelet starts at {onset:g} s. "
            "Check nt, t0 and wavcenter."
        )
    found = _check_resolution(model, survey)
    for message in found if doubts and not _quiet.get() else ():
        warnings.warn(message, DataWarning, stacklevel=3)
    return found


def check_buried(positions: Array, name: str, surface: str) -> None:
    """Refuse sensors on a free surface."""
    if surface == "free" and positions[-1].min() == 0:
        raise InputError(
            f"Some {name} lie on the free surface, where the pressure is zero, so their traces would be "
            f"empty. Put them below z = 0, or use {Option('surface', 'rigid')}."
        )


def survey_records(values: Array, name: str, survey: Survey) -> Array:
    """Records, shaped or flat, in the survey's shape."""
    if values.shape not in (survey.shape, (np.prod(survey.shape),)):
        swapped = sorted(values.shape) == sorted(survey.shape)
        hint = " Its axes look swapped: time goes last." if swapped else ""
        raise InputError(
            f"{name} has shape {values.shape}, but the survey's (ns, nr, nt) is {survey.shape}.{hint}"
        )
    return values.reshape(survey.shape)


def _check_inside(model: Model, positions: Array, name: str) -> None:
    slack = np.array(model.spacing) / 2
    low, high = np.array([grid[[0, -1]] for grid in model.axes]).T
    low[-1] = 0

    def outside(points: Array, end: Array) -> Array:
        return (low - slack > points.T) | (end + slack < points.T)

    wrong = outside(positions, high)
    if not wrong.any():
        return
    sensor, axis = np.argwhere(wrong)[0]
    letter = ("z", "xz", "xyz")[model.ndim - 1][axis]
    cure = "Check the model's origin and spacing, and that all lengths are in m."
    if not outside(positions, model.origin + (np.flip(model.shape) - 1) * 2 * slack).any():
        cure = f"They would fit if the model's axes were swapped: depth goes last. {cure}"
    elif not outside(positions[::-1], high).any():
        cure = f"They would fit if their coordinates were swapped: depth goes last. {cure}"
    raise InputError(
        f"{wrong.any(axis=1).sum()} of the {name} lie outside the model: one is at {letter} = "
        f"{positions[axis, sensor]:g} m, but the model spans {low[axis]:g} to {high[axis]:g} m. {cure}"
    )


def fine_enough(model: Model, survey: Survey) -> Model:
    """`model`, interpolated onto a finer grid if its own would be refused as too coarse for the wavelet."""
    points = slowest(model, survey) / _highest_frequency(survey) / max(model.spacing)
    if not _ALIASED <= points < _REFUSED:
        return model
    factor = int(np.ceil(_DOUBTED / points))
    scales = [(factor * (n - 1) + 1) / n for n in model.shape]
    velocity, impedance = (
        np.exp(zoom(np.log(x), scales, order=1)) for x in (model.velocity, model.impedance)
    )
    return Model(velocity, impedance, np.divide(model.spacing, factor), model.origin)


def _highest_frequency(survey: Survey) -> float:
    return max(band(survey.known_wav(), survey.dt, 0.1)[1], 1e-3 / (survey.nt * survey.dt))


def _check_resolution(model: Model, survey: Survey) -> tuple[str, ...]:
    highest = _highest_frequency(survey)
    speed, step = slowest(model, survey), max(model.spacing)
    points = speed / highest / step
    facts = (
        f"the wavelet reaches {highest:.3g} Hz, which at {speed:.4g} m/s leaves {points:.3g} points "
        f"a wavelength on a grid of {step:g} m"
    )
    cure = (
        f"Use a spacing of at most {0.995 * step * points / _DOUBTED:.3g} m, "
        f"or a wavelet below {0.995 * highest * points / _DOUBTED:.3g} Hz."
    )
    if points < _REFUSED:
        units = " Check the units too: m/s, not km/s, and m, not mm." if points < _SLIP else ""
        raise InputError(f"The grid is too coarse: {facts}. {cure}{units}")
    if points > _ABSURD:
        raise InputError(
            f"The units look wrong: {facts}. dt must be in s, not ms, and spacing in m, not km. "
            "If they are, use a coarser grid."
        )
    return (f"The grid is coarse: {facts}, so late arrivals will ring. {cure}",) if points < _DOUBTED else ()
