"""A plain array of traces in a MATLAB or HDF5 file."""

from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.remedies import Option
from .blocks import Overrides
from .matlab import Container
from .traces import SHORTEST, Rows, Traces, float_type
from .variables import CLOCK, choose_array, read_clock


@dataclass(frozen=True, eq=False)
class ArrayStore:
    """An array in a MATLAB or HDF5 file, with its axes in that format's own order, and time on `axis`."""

    file: Container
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
        self.file.save_changed(path, self.name, values if self.file.is_matlab else values.T)


def read(file: Container, variable: str | None, time_axis: int | None, given: Overrides) -> Traces:
    """Read the traces of one array. Numbers beside it that are named dt, fs or t0 give its clock."""
    path, name = file.path, choose_array(file.path, file.shapes, variable)
    folder = name[: name.rfind("/") + 1]
    beside = [folder + key for key in CLOCK if prod(file.shapes.get(folder + key, (0,))) == 1]
    arrays = file.arrays([name, *beside])
    stored = arrays[name] if file.is_matlab else arrays[name].T
    store = ArrayStore(file, name, stored, _time_axis(stored, time_axis, f"{name} in {path}"))
    dt, t0 = read_clock(path, {key.removeprefix(folder): arrays[key] for key in beside}, given)
    grid = (1, 1) if store.shape[0] == 1 else store.time_last.shape[:-1]
    return Traces(
        path=path,
        format="MATLAB" if file.is_matlab else "HDF5",
        encoding=f"{name!r}, {stored.dtype.name}, shaped {stored.shape} with time on axis {store.axis}",
        store=store,
        dt=dt,
        t0=t0,
        unplaced=(
            "it holds samples only. Give the distance between the sensors of a full matrix "
            f"({Option('pitch')}), or pass a scan to pylops-dtb capture"
        ),
        live=np.ones(store.shape[0], bool),
        headers=dict(zip(("tx", "rx"), np.indices(grid).reshape(2, -1) + 1, strict=True))
        if len(grid) == 2
        else {},
    )


def _time_axis(stored: Array, given: int | None, name: str) -> int:
    """Echoes come and go in time, whereas the traces of a record are about equally loud."""
    if stored.ndim > 3:
        raise InputError(f"{name} is shaped {stored.shape}, but records have at most three axes.")
    if given is not None:
        if not -stored.ndim <= given < stored.ndim:
            raise InputError(f"{name} is shaped {stored.shape}, so time cannot be on axis {given}.")
        return given % stored.ndim
    axes = [axis for axis, length in enumerate(stored.shape) if length >= SHORTEST]
    power = np.nan_to_num(stored.astype(np.float32), posinf=0, neginf=0)
    power -= np.median(power)
    power = (power / (abs(power).max() or 1)) ** 2
    return max(axes, key=lambda axis: power.mean(axis=tuple(set(range(power.ndim)) - {axis})).std())
