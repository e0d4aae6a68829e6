"""Working through arrays that may be memory-mapped, without keeping them in memory."""

import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np

from .checks import Array

_BLOCK_BYTES = 2**22  # Read at once. Few calls for a large file, and little memory beside it.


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
