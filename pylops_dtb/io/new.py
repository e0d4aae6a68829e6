"""New files of records and images, in the format that the name asks for."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array, positive_number, real_array
from ..core.errors import InputError
from ..core.model import Model
from ..core.survey import Survey
from . import brain, npy, segy
from .blocks import new_blocks
from .files import PathLike, atomic
from .grids import LEAST_STEP
from .line import Line
from .records import SUFFIXES
from .traces import batches

Words = dict[str, Array | int]

_RECORDS = ["SHOT RECORDS WRITTEN BY PYLOPS-DTB", "DEPTHS: SOURCE IN BYTES 49-52, RECEIVER MINUS 41-44"]
_IMAGE = ["DEPTH SECTION WRITTEN BY PYLOPS-DTB", "SAMPLE INTERVAL IN MM, FIRST DEPTH IN M (BYTES 109-110)"]


def create(
    path: PathLike, records: ArrayLike, survey: Survey, *, velocity: float | None = None, force: bool = False
) -> None:
    """Write records and their geometry to a new file, whole or not at all.

    Parameters
    ----------
    path : path-like
        Its ending chooses the format: .sgy, .segy, .su, .npz, .mat (BRAIN), or .npy (samples only).
    records : array_like
        Shaped ``(ns, nr, nt)``.
    survey : Survey
        Their positions and clock.
    velocity : float, optional
        The wave speed in m/s, which a BRAIN file states.
    force : bool, optional
        Replace a file that exists.

    Examples
    --------
    >>> survey = Survey([[0, 25, 50], [5, 5, 5]], dt=0.004, nt=10, wav=None)
    >>> io.create("shots.sgy", np.ones(survey.shape), survey)
    >>> io.read("shots.sgy").receivers[0, :3].tolist()
    [0.0, 25.0, 50.0]
    """
    values, (format, words) = real_array(records, "records"), plan_records(path, survey)
    if values.shape != survey.shape:
        raise InputError(f"records are shaped {values.shape}, but the survey gives {survey.shape}.")
    with atomic(path, force=force) as draft:
        if format == "BRAIN":
            brain.create(
                draft, values, survey, None if velocity is None else positive_number(velocity, "velocity")
            )
        elif format == "npz":
            geometry = {"sensors": survey.sensors, "receivers": survey.receivers}
            npy.save_named(draft, {"data": values, "dt": survey.dt, "t0": survey.t0, **geometry})
        else:
            _write(draft, format, values, survey.dt * 1e6, words, _RECORDS)


def write_image(
    path: PathLike,
    image: ArrayLike,
    model: Model,
    *,
    line: Line | None = None,
    force: bool = False,
    name: str = "image",
) -> None:
    """Write values on a model's grid to a new file, whole or not at all.

    Parameters
    ----------
    path : path-like
        Its ending chooses the format: .sgy, .segy, .su, .npz (``image``, ``spacing``, ``origin``) or .npy.
    image : array_like
        Shaped like `model`.
    model : Model
        Gives the grid.
    line : Line, optional
        Where a 2-D model lies on the map.
    force : bool, optional
        Replace a file that exists.
    name : str, optional
        Of the array in an .npz file. `read_model` looks for ``"velocity"``.

    Examples
    --------
    >>> model = Model(2000, np.full((4, 3), 2e6), spacing=10)
    >>> io.write_image("velocity.sgy", model.velocity, model)
    >>> io.read_model("velocity.sgy").shape
    (4, 3)
    """
    values, (format, words) = real_array(image, "image"), plan_image(path, model, line)
    if values.shape != model.shape:
        raise InputError(f"image is shaped {values.shape}, but the model is {model.shape}.")
    with atomic(path, force=force) as draft:
        if format == "npz":
            grid = {"spacing": np.array(model.spacing), "origin": np.array(model.origin)}
            npy.save_named(draft, {name: values, **grid})
        else:
            _write(draft, format, values, model.spacing[-1] * 1e3, words, _IMAGE)


def plan_records(path: PathLike, survey: Survey) -> tuple[str, Words]:
    """The format and the trace headers of a new file. Refuses a survey that the format cannot hold."""
    format = _named_format(path)
    if format == "BRAIN" and not np.array_equal(survey.sensors, survey.receivers):
        raise InputError("In a BRAIN file every element fires and records. Write SEG-Y or .npz instead.")
    if format not in ("SEG-Y", "SU"):
        return format, {}
    sources, receivers = npy.trace_positions(survey.sensors, survey.receivers)
    gaps = np.hypot(*np.diff(receivers[:2, : survey.shape[1]]))
    slack, along = 0.02 * gaps[gaps > 0].min(initial=np.inf), receivers[:2] - sources[:2]
    shot, channel = np.indices(survey.shape[:2]).reshape(2, -1) + 1
    plan = {"sx": sources[0], "sy": sources[1], "gx": receivers[0], "gy": receivers[1]}
    return format, {
        **{"fldr": shot, "tracf": channel, "offset": np.copysign(np.hypot(*along), along[0])},
        **_scaled(plan, "scalco", slack),
        **_scaled({"sdepth": sources[2], "gelev": -receivers[2]}, "scalel", slack),
        **_clock(format, survey.nt, survey.dt * 1e6, survey.t0 * 1e3),
    }


def plan_image(path: PathLike, model: Model, line: Line | None) -> tuple[str, Words]:
    """The format and the trace headers of a new image. Refuses a grid that the format cannot hold."""
    if (format := _named_format(path)) == "BRAIN":
        raise InputError(f"{path}: an image is written as .sgy, .segy, .su, .npz or .npy.")
    if format not in ("SEG-Y", "SU"):
        return format, {}
    if model.spacing[-1] <= LEAST_STEP:
        raise InputError(f"{format} cannot state a depth step of {model.spacing[-1]:g} m. Write .npz.")
    if model.ndim == 3:
        points = np.reshape(np.meshgrid(*model.axes[:2], indexing="ij"), (2, -1))
    else:
        points = (line or Line()).on_map(model.axes[0] if model.ndim == 2 else np.zeros(1))
    names = ("cdp", "s", "g") if format == "SEG-Y" else ("s", "g")
    plan = {name + axis: values for name in names for axis, values in zip("xy", points, strict=True)}
    words = _scaled(plan, "scalco", 0.1 * model.spacing[0]) | {"cdp": np.arange(points.shape[1]) + 1}
    if model.ndim == 3 and format == "SEG-Y":
        words["iline"], words["xline"] = np.indices(model.shape[:2]).reshape(2, -1) + 1
    if format == "SU":
        # SU's depth traces, with d1, f1, d2 and f2: floats in the bytes that SEG-Y names otherwise.
        across = (model.spacing[0], model.origin[0]) if model.ndim == 2 else (0, 0)
        grid = np.array([model.spacing[-1], model.origin[-1], *across], "f4").view("i4").tolist()
        words |= {"trid": 130, **dict(zip(("cdpx", "cdpy", "iline", "xline"), grid, strict=True))}
    return format, words | _clock(format, model.shape[-1], model.spacing[-1] * 1e3, model.origin[-1])


def _named_format(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"The ending of {path} names no format. Use one of {', '.join(SUFFIXES)}.")
    return SUFFIXES[suffix]


def _scaled(
    values: Mapping[str, Array], scalar: str, slack: float, limit: int = 2**31, digits: int = 4
) -> Words:
    """Whole numbers and their scalar: the least power of ten that loses nothing, or the most that fits."""
    stacked = np.array(list(values.values()))
    misses = {
        10**n: abs(stacked - np.rint(stacked * 10**n) / 10**n).max()
        for n in range(digits + 1)
        if abs(stacked).max() * 10**n < limit - 1
    }
    scale = next((scale for scale, miss in misses.items() if miss < 1e-9), max(misses, default=0))
    if not scale or misses[scale] > slack:
        raise InputError(f"Trace headers cannot hold {' and '.join(values)} well enough. Write .npz instead.")
    return {name: value * scale for name, value in values.items()} | {scalar: -scale if scale > 1 else 1}


def _clock(format: str, nt: int, interval: float, delay: float) -> Words:
    """`interval` is in thousandths of the unit of `delay`."""
    if format == "SU" and (abs(interval - round(interval)) > 1e-9 * interval or max(interval, nt) >= 2**16):
        raise InputError(f"SU holds up to 65535 samples at whole µs, not {nt} at {interval:g}. Write SEG-Y.")
    start = _scaled({"delrt": np.array(delay)}, "sctrh", 1e-5 * interval, 2**15, 4 * (format == "SEG-Y"))
    clock: Words = {"ns": nt * (nt < 2**16), "dt": round(interval) * (interval < 2**16 - 1)}
    return clock | (start if format == "SEG-Y" else {"delrt": start["delrt"]})


def _write(path: Path, format: str, values: Array, interval: float, words: Words, title: list[str]) -> None:
    with path.open("wb") as file:
        if format == "npy":
            return np.save(file, values)
        samples = values.reshape(-1, values.shape[-1])
        count, nt = samples.shape
        words = {"tracl": np.arange(count) + 1, "trid": 1, "counit": 1, **words}
        if format == "SEG-Y":
            file.write(segy.file_header(nt, interval, int(np.max(words.get("tracf", 1))), title))
        for numbers in batches((count, nt)):
            some = {name: np.broadcast_to(value, count)[numbers] for name, value in words.items()}
            file.write(new_blocks(samples[numbers], some, ">" if format == "SEG-Y" else "<").data)
