"""One property on a grid, from SEG-Y, SU, NumPy or raw floats; and images written to such files."""

import warnings
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from ..core.checks import Array, real_array
from ..core.errors import DataWarning, InputError
from ..core.memory import require_memory
from ..core.model import Model
from . import npy
from .files import PathLike, atomic
from .headers import Headers
from .line import Line
from .records import finest_scalar, named_format, read, write_traces


@dataclass(frozen=True, eq=False)
class Grid:
    """Values with depth last, and as much of their grid as the file gives, in m. NaN stands for the rest."""

    values: Array
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    unit: float = 1.0  # Metres in the unit of length of the values.


def bare(values: Array) -> Grid:
    """Values with no word of their grid."""
    return Grid(values, (np.nan,) * values.ndim, (0.0,) * values.ndim)


def read_raw(path: Path, shape: tuple[int, ...]) -> Grid:
    """Positive floats of 32 or 64 bits in either byte order, with depth running fastest."""
    size = path.stat().st_size
    if size not in (4 * prod(shape), 8 * prod(shape)):
        raise InputError(
            f"{path} has {size} bytes, but {' × '.join(map(str, shape))} floats take {4 * prod(shape)}, or "
            "twice that as doubles. Check the shape."
        )
    require_memory(6 * size, f"Reading {path}", "Use a smaller or coarser model.")
    raw = np.fromfile(path, f"<f{size // prod(shape)}")
    with np.errstate(invalid="ignore"):
        values = max((raw, raw.byteswap()), key=lambda v: np.count_nonzero((v > 0.01) & (v < 1e8))).astype(
            float
        )
    if len(shape) == 2 and min(shape) > 2 and np.isfinite(values).all():
        as_given, swapped = (abs(np.diff(values.reshape(s), axis=0)).mean() for s in (shape, shape[::-1]))
        if as_given > 3 * swapped:
            message = f"{path} is far smoother shaped {shape[::-1]} than {shape}. The shape is (nx, nz)."
            warnings.warn(message, DataWarning, stacklevel=2)
    return bare(values.reshape(shape))


def read_section(path: Path, line: Line | None) -> Grid:
    """A SEG-Y or SU file with one trace for each x. Its sample interval is in thousandths of a unit."""
    traces = read(path)
    headers = traces.headers
    assert isinstance(headers, Headers)
    # Some writers put whole metres where the others put thousandths, so a small number is not trusted.
    dz = headers.unit * traces.dt * 1e3 if traces.dt and traces.dt > 100e-6 else np.nan
    top, values = headers.unit * traces.t0 * 1e3, traces.samples
    if len(values) == 1:
        return Grid(values[0], (dz,), (top,), headers.unit)
    for name in ("cdp", "s", "g") if traces.format == "SEG-Y" else ("s", "g"):
        points = np.array([headers.length(name + axis, "scalco") for axis in "xy"])
        if np.ptp(points, axis=1).any():
            break
    else:
        return Grid(values, (np.nan, dz), (0.0, top), headers.unit)
    x = (line or Line.through(points)).along(points)
    order, dx = np.argsort(x), np.ptp(x) / (len(x) - 1)
    if not dx or abs(x[order] - x.min() - dx * np.arange(len(x))).max() > 0.45 * dx:
        raise InputError(
            f"The {len(x)} traces of {path} are not evenly spaced along the line, so it is no 2-D model. "
            "A 3-D model is read from NumPy or raw floats."
        )
    return Grid(values[order], (dx, dz), (x.min(), top), headers.unit)


def write_image(
    path: PathLike, image: Array, model: Model, *, line: Line | None = None, force: bool = False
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
    """
    values, format = real_array(image, "image"), image_format(path)
    if values.shape != model.shape:
        raise InputError(f"image is shaped {values.shape}, but the model is {model.shape}.")
    with atomic(path, force=force) as draft:
        if format == "npz":
            npy.save_named(
                draft, {"image": values, "spacing": np.array(model.spacing), "origin": np.array(model.origin)}
            )
        elif format == "npy":
            with draft.open("wb") as file:
                np.save(file, values)
        else:
            title = [
                "DEPTH SECTION WRITTEN BY PYLOPS-DTB",
                "SAMPLE INTERVAL IN MM, FIRST DEPTH IN M (BYTES 109-110)",
            ]
            columns = values.reshape(-1, model.shape[-1])
            write_traces(draft, format, columns, model.spacing[-1] * 1e3, _words(model, line, format), title)


def image_format(path: PathLike) -> str:
    """The format that an image file's name asks for."""
    if (format := named_format(path)) == "BRAIN":
        raise InputError(f"{path}: an image is written as .sgy, .segy, .su, .npz or .npy.")
    return format


def _words(model: Model, line: Line | None, format: str) -> dict[str, Array | int]:
    if model.ndim == 3:
        points = np.reshape(np.meshgrid(*model.axes[:2], indexing="ij"), (2, -1))
    else:
        points = (line or Line()).on_map(model.axes[0] if model.ndim == 2 else np.zeros(1))
    scalar, top = finest_scalar(points), model.origin[-1]
    fine = finest_scalar(np.array(top), 2**15 - 1) if format == "SEG-Y" else 1
    if (min(model.spacing) * scalar < 10 and finest_scalar(points, np.inf) != scalar) or model.spacing[
        -1
    ] <= 0.1:
        raise InputError(
            f"{format} headers are too coarse for a grid of {min(model.spacing):g} m. Write .npz."
        )
    words: dict[str, Array | int] = {
        "cdp": np.arange(points.shape[1]) + 1,
        "scalco": -scalar if scalar > 1 else 1,
    }
    words |= {"delrt": round(top * fine), "sctrh": -fine if fine > 1 else 0}
    for name in ("cdp", "s", "g") if format == "SEG-Y" else ("s", "g"):
        words |= {f"{name}x": points[0] * scalar, f"{name}y": points[1] * scalar}
    if model.ndim == 3 and format == "SEG-Y":
        words["iline"], words["xline"] = np.indices(model.shape[:2]).reshape(2, -1) + 1
    return words
