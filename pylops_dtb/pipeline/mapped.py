"""Working through arrays that may be memory-mapped, without keeping them in memory."""

import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError

_BLOCK_BYTES = 2**22


def mapping(array: Any) -> np.memmap | None:
    """The memory map of which `array` is a view, if any."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return array
        array = array.base
    return None


def release(*arrays: Any) -> None:
    """Hand the pages of mapped files back to the system, which would otherwise count them as ours."""
    for mapped in map(mapping, arrays):
        # The changes to a copy-on-write map live in those pages alone.
        if mapped is not None and mapped.mode != "c" and hasattr(mmap, "MADV_DONTNEED"):
            mapped.base.madvise(mmap.MADV_DONTNEED)  # type: ignore[union-attr]


def blocks(array: Array) -> Iterator[Array]:
    """Slices of a few megabytes along the first axis."""
    rows = max(_BLOCK_BYTES * len(array) // max(array.nbytes, 1), 1)
    for first in range(0, len(array), rows):
        yield array[first : first + rows]
        release(array)


def check_output(out: Any, data: Array) -> None:
    """Refuse an `out` that cannot take the transform of `data`."""
    if not isinstance(out, np.ndarray):
        raise InputError(f"out must be a NumPy array or memory map, not {type(out).__name__}.")
    if out.shape != data.shape or out.dtype.kind != "f":
        raise InputError(f"out must hold floats in the shape {data.shape}, not {out.dtype} in {out.shape}.")
    if not out.flags.writeable:
        raise InputError('out is read-only. Open its file with mode "r+" or "w+".')
    check_apart(out, data, "data")


def check_apart(out: Any, source: Any, name: str) -> None:
    """Refuse an `out` that would overwrite the input `source`."""
    if not (isinstance(out, np.ndarray) and isinstance(source, np.ndarray)):
        return
    files = [getattr(mapping(array), "filename", None) for array in (out, source)]
    same_file = files[0] is not None and str(files[0]) == str(files[1])
    if same_file or np.may_share_memory(out, source):
        raise InputError(f"out would overwrite the {name}. Give it an array or a file of its own.")
