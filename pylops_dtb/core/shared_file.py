"""Records in a file that all MPI ranks see, of which each writes its own traces."""

import os
from dataclasses import dataclass

import numpy as np

from .checks import Array
from .errors import SetupError
from .mapped import mapping
from .ranks import Ranks


@dataclass(frozen=True)
class SharedFile:
    """Where an array ``(ns, nr, nt)`` lies in a file.

    It is written by system calls and not through a map: two machines that map one page overwrite each other.
    """

    path: str
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def behind(cls, out: Array | None, ranks: Ranks) -> "SharedFile | None":
        """The one file that is mapped as `out` on each rank that has one, if all ranks can write it."""
        mine = None if out is None else cls._of(out)
        offers = {offer for has, offer in ranks.gather((out is not None, mine)) if has}
        if len(offers) != 1 or (file := offers.pop()) is None:
            return None
        return file if seen_by_all(file.path, ranks) else None

    @classmethod
    def _of(cls, out: Array) -> "SharedFile | None":
        mapped = mapping(out)
        if mapped is None or mapped.filename is None or mapped.mode == "c" or not out.flags.c_contiguous:
            return None
        mapped.flush()
        offset = mapped.offset + out.ctypes.data - mapped.ctypes.data
        return cls(str(mapped.filename), offset, out.shape, out.dtype)

    def write(self, shots: Array, channels: Array, traces: Array) -> None:
        """Put `traces` ``(k, nt)`` in their places."""
        if not len(traces):
            return
        slots = shots * self.shape[1] + channels
        breaks = np.flatnonzero(np.diff(slots) != 1) + 1
        rows = np.ascontiguousarray(traces, self.dtype)
        try:
            with open(self.path, "r+b") as file:
                for first, run in zip(slots[np.r_[0, breaks]], np.split(rows, breaks), strict=True):
                    file.seek(self.offset + int(first) * rows[0].nbytes)
                    file.write(run.tobytes())
        except OSError as error:
            raise SetupError(f"{self.path} was not written: {error.strerror}.") from error


def seen_by_all(path: str, ranks: Ranks) -> bool:
    """Whether `path` is the same file on every rank, and not a namesake on each machine's own disk."""
    mark = None
    if os.access(path, os.W_OK):
        status = os.stat(path)
        mark = status.st_ino, status.st_size, status.st_mtime_ns
    return set(ranks.gather(mark)) == {mark} and mark is not None
