"""The numbers in one struct of a MATLAB file: up to version 7 by SciPy, and 7.3 by h5py."""

import shutil
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from io import BytesIO
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.memory import require_memory
from .files import parsing, read_bytes

MOST_BYTES = 2**31  # Of one variable before version 7.3: MATLAB's own limit.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)  # The types of element that hold numbers or text.


def is_hdf5(path: Path) -> bool:
    """Whether the file has version 7.3."""
    return b"\x89HDF" in (read_bytes(path, 0, 4), read_bytes(path, 512, 4))


def load(path: Path, marker: str, fields: tuple[str, ...]) -> tuple[str, dict[str, Array]]:
    """The name of the struct that has the field `marker`, and its `fields`, such as ``"array/el_xc"``.

    Arrays have their axes in MATLAB's order. Fields that are absent or hold no numbers are left out.
    """
    with parsing(path, "a MATLAB file"):
        if not is_hdf5(path):
            variables = _variables(path)
            name = _chosen(path, marker, {k: _member(v, marker) is not None for k, v in variables.items()})
            found = {field: _member(variables[name], field) for field in fields}
        else:
            import h5py

            with h5py.File(path, "r") as file:
                name = _chosen(path, marker, {k: _dataset(file, f"{k}/{marker}") is not None for k in file})
                found = {field: _values(path, _dataset(file, f"{name}/{field}")) for field in fields}
    return name, {k: v for k, v in found.items() if v is not None and v.dtype.kind in "iuf" and v.size}


def save_changed(old: Path, new: Path, name: str, field: str, values: Array) -> None:
    """Copy a file, with other `values` in one field of the struct `name`."""
    if not is_hdf5(old):
        variables = _variables(old)
        variables[name][field].flat[0] = values
        return save(new, variables)
    import h5py

    # HDF5 cannot recover from a full disk, so the copy is changed in memory.
    copy = BytesIO(old.read_bytes())
    with h5py.File(copy, "r+") as file:
        stored = file[name][field]
        if stored.dtype != values.dtype:
            del file[name][field]
            stored = file[name].create_dataset(field, values.T.shape, values.dtype)
            stored.attrs["MATLAB_class"] = np.bytes_("double" if values.dtype == float else "single")
        stored[...] = values.T
    copy.seek(0)
    with new.open("wb") as out:
        shutil.copyfileobj(copy, out)


def save(path: Path, variables: Mapping[str, Any]) -> None:
    """Write a file of version 5."""
    from scipy.io import savemat
    from scipy.io.matlab import MatWriteError

    try:
        with path.open("wb") as file:
            savemat(file, variables, long_field_names=True)
    except (MatWriteError, TypeError) as error:
        raise InputError(
            f"The MATLAB file cannot be written ({error}). Use a file of version 7.3."
        ) from error


def _chosen(path: Path, marker: str, has_marker: Mapping[str, bool]) -> str:
    names = [name for name, has in has_marker.items() if has]
    if len(names) != 1:
        raise InputError(
            f"{path} must hold one struct with the field {marker}, as BRAIN saves exp_data, but it holds "
            f"{len(names)}. Its variables are {', '.join(map(repr, list(has_marker)[:8])) or 'none'}."
        )
    return names[0]


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    require_memory(3 * path.stat().st_size, f"Reading {path}", "Save each record in a file of its own.")
    raw = path.read_bytes()
    _check_elements(memoryview(raw)[128:], "<" if raw[126:128] == b"IM" else ">")
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(BytesIO(raw), mat_dtype=True)
        # With mat_dtype SciPy drops imaginary parts, and without it doubles may come as integers.
        plain = loadmat(BytesIO(raw))
    return {k: _with_complex(v, plain[k]) for k, v in variables.items() if not k.startswith("__")}


def _with_complex(typed: Any, plain: Any) -> Any:
    if not isinstance(typed, np.ndarray) or np.iscomplexobj(plain):
        return plain
    if typed.dtype.hasobject:
        for part, other in [(typed[n], plain[n]) for n in typed.dtype.names or ()] or [(typed, plain)]:
            for index in np.ndindex(part.shape):
                part[index] = _with_complex(part[index], other[index])
    return typed


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(data):
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # A small element, with its size and its bytes packed into the tag.
            kind, body, step = kind & 0xFFFF, data[4 : 4 + min(kind >> 16, 4)], 8
        elif size > len(data) - 8:
            raise ValueError(f"a variable takes {size} bytes, but {len(data) - 8} are there")
        else:
            body, step = data[8 : 8 + size], 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        yield kind, body
        data = data[step:]


def _check_elements(data: memoryview, order: str) -> None:
    """SciPy trusts the types and sizes in a file: wrong ones crash it, or make it ask for all memory."""
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body, 8))[1]
            require_memory(4 * size, "Unpacking a MATLAB variable", "Save each record in a file of its own.")
            _check_elements(
                memoryview(zlib.decompressobj().decompress(body, min(size + 9, MOST_BYTES))), order
            )
        elif kind == _MATRIX and len(body):
            _check_matrix(body, order)
        elif kind != _MATRIX and kind not in _PLAIN:
            raise ValueError(f"an element has the unknown type {kind}")


def _check_matrix(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    sort, kinds = flags & 0xFF, [kind for kind, _ in parts]
    if sort <= 15:  # Functions and opaque objects have no dimensions of this form.
        count = prod(abs(int(n)) for n in np.frombuffer(parts[1][1], f"{order}i4"))
        if sort != 5 and count > len(body):  # Only a sparse matrix has more entries than bytes.
            raise ValueError(f"an array claims {count} entries in {len(body)} bytes")
        arrays = (3 if sort == 5 else 1) + bool(flags & 0x800)
        if sort >= 4 and (len(parts) != 3 + arrays or _MATRIX in kinds or _COMPRESSED in kinds):
            raise ValueError("an array lacks some of its parts")
    _check_elements(body, order)


def _member(value: Any, field: str) -> Array | None:
    for part in field.split("/"):
        if not isinstance(value, np.ndarray) or value.size != 1 or part not in (value.dtype.names or ()):
            return None
        value = value[part].flat[0]
    return value if isinstance(value, np.ndarray) else None


def _dataset(node: Any, field: str) -> Any:
    """The dataset at this path, unless the way there leads out of the file."""
    import h5py

    for part in field.split("/"):
        if not isinstance(node, h5py.Group) or not isinstance(node.get(part, getlink=True), h5py.HardLink):
            return None
        node = node[part]
    return node if isinstance(node, h5py.Dataset) and not (node.external or node.is_virtual) else None


def _values(path: Path, dataset: Any) -> Array | None:
    if dataset is None or dataset.dtype.kind not in "iuf" or "MATLAB_empty" in dataset.attrs:
        return None
    if dataset.nbytes > 2000 * path.stat().st_size:  # Beyond what its compression can reach.
        raise ValueError(f"{dataset.name} claims the shape {dataset.shape}")
    require_memory(2 * dataset.nbytes, f"Reading {path}", "Save each record in a file of its own.")
    return np.asarray(dataset[()]).T
