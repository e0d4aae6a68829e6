"""One property on a grid, from SEG-Y, SU, NumPy or raw floats."""

from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError, warn
from ..core.memory import require_memory
from . import su
from .headers import Headers
from .line import Line
from .records import read

_PARALLEL = np.cos(np.radians(5))  # Projected through this angle, a model shrinks by under 0.4 %.
_LEAST, _MOST = 0.01, 1e8  # Velocities and densities in any usual unit. Swapped bytes mostly fall outside.
_SWAPPED = 3  # Times as rough from trace to trace as with its two axes exchanged.
LEAST_STEP = 0.1  # m in depth. A smaller d1 may be in km, or a time that was copied from dt.
_OWN_CELL = 0.45  # Of a step. Coordinates may be rounded, as long as each trace stays nearest its own place.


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
        values = max((raw, raw.byteswap()), key=lambda v: np.count_nonzero((v > _LEAST) & (v < _MOST)))
        values = values.astype(float)
    if len(shape) == 2 and min(shape) > 2 and np.isfinite(values).all():
        as_given, swapped = (abs(np.diff(values.reshape(s), axis=0)).mean() for s in (shape, shape[::-1]))
        if as_given > _SWAPPED * swapped:
            message = f"{path} is far smoother shaped {shape[::-1]} than {shape}. The shape is (nx, nz)."
            warn(message)
    return bare(values.reshape(shape))


def read_section(path: Path, format: str, line: Line | None) -> Grid:
    """A SEG-Y or SU file with one trace for each x. Its sample interval is in thousandths of a unit.

    SU's own words for the grid come first, where they are set.
    """
    d1, f1, d2, f2 = su.axes(blocks) if format == "SU" and (blocks := su.layout(path)) else (0.0,) * 4
    in_metres = d1 > LEAST_STEP
    traces = read(path, dt=d1 / 1e3 if in_metres else None, t0=f1 / 1e3 if f1 else None)
    headers = traces.headers
    assert isinstance(headers, Headers)
    # Some writers put whole metres where the others put thousandths, so a small number is not trusted.
    dz = headers.unit * traces.dt * 1e3 if traces.dt and traces.dt > LEAST_STEP / 1e3 else np.nan
    if d1 and not in_metres and abs(d1 * 1e6 - headers["dt"][0]) >= 1:
        dz = np.nan
    top, values = headers.unit * traces.t0 * 1e3, traces.samples
    if len(values) == 1:
        return Grid(values[0], (dz,), (top,), headers.unit)
    for name in ("cdp", "s", "g") if traces.format == "SEG-Y" else ("s", "g"):
        points = np.array([headers.length(name + axis, "scalco") for axis in "xy"])
        if np.ptp(points, axis=1).any():
            break
    else:
        return Grid(values, (d2 or np.nan, dz), (f2, top), headers.unit)
    own = Line.through(points)
    # Projected on a line that it does not follow, the model would shrink. It then has no place on that line.
    follows = line is None or abs(np.dot(line.direction, own.direction)) > _PARALLEL
    x = (line if line and follows else own).along(points)
    order, dx = np.argsort(x), np.ptp(x) / (len(x) - 1)
    if not dx or abs(x[order] - x.min() - dx * np.arange(len(x))).max() > _OWN_CELL * dx:
        raise InputError(
            f"The {len(x)} traces of {path} are not evenly spaced along the line, so it is no 2-D model. "
            "A 3-D model is read from NumPy or raw floats."
        )
    return Grid(values[order], (dx, dz), (x.min() if follows else np.nan, top), headers.unit)
