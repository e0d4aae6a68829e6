"""A plain array of traces in a MATLAB or HDF5 file."""

from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from ..core.checks import Array, positive_number
from ..core.errors import InputError
from . import matlab
from .npy import number
from .traces import Rows, Traces, float_type

_SHORTEST = 16  # Samples. A shorter array is a setting, and not a trace.
_UNPLACED = (
    "it holds samples only. Give the distance between the sensors of a full matrix (--pitch), or pass a scan "
    "to pylops-dtb capture"
)


@dataclass(frozen=True, eq=False)
class _Store:
    path: Path
    name: str
    stored: Array
    axis: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.stored.size // self.stored.shape[self.axis], self.stored.shape[self.axis]

    @property
    def time_last(self) -> Array:
        return np.moveaxis(self.stored, self.axis, -1)

    def take(self, numbers: Array) -> Array:
        data = np.atleast_2d(self.time_last)
        return data[np.unravel_index(numbers, data.shape[:-1])].astype(float_type(data.dtype), copy=False)

    def save(self, path: Path, rows: Rows) -> None:
        values = rows(np.arange(self.shape[0])).astype(float_type(self.stored.dtype))
        values = np.moveaxis(values.reshape(self.time_last.shape), -1, self.axis)
        matlab.save_changed(self.path, path, self.name, values if matlab.is_matlab(self.path) else values.T)


def read(
    path: Path, variable: str | None, time_axis: int | None, dt: float | None, t0: float | None
) -> Traces:
    """The traces of one array. Numbers beside it that are named dt, fs or t0 give its clock."""
    shapes = matlab.shapes(path)
    name = _chosen(path, shapes, variable)
    folder = name[: name.rfind("/") + 1]
    clock = [key for key in ("dt", "fs", "t0") if prod(shapes.get(folder + key, (0,))) == 1]
    arrays = matlab.arrays(path, [name, *(folder + key for key in clock)])
    stored = arrays[name] if matlab.is_matlab(path) else arrays[name].T
    store = _Store(path, name, stored, _time_axis(stored, time_axis, f"{name} in {path}"))
    stated = {key: number(arrays, folder + key, path) for key in clock}
    if dt is None and "dt" in stated:
        dt = positive_number(stated["dt"], f"dt in {path}")
    elif dt is None and "fs" in stated:
        dt = 1 / positive_number(stated["fs"], f"fs in {path}")
    grid = (1, 1) if store.shape[0] == 1 else store.time_last.shape[:-1]
    return Traces(
        path=path,
        format="MATLAB" if matlab.is_matlab(path) else "HDF5",
        encoding=f"{name!r}, {stored.dtype.name}, shaped {stored.shape} with time on axis {store.axis}",
        store=store,
        dt=dt,
        t0=(stated.get("t0") or 0.0) if t0 is None else t0,
        unplaced=_UNPLACED,
        live=np.ones(store.shape[0], bool),
        headers=dict(zip(("tx", "rx"), np.indices(grid).reshape(2, -1) + 1, strict=True))
        if len(grid) == 2
        else {},
    )


def _chosen(path: Path, shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    """The array of that name, or the only one that can be the traces. Vectors beside a table are its axes."""
    long = {name: shape for name, shape in shapes.items() if max(shape, default=0) >= _SHORTEST}
    listed = ", ".join(f"{name!r} {shape}" for name, shape in list(long.items())[:8])
    if not long:
        others = ", ".join(map(repr, list(shapes)[:8])) or "none"
        raise InputError(
            f"{path} holds neither a struct with the field time_data, as BRAIN saves exp_data, nor an array "
            f"of {_SHORTEST} or more real numbers in a row. Its variables are {others}."
        )
    if variable is not None:
        for name in (variable, variable.strip("/"), variable.replace(".", "/")):
            if name in long:
                return name
        raise InputError(f"{path} has no array of traces named {variable!r}. It holds {listed}.")
    names = [name for name, shape in long.items() if prod(shape) > max(shape)] or list(long)
    if len(names) > 1:
        raise InputError(f"{path} holds several arrays: {listed}. Name one (--variable).")
    return names[0]


def _time_axis(stored: Array, given: int | None, name: str) -> int:
    """Echoes come and go in time, whereas the traces of a record are about equally loud."""
    if stored.ndim > 3:
        raise InputError(f"{name} is shaped {stored.shape}, but records have at most three axes.")
    if given is not None:
        if not -stored.ndim <= given < stored.ndim:
            raise InputError(f"{name} is shaped {stored.shape}, so time cannot be on axis {given}.")
        return given % stored.ndim
    axes = [axis for axis, length in enumerate(stored.shape) if length >= _SHORTEST]
    power = np.nan_to_num(stored.astype(np.float32), posinf=0, neginf=0)
    power -= np.median(power)
    power = (power / (abs(power).max() or 1)) ** 2
    return max(axes, key=lambda axis: power.mean(axis=tuple(set(range(power.ndim)) - {axis})).std())
