"""Working copies of records: in memory, on disk if they are large, and shared if there are several ranks."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from io import StringIO
from math import prod
from pathlib import Path
from typing import IO

import numpy as np

from .. import io
from ..core.checks import Array
from ..core.errors import DataWarning, SetupError
from ..core.jobs import current_ranks, use_mpi
from ..core.ranks import Ranks
from ..core.shared_file import SharedFile, seen_by_all
from ..io.files import require_disk

MOST_HELD = 2**27  # Bytes of one array of records. A larger one is kept on disk.


@contextmanager
def first_rank(wanted: bool) -> Iterator[bool]:
    """Share the block among ranks if `wanted`, and yield whether this one speaks and writes."""
    if not wanted:
        yield True
        return
    with use_mpi():
        ranks = current_ranks()
        if ranks is None or ranks.rank == 0:
            yield True
        else:
            with redirect_stdout(StringIO()), warnings.catch_warnings(action="ignore", category=DataWarning):
                yield False


def working_copy(gathers: io.Gathers, folder: Path) -> Array:
    """The records. Ranks that all see `folder` share one copy, into which each reads its own stretch."""
    shape, dtype, ranks = gathers.shape, gathers.traces.dtype, current_ranks()
    with _shared_file(gathers, folder, ranks) as file:
        if file is None or ranks is None:
            return gathers.records(room(shape, dtype, folder))
        for shot in ranks.stretch(shape[0]):
            file.write(np.full(shape[1], shot), np.arange(shape[1]), gathers.shot(shot))
        ranks.gather(None)  # Every stretch is in before any is used.
        return np.memmap(file.path, dtype, "r", shape=shape)


@contextmanager
def shared_result(gathers: io.Gathers, folder: Path, writes: bool) -> Iterator[Array | None]:
    """Room for the result on the rank that `writes` the output. In this block, the others can fill it."""
    shape, dtype = gathers.shape, gathers.traces.dtype
    with _shared_file(gathers, folder, current_ranks()) as file:
        if not writes:
            yield None
        elif file is None:
            yield room(shape, dtype, folder)
        else:
            yield np.memmap(file.path, dtype, "r+", shape=shape)


def room(shape: tuple[int, ...], dtype: np.dtype, folder: Path) -> Array:
    """An empty array. A large one is mapped onto a file with no name, which vanishes with the process."""
    size = prod(shape) * dtype.itemsize
    if size <= MOST_HELD:
        return np.empty(shape, dtype)
    with _claimed(folder, size, named=False) as file:
        return np.memmap(file, dtype, "r+", shape=shape)


@contextmanager
def _shared_file(gathers: io.Gathers, folder: Path, ranks: Ranks | None) -> Iterator[SharedFile | None]:
    """A file for the records that all ranks see, if there is such a thing. Its name lasts for this block."""
    if ranks is None or ranks.size == 1:
        yield None
        return
    shape, dtype = gathers.shape, gathers.traces.dtype
    with ExitStack() as names, ranks.together():
        claim = _claimed(folder, prod(shape) * dtype.itemsize, named=True)
        path = ranks.from_first(lambda: names.enter_context(claim).name)
        if seen_by_all(path, ranks):
            yield SharedFile(path, 0, shape, dtype)
        else:
            names.close()
            yield None


@contextmanager
def _claimed(folder: Path, size: int, named: bool) -> Iterator[IO[bytes]]:
    """A temporary file whose room is claimed now: a disk that fills up under a map kills the process."""
    require_disk(folder, size, "A working copy of the records")
    with ExitStack() as stack:
        try:
            make = tempfile.NamedTemporaryFile if named else tempfile.TemporaryFile
            file = stack.enter_context(make(dir=folder.absolute(), prefix=".pylops-dtb.", suffix=".part"))
            file.truncate(size)
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            message = f"{folder} cannot hold a working copy of the records: {error.strerror}."
            raise SetupError(message) from error
        yield file
