"""The numbers in a MATLAB file: up to version 7 by SciPy, and 7.3 or plain HDF5 by h5py."""

import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping, Sequence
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
_MATRIX, _COMPRESSED = 14, 15  # Types of element.
_PLAIN = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)  # The types of element that hold numbers or text.


class Container:
    """A MATLAB or HDF5 file, parsed once. Its arrays have names such as ``"exp_data/array/el_xc"``.

    `shapes` holds the shape of each array of real numbers.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_hdf5 = b"\x89HDF" in (read_bytes(path, 0, 4), read_bytes(path, 512, 4))  # As version 7.3 is.
        self.is_matlab = read_bytes(path, 0, 6) == b"MATLAB"
        with parsing(path, "a MATLAB file" if self.is_matlab else "an HDF5 file"):
            self._variables = {} if self.is_hdf5 else _variables(path)
            self.shapes = (
                self._list_datasets() if self.is_hdf5 else {n: v.shape for n, v in _leaves(self._variables)}
            )

    def _list_datasets(self) -> dict[str, tuple[int, ...]]:
        import h5py

        with h5py.File(self.path, "r") as file:
            names: list[str] = []
            file.visit(names.append)
            # MATLAB keeps the contents of cells under #refs#.
            found = {name: _dataset(file, name) for name in names if not name.startswith("#")}
            order = -1 if self.is_matlab else 1
            return {name: data.shape[::order] for name, data in found.items() if _holds_numbers(data)}

    def arrays(self, names: Sequence[str]) -> dict[str, Array]:
        """Read those of the arrays that are there, with axes in MATLAB's order: the reverse of HDF5's."""
        if not self.is_hdf5:
            return {name: value for name, value in _leaves(self._variables) if name in names}
        import h5py

        with parsing(self.path, "an HDF5 file"), h5py.File(self.path, "r") as file:
            return {name: _values(self.path, file[name]) for name in names if name in self.shapes}

    def save_changed(self, new: Path, name: str, values: Array) -> None:
        """Copy the file, with other `values` in the array `name`."""
        if not self.is_hdf5:
            first, *fields = name.split("/")
            return save(
                new, self._variables | {first: _replace_field(self._variables[first], fields, values)}
            )
        import h5py

        # HDF5 cannot recover from a full disk, so the copy is changed in memory.
        copy = BytesIO(self.path.read_bytes())
        with h5py.File(copy, "r+") as file:
            stored = file[name]
            if stored.dtype != values.dtype:
                attributes = dict(stored.attrs)
                if self.is_matlab:
                    attributes["MATLAB_class"] = np.bytes_("double" if values.dtype == float else "single")
                layout = {key: getattr(stored, key) for key in ("chunks", "maxshape") if stored.chunks}
                del file[name]
                stored = file.create_dataset(name, values.T.shape, values.dtype, **layout)
                stored.attrs.update(attributes)
            stored[...] = values.T
        new.write_bytes(copy.getbuffer())


def _replace_field(value: Any, fields: list[str], new: Array) -> Any:
    """Copy a struct, with `new` at the end of the path of `fields`."""
    if not fields:
        return new
    copy = value.copy()
    copy[fields[0]].flat[0] = _replace_field(value[fields[0]].flat[0], fields[1:], new)
    return copy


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


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    require_memory(3 * path.stat().st_size, f"Reading {path}", "Save each record in a file of its own.")
    raw = path.read_bytes()
    _check_elements(memoryview(raw)[128:], "<" if raw[126:128] == b"IM" else ">")
    # With mat_dtype SciPy drops imaginary parts, and warns of it. Without it doubles may come as integers.
    with warnings.catch_warnings(record=True, action="always") as raised:
        variables = loadmat(BytesIO(raw), mat_dtype=True)
        is_complex = any(warning.category is np.exceptions.ComplexWarning for warning in raised)
        plain = loadmat(BytesIO(raw)) if is_complex else variables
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


def _leaves(members: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """The arrays of real numbers among some variables, and in their structs."""
    for name, value in members.items():
        if not isinstance(value, np.ndarray) or not value.size:
            continue
        if value.dtype.kind in "iuf":
            yield prefix + name, value
        elif value.dtype.names and value.size == 1:
            yield from _leaves(
                {field: value[field].flat[0] for field in value.dtype.names}, f"{prefix}{name}/"
            )


def _dataset(node: Any, field: str) -> Any:
    """The dataset at this path, unless the way there leads out of the file."""
    import h5py

    for part in field.split("/"):
        if not isinstance(node, h5py.Group) or not isinstance(node.get(part, getlink=True), h5py.HardLink):
            return None
        node = node[part]
    return node if isinstance(node, h5py.Dataset) and not (node.external or node.is_virtual) else None


def _holds_numbers(dataset: Any) -> bool:
    if dataset is None or not dataset.size or "MATLAB_empty" in dataset.attrs:
        return False
    return dataset.dtype.kind in "iuf" and dataset.attrs.get("MATLAB_class") not in (b"char", "char")


def _values(path: Path, dataset: Any) -> Array:
    if dataset.nbytes > 2000 * path.stat().st_size:  # Beyond what its compression can reach.
        raise ValueError(f"{dataset.name} claims the shape {dataset.shape}")
    require_memory(2 * dataset.nbytes, f"Reading {path}", "Save each record in a file of its own.")
    return np.asarray(dataset[()]).T
