"""NumPy files. Nothing is ever unpickled."""

import shutil
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npformat

from ..core.checks import Array
from ..core.errors import InputError
from ..core.mapped import release
from ..core.memory import require_memory
from ..core.remedies import Option
from ..core.survey import checked_positions
from .blocks import Overrides
from .files import parsing
from .traces import Rows, Store, Traces, batches, float_type
from .variables import CLOCK, choose_array, number, read_clock

VERSION = 1  # Of the names and meanings of the arrays in an .npz file.


def load(path: Path) -> Array:
    """The array of a .npy file, mapped and not read."""
    with parsing(path, "a NumPy file"):
        with path.open("rb") as file:
            _check_header(file, path.stat().st_size, str(path))
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))


def load_named(path: Path, needed: tuple[str, ...], optional: tuple[str, ...] = ()) -> dict[str, Array]:
    """Those arrays of an .npz file that have these names. The others are not touched."""
    arrays = {}
    with parsing(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        held = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
        if missing := [name for name in needed if name not in held]:
            raise InputError(
                f"{path} has no array named {missing[0]!r}. It holds {', '.join(map(repr, list(held)[:8]))}."
            )
        for name in held.keys() & {*needed, *optional, "version"}:
            require_memory(
                held[name].file_size, f"Reading {name} from {path}", "A .npy file is read in parts."
            )
            with archive.open(held[name]) as file:
                _check_header(file, held[name].file_size, f"{name} in {path}")
                file.seek(0)
                arrays[name] = npformat.read_array(file, allow_pickle=False)
    if (version := number(arrays, "version", path) or VERSION) > VERSION:
        raise InputError(
            f"{path} has version {version:g}, but {VERSION} is the last known. Upgrade pylops-dtb."
        )
    return arrays


def save_named(path: Path, arrays: Mapping[str, Array | float]) -> None:
    """Write a new .npz file."""
    with path.open("wb") as file:
        np.savez(file, version=VERSION, **arrays)  # type: ignore[arg-type]


def read_npy(path: Path, time_axis: int | None, given: Overrides) -> Traces:
    """Read the traces of a .npy file, which has neither clock nor positions."""
    return _traces(path, None, {"data": load(path)}, time_axis, given)


def read_npz(path: Path, variable: str | None, time_axis: int | None, given: Overrides) -> Traces:
    """Read the traces of an .npz file: the array `variable`, or ``data``, or the only one that can be."""
    shapes = _list_shapes(path)
    name = variable or ("data" if "data" in shapes else choose_array(path, shapes, None))
    arrays = load_named(path, (name,), (*CLOCK, "sensors", "receivers"))
    return _traces(path, name, arrays | {"data": arrays[name]}, time_axis, given)


def _list_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """List the arrays of an .npz file by their headers alone, less the positions."""
    with parsing(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        names = {entry.removesuffix(".npy") for entry in archive.namelist() if entry.endswith(".npy")}
        return {
            name: _read_header(archive.open(f"{name}.npy"))[0]
            for name in sorted(names - {"sensors", "receivers"})
        }


def trace_positions(sensors: Array, receivers: Array) -> tuple[Array, Array]:
    """A survey's positions as x, y and depth for each trace, ``(3, ns × nr)``."""
    spread = receivers if receivers.ndim == 3 else receivers[:, None]
    pairs = np.array(np.broadcast_arrays(sensors[:, :, None], spread)).reshape(2, len(sensors), -1)
    full = np.zeros((2, 3, pairs.shape[-1]))
    full[:, [*range(len(sensors) - 1), 2]] = pairs
    return full[0], full[1]


@dataclass(frozen=True, eq=False)
class _Store:
    data: Array
    archive: Path | None
    name: str | None  # Of the array in the archive.
    axis: int  # Of time in the file. In `data` it is the last.

    @property
    def shape(self) -> tuple[int, int]:
        return prod(self.data.shape[:-1]), self.data.shape[-1]

    def take(self, numbers: Array) -> Array:
        data = np.atleast_2d(self.data)
        samples = data[np.unravel_index(numbers, data.shape[:-1])]
        release(data)
        return samples.astype(float_type(data.dtype), copy=False)

    def save(self, path: Path, rows: Rows) -> None:
        if self.archive is None:
            with path.open("wb") as file:
                return self._write(file, rows)
        with parsing(self.archive, "a zip archive"):
            old = zipfile.ZipFile(self.archive)
        with old, zipfile.ZipFile(path, "w") as new:
            for name in old.namelist():
                with new.open(name, "w", force_zip64=True) as member:
                    if name.removesuffix(".npy") == self.name:
                        self._write(member, rows)
                    else:
                        shutil.copyfileobj(old.open(name), member)

    def _write(self, file: IO[bytes], rows: Rows) -> None:
        dtype = float_type(self.data.dtype).newbyteorder(self.data.dtype.byteorder)
        if self.axis != self.data.ndim - 1:
            values = rows(np.arange(self.shape[0])).astype(dtype).reshape(self.data.shape)
            return npformat.write_array(file, np.moveaxis(values, -1, self.axis))
        npformat.write_array_header_1_0(
            file, {"descr": dtype.str, "fortran_order": False, "shape": self.data.shape}
        )
        for numbers in batches(self.shape):
            file.write(rows(numbers).astype(dtype).tobytes())


def without_archive(store: Store) -> Store:
    """Make the array of an .npz file save itself alone, as a .npy file."""
    assert isinstance(store, _Store)
    return replace(store, archive=None)


def _traces(
    path: Path, name: str | None, arrays: Mapping[str, Array], axis: int | None, given: Overrides
) -> Traces:
    data = arrays["data"]
    if not 1 <= data.ndim <= 3:
        raise InputError(f"{path} is shaped {data.shape}. Records are (ns, nr, nt), (ntraces, nt) or (nt,).")
    if not -data.ndim <= (axis := -1 if axis is None else axis) < data.ndim:
        raise InputError(f"{path} is shaped {data.shape}, so time cannot be on axis {axis}.")
    data = np.moveaxis(data, axis, -1)
    store = _Store(data, path if name else None, name, axis % data.ndim)
    grid = data.shape[:2] if data.ndim == 3 else (1, 1) if store.shape[0] == 1 else None
    headers = dict(zip(("tx", "rx"), np.indices(grid).reshape(2, -1) + 1, strict=True)) if grid else {}
    sources = receivers = None
    if "sensors" in arrays:
        sensors, spread = checked_positions(arrays["sensors"], arrays.get("receivers"))
        if (counts := (sensors.shape[1], spread.shape[-1])) != grid:
            raise InputError(
                f"{path} has {counts[0]} sources and {counts[1]} receivers, but its data are shaped "
                f"{data.shape}. Records are (ns, nr, nt)."
            )
        sources, receivers = trace_positions(sensors, spread)
    dt, t0 = read_clock(path, arrays, given)
    return Traces(
        path=path,
        format="npz" if name else "npy",
        encoding=f"{data.dtype.name}, shaped {data.shape}",
        store=store,
        dt=dt,
        t0=t0,
        sources=sources,
        receivers=receivers,
        unplaced=""
        if "sensors" in arrays
        else (
            "it holds samples only. Shape them (ns, nr, nt) and give the distance between sensors "
            f"({Option('pitch')}), or save an .npz file with data, dt and sensors"
        ),
        live=np.ones(store.shape[0], bool),
        headers=headers,
    )


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    old = npformat.read_magic(file) == (1, 0)
    with warnings.catch_warnings(action="ignore"):  # Python warns of odd literals in a damaged header.
        return (npformat.read_array_header_1_0 if old else npformat.read_array_header_2_0)(file)


def _check_header(file: IO[bytes], size: int, name: str) -> None:
    """Refuse all but real numbers, and a shape that the bytes do not fill, before anything is allocated."""
    shape, _, dtype = _read_header(file)
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled objects, which are never loaded. Save an array of numbers.")
    if dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, but its dtype is {dtype}.")
    if min(shape, default=1) < 1:
        raise InputError(f"{name} is empty: its shape is {shape}.")
    if (needed := prod(shape) * dtype.itemsize) > size - file.tell():
        raise InputError(
            f"{name} is cut short: shape {shape} takes {needed} bytes, but {size - file.tell()} are there."
        )
