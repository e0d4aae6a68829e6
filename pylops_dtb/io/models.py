"""Models from files."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array, finite_array, positive_number, whole_number
from ..core.errors import InputError, Remark, warn
from ..core.memory import require_memory
from ..core.model import Model
from ..core.remedies import Option
from . import las, logs, npy
from .detect import LAS, UNKNOWN, detect
from .files import PathLike, input_path
from .grids import Grid, bare, read_raw, read_section
from .line import Line

WATER = 1000.0  # kg/m³
_KILO = 25  # No rock or metal reaches it in km/s or g/cm³, so a model that stays under it is in those.


def read_model(
    velocity: PathLike | float,
    density: PathLike | float | None = None,
    *,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    shape: Sequence[int] | None = None,
    line: Line | None = None,
    velocity_curve: str | None = None,
    density_curve: str | None = None,
) -> Model:
    """Read a model from SEG-Y, SU, NumPy, raw floats or a LAS log.

    Parameters
    ----------
    velocity : path-like or float
        In m/s; a file whose values are all below 25 is in km/s. It may be a number if `density` is a file.
    density : path-like or float, optional
        In kg/m³; a file whose values are all below 25 is in g/cm³. By default that of the LAS or .npz file
        that gave the velocity, or else 1000.
    spacing, origin : float or sequence of float, optional
        The grid in m, depth last, in place of the file's. A log is averaged over cells of `spacing`.
    shape : sequence of int, optional
        ``(nz,)``, ``(nx, nz)`` or ``(nx, ny, nz)`` of raw floats, in which depth runs fastest.
    line : Line, optional
        The survey's line, to place a SEG-Y model that has map coordinates.
    velocity_curve, density_curve : str, optional
        The LAS curves to use, such as ``"DTCO"``, or ``"DT_RUN1,DT_RUN2"`` to splice them. By default they
        are told by their names and units.

    Returns
    -------
    Model

    Examples
    --------
    >>> np.save("vp.npy", [1.5, 1.5, 2.0])  # km/s
    >>> io.read_model("vp.npy", spacing=10).velocity.tolist()
    [1500.0, 1500.0, 2000.0]
    """
    sizes = None if shape is None else tuple(whole_number(n, "Each size in shape", 1) for n in shape)
    grids: dict[str, tuple[Path, Grid]] = {}
    values: dict[str, Array | float] = {"density": WATER}
    sources, curves = (
        {"velocity": velocity, "density": density},
        {"velocity": velocity_curve, "density": density_curve},
    )
    logged: dict[str, Grid] = {}
    for name, source in sources.items():
        if isinstance(source, str | os.PathLike):
            path = input_path(source)
            if name not in logged and (format := _format(path, sizes)) == LAS:
                logged |= _from_logs(path, spacing, _wanted(path, sources, curves), curves)
            held = logged if name in logged else _properties(path, format, name, sizes, line)
            if name not in held:
                raise InputError(f"{path} holds no {name}.")
            wanted = held if name == "velocity" and density is None else [name]
            grids |= {key: (path, held[key]) for key in wanted}
        elif source is not None:
            values[name] = positive_number(source, name)
    if unused := [name for name, curve in curves.items() if curve is not None and name not in logged]:
        raise InputError(f"A {unused[0]} curve is named, but the {unused[0]} does not come from a LAS file.")
    if not grids:
        raise InputError("Either velocity or density must be a file. For a constant medium, use Model.")
    (path, grid), (other, second) = next(iter(grids.values())), next(reversed(grids.values()))
    steps = np.array([grid.spacing, second.spacing]) if grid.values.shape == second.values.shape else None
    if steps is None or (spacing is None and (abs(steps[0] / steps[1] - 1) > 1e-3).any()):
        raise InputError(
            f"{path} is shaped {grid.values.shape} with the spacing {grid.spacing}, but {other} is shaped "
            f"{second.values.shape} with {second.spacing}. Velocity and density need one grid."
        )
    for file, placed in grids.values():
        if origin is None and np.isnan(placed.origin).any():
            raise InputError(
                f"The traces of {file} do not run along the survey's line, so their coordinates cannot "
                f"place the model. Give the x and z of its first point ({Option('origin')})."
            )
    # An axis with no spacing has no true origin either, and NaN compares as false.
    if origin is None and (abs(np.subtract(grid.origin, second.origin)) > steps.max(axis=0) / 2).any():
        raise InputError(
            f"{path} starts at {_place(grid)} m, but {other} at {_place(second)} m. Velocity and density "
            f"need one grid. If the headers are wrong, give the true start ({Option('origin')})."
        )
    if spacing is None and np.isnan(grid.spacing).any():
        raise InputError(
            f"{path} does not give its grid's spacing. Give it in m, depth last ({Option('spacing')})."
        )
    values |= {name: _in_si(name, *found) for name, found in grids.items()}
    speed = values["velocity"]
    spacing = grid.spacing if spacing is None else spacing
    return Model(speed, speed * values["density"], spacing, grid.origin if origin is None else origin)


def _place(grid: Grid) -> str:
    return f"({', '.join(f'{value:.10g}' for value in grid.origin)})"


def _format(path: Path, shape: tuple[int, ...] | None) -> str:
    # Raw floats have no mark, so they may look like anything; but only they fill the shape exactly.
    fills = shape is not None and path.stat().st_size / np.prod(shape, dtype=float) in (4, 8)
    return UNKNOWN if fills else detect(path)


def _properties(
    path: Path, format: str, name: str, shape: tuple[int, ...] | None, line: Line | None
) -> dict[str, Grid]:
    """What a file holds. One that does not name its values is taken to hold `name`."""
    if format == UNKNOWN and shape is not None:
        return {name: read_raw(path, shape)}
    if format == "npz":
        return _from_archive(path)
    if format == "npy":
        return {name: bare(npy.load(path))}
    if format in ("SEG-Y", "SU"):
        return {name: read_section(path, format, line)}
    if format == UNKNOWN:
        raise InputError(
            f"{path} has no header that is known. If it holds raw floats, {path.stat().st_size // 4} of 32 "
            f"bits, give their shape and spacing ({Option('shape')} and {Option('spacing')})."
        )
    kind = "a MATLAB or HDF5 file" if format == "BRAIN" else format
    raise InputError(f"{path} is {kind}. Models are read from SEG-Y, SU, NumPy, raw floats and LAS logs.")


def _from_archive(path: Path) -> dict[str, Grid]:
    arrays = npy.load_named(path, ("velocity",), ("density", "impedance", "spacing", "origin"))
    speed = finite_array(arrays["velocity"], f"velocity in {path}")
    for name, allowed in (
        ("density", speed),
        ("impedance", speed),
        ("spacing", speed.shape),
        ("origin", speed.shape),
    ):
        if name in arrays and arrays[name].shape not in ((), np.shape(allowed)):
            raise InputError(f"{name} in {path} is shaped {arrays[name].shape}, not {np.shape(allowed)}.")
    held = {"velocity": speed}
    if "density" in arrays:
        held["density"] = np.broadcast_to(arrays["density"], speed.shape)
    elif "impedance" in arrays:
        held["density"] = arrays["impedance"] / _in_si("velocity", path, bare(speed))
    steps, corner = (
        tuple(np.full(speed.ndim, arrays.get(name, unset), float).tolist())
        for name, unset in (("spacing", np.nan), ("origin", 0.0))
    )
    return {name: Grid(values, steps, corner) for name, values in held.items()}


def _wanted(path: Path, sources: Mapping[str, object], curves: Mapping[str, str | None]) -> dict[str, bool]:
    """The properties to take from a log, and whether each must be there. No other curve is looked at."""
    wanted = {
        name: True for name, s in sources.items() if isinstance(s, str | os.PathLike) and Path(s) == path
    }
    if sources["density"] is None:
        wanted["density"] = curves["density"] is not None
    return wanted


def _from_logs(
    path: Path, spacing: ArrayLike | None, wanted: dict[str, bool], names: Mapping[str, str | None]
) -> dict[str, Grid]:
    """Slowness is averaged, not velocity, so that travel times are kept."""
    runs = las.read_runs(path)
    found = {name: logs.read_log(path, runs, name, names[name], needed) for name, needed in wanted.items()}
    curves = {name: curve for name, curve in found.items() if curve is not None}
    if len(curves) < len(found):
        warn(f"{path} has no density curve, so the density is {WATER:g} kg/m³ throughout.", Remark)
    depth = np.unique(np.concatenate([curve.depth for curve in curves.values()]))
    if spacing is not None and np.size(spacing) != 1:
        raise InputError(f"{path} is a log, which has one spacing, not {np.size(spacing)}.")
    step = positive_number(np.median(np.diff(depth)) if spacing is None else np.ravel(spacing)[0], "spacing")
    require_memory(100 * np.ptp(depth) / step, f"A log in steps of {step:g} m", "Give a larger spacing.")
    centres = depth[0] + step * np.arange(round(np.ptp(depth) / step) + 1)
    means = {name: curve.averaged(centres, step) for name, curve in curves.items()}
    return {
        name: Grid(1 / mean if name == "velocity" else mean, (step,), (float(depth[0]),))
        for name, mean in means.items()
    }


def _in_si(name: str, path: Path, grid: Grid) -> Array:
    require_memory(32 * grid.values.size, f"Reading {path}", "Use a smaller or coarser model.")
    values = finite_array(grid.values, f"The {name} in {path}").astype(float)
    if values.min() <= 0 or values.max() > 1e12:
        raise InputError(
            f"{path} holds values from {values.min():.4g} to {values.max():.4g}, so it is no {name} model."
        )
    if values.max() < _KILO:
        values *= 1e3
    return values * grid.unit if name == "velocity" else values
