"""NumPy files. Nothing is ever unpickled."""

import shutil
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npformat

from ..core.checks import Array, finite_number, positive_number
from ..core.errors import InputError
from ..core.mapped import release
from ..core.memory import require_memory
from ..core.survey import checked_positions
from .blocks import Overrides
from .files import parsing
from .traces import Rows, Traces, batches, float_type

VERSION = 1  # Of the names and meanings of the arrays in an .npz file.
_UNPLACED = (
    "it holds samples only. Shape them (ns, nr, nt) and give the distance between sensors (--pitch), or save "
    "an .npz file with data, dt and sensors"
)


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


def number(arrays: Mapping[str, Array], name: str, path: Path) -> float | None:
    """The one number stored under `name`, if any."""
    if name in arrays and arrays[name].size != 1:
        raise InputError(f"{name} in {path} must be one number, but its shape is {arrays[name].shape}.")
    return finite_number(arrays[name].item(), f"{name} in {path}") if name in arrays else None


def save_named(path: Path, arrays: Mapping[str, Array | float]) -> None:
    """Write a new .npz file."""
    with path.open("wb") as file:
        np.savez(file, version=VERSION, **arrays)  # type: ignore[arg-type]


def read_npy(path: Path, given: Overrides) -> Traces:
    """The traces of a .npy file, which has neither clock nor positions."""
    return _traces(path, "npy", {"data": load(path)}, given)


def read_npz(path: Path, given: Overrides) -> Traces:
    """The traces of an .npz file with ``data``, and perhaps ``dt``, ``t0``, ``sensors`` and ``receivers``."""
    return _traces(path, "npz", load_named(path, ("data",), ("dt", "t0", "sensors", "receivers")), given)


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
                    if name.removesuffix(".npy") == "data":
                        self._write(member, rows)
                    else:
                        shutil.copyfileobj(old.open(name), member)

    def _write(self, file: IO[bytes], rows: Rows) -> None:
        dtype = float_type(self.data.dtype).newbyteorder(self.data.dtype.byteorder)
        npformat.write_array_header_1_0(
            file, {"descr": dtype.str, "fortran_order": False, "shape": self.data.shape}
        )
        for numbers in batches(self.shape):
            file.write(rows(numbers).astype(dtype).tobytes())


def _traces(path: Path, format: str, arrays: Mapping[str, Array], given: Overrides) -> Traces:
    data = arrays["data"]
    if not 1 <= data.ndim <= 3:
        raise InputError(f"{path} is shaped {data.shape}. Records are (ns, nr, nt), (ntraces, nt) or (nt,).")
    store = _Store(data, path if format == "npz" else None)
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
    dt = given.dt or number(arrays, "dt", path)
    return Traces(
        path=path,
        format=format,
        encoding=f"{data.dtype.name}, shaped {data.shape}",
        store=store,
        dt=None if dt is None else positive_number(dt, f"dt in {path}"),
        t0=(number(arrays, "t0", path) or 0.0) if given.t0 is None else given.t0,
        sources=sources,
        receivers=receivers,
        unplaced="" if "sensors" in arrays else _UNPLACED,
        live=np.ones(store.shape[0], bool),
        headers=headers,
    )


def _check_header(file: IO[bytes], size: int, name: str) -> None:
    """Refuse all but real numbers, and a shape that the bytes do not fill, before anything is allocated."""
    old = npformat.read_magic(file) == (1, 0)
    with warnings.catch_warnings(action="ignore"):  # Python warns of odd literals in a damaged header.
        shape, _, dtype = (npformat.read_array_header_1_0 if old else npformat.read_array_header_2_0)(file)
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
