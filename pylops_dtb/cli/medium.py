"""From ``--velocity`` and its companions to a model that suits a survey."""

from argparse import Namespace
from math import prod
from pathlib import Path

import numpy as np

from .. import io
from ..core import InputError, Model, Survey
from ..core.checks import Array
from ..core.memory import require_memory
from ..core.remedies import Option
from ..core.wavelet import band
from ..io.models import WATER
from .messages import doubt

_POINTS, _FEWEST = 5.0, 4.0  # Cells to the shortest wavelength: on a grid of ours, and on one that is kept.
_ROUGH = 0.1  # A step in ln(impedance) from one cell to the next that gives a plain echo.


def read_medium(arguments: Namespace, line: io.Line | None, density: float | None) -> Model | None:
    """The model in the files, or None for a constant one. `density` serves if the options give none."""
    grid = {
        name: getattr(arguments, name)
        for name in ("shape", "spacing", "origin", "velocity_curve", "density_curve")
    }
    if not any(isinstance(source, Path) for source in (arguments.velocity, arguments.density)):
        if given := [name for name, value in grid.items() if value is not None]:
            arguments.usage_error(f"--{given[0].replace('_', '-')} describes a model file, but there is none")
        return None
    if grid["spacing"] is not None and len(grid["spacing"]) == 1:
        grid["spacing"] = grid["spacing"][0]
    stated = arguments.density or (None if arguments.density_curve else density)
    return io.read_model(arguments.velocity, stated, line=line, **grid)


def model_for(survey: Survey, arguments: Namespace, read: Model | None, depth: float | None = None) -> Model:
    """The medium on a grid that suits the wavelet. A constant or a log is spread under the whole survey.

    The grid ends at `depth` if that is given. Otherwise a constant gets only what its direct wave needs.
    """
    slowest = arguments.velocity if read is None else read.velocity.min()
    highest = 0.25 / survey.dt if survey.wav is None else band(survey.wav, survey.dt, 0.1)[1]
    shortest = slowest / max(highest, 1 / (survey.nt * survey.dt))
    cell = arguments.cell or _rounded_down(shortest / _POINTS)
    if read is not None and read.ndim not in (1, survey.ndim):
        raise InputError(
            f"The model is {read.ndim}-D, shaped {read.shape}, but the survey is {survey.ndim}-D."
        )
    if read is None:
        bottom = depth or max(survey.sensors[-1].max(), survey.receivers[-1].max()) + 3 * shortest
        axes = _axes(*_under(survey, 2 * shortest), (0, bottom), cells=[cell] * survey.ndim)
        velocity = np.broadcast_to(arguments.velocity, [len(axis) for axis in axes])
        return Model(velocity, arguments.velocity * (arguments.density or WATER), cell, [a[0] for a in axes])
    spans = [(axis[0], axis[-1]) for axis in read.axes]
    spans[-1] = (spans[-1][0], depth or spans[-1][1])
    if read.ndim < survey.ndim:
        spans, cells = [*_under(survey, 2 * shortest), *spans], [cell] * survey.ndim
    else:
        cells = [step if not arguments.cell and step <= shortest / _FEWEST else cell for step in read.spacing]
    return _resampled(read, _axes(*spans, cells=cells), cells, arguments.smooth or 0.0)


def describe(model: Model) -> str:
    """A model in one line."""
    density = model.impedance / model.velocity
    slowest, fastest = f"{model.velocity.min():.5g}", f"{model.velocity.max():.5g}"
    lightest, heaviest = f"{density.min():.4g}", f"{density.max():.4g}"
    speeds = slowest if slowest == fastest else f"{slowest} to {fastest}"
    densities = "constant density" if lightest == heaviest else f"{lightest} to {heaviest} kg/m³"
    cells, steps = (" × ".join(f"{value:.6g}" for value in values) for values in (model.shape, model.spacing))
    return f"{speeds} m/s, {densities}, on {cells} cells of {steps} m"


def doubt_roughness(model: Model) -> None:
    """A background should have no echoes of its own."""
    logarithm = np.log(model.impedance)
    jump = max(abs(np.diff(logarithm, axis=axis)).max(initial=0) for axis in range(model.ndim))
    if jump > _ROUGH:
        doubt(
            f"The background is not smooth: its impedance jumps by {np.expm1(jump):.0%} from one cell to the "
            f"next, so it has echoes of its own. Smooth it over about a wavelength ({Option('smooth')})."
        )


def _rounded_down(length: float) -> float:
    unit = 10.0 ** (np.floor(np.log10(length)) - 1)
    return float(f"{np.floor(length / unit + 1e-9) * unit:.2g}")


def _under(survey: Survey, margin: float) -> list[tuple[float, float]]:
    points = np.hstack([survey.sensors, survey.receivers.reshape(survey.ndim, -1)])
    return [(axis.min() - margin, axis.max() + margin) for axis in points[:-1]]


def _axes(*spans: tuple[float, float], cells: list[float]) -> list[Array]:
    counts = [
        max(np.ceil((end - start) / cell - 1e-6), 0) + 1
        for (start, end), cell in zip(spans, cells, strict=True)
    ]
    cure = "Check that lengths are in m, velocities in m/s and frequencies in Hz."
    require_memory(48 * prod(counts), f"A model of {' × '.join(f'{n:.0f}' for n in counts)} cells", cure)
    return [start + cell * np.arange(n) for (start, _), cell, n in zip(spans, cells, counts, strict=True)]


def _resampled(model: Model, axes: list[Array], cells: list[float], smooth: float) -> Model:
    """Slowness is what is averaged, which keeps travel times."""
    from scipy.ndimage import gaussian_filter, map_coordinates, uniform_filter

    own, steps = slice(-model.ndim, None), np.array(model.spacing)
    places = [(axis - start) / step for axis, start, step in zip(axes[own], model.origin, steps, strict=True)]
    box = 2 * (np.array(cells[own]) / steps // 2).astype(int) + 1

    def resample(values: Array) -> Array:
        values = gaussian_filter(uniform_filter(values, box, mode="nearest"), smooth / steps, mode="nearest")
        sampled = map_coordinates(values, np.meshgrid(*places, indexing="ij"), order=1, mode="nearest")
        return np.broadcast_to(sampled, [len(axis) for axis in axes])

    # A constant must stay one to the last bit, since the transform has a quicker way for it.
    slowness, density = (
        resample(values) if np.ptp(values) else np.full([len(axis) for axis in axes], values.flat[0])
        for values in (1 / model.velocity, model.impedance / model.velocity)
    )
    return Model(1 / slowness, density / slowness, cells, [axis[0] for axis in axes])
