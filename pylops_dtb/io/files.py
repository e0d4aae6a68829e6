"""Opening files with care, and writing them whole or not at all."""

import math
import os
import secrets
import shutil
import stat
import threading
import weakref
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError, SetupError
from ..core.remedies import Option

_MARKED = 2**13  # Bytes at each end of a file that go into its stamp.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]

PathLike = str | os.PathLike[str]


def input_path(path: PathLike) -> Path:
    """The path of a regular file that can be read and is not empty."""
    file = Path(path)
    try:
        status = file.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{file} is {kind}. Give the name of a file.")
        file.open("rb").close()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    if status.st_size == 0:
        raise InputError(f"{file} is empty.")
    return file


def read_bytes(path: Path, start: int, count: int) -> bytes:
    """Up to `count` bytes from `start` on."""
    with path.open("rb") as file:
        file.seek(start)
        return file.read(count)


def decode_text(raw: bytes) -> str:
    """Decode text as editors and spreadsheets save it. Bytes that are no text give none."""
    from charset_normalizer import from_bytes

    # Tables of numbers look like noise to it, so nothing is turned down for that.
    return str(
        from_bytes(raw, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False).best() or ""
    )


@dataclass(frozen=True)
class Stamp:
    """What tells that a file is still the one that was opened."""

    path: Path
    mark: tuple[int, ...]

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        """The file's stamp as it is now. Its ends count too, since some file systems keep coarse times."""
        status = path.stat()
        ends = (read_bytes(path, start, _MARKED) for start in (0, max(status.st_size - _MARKED, 0)))
        return cls(path.absolute(), (status.st_size, status.st_mtime_ns, *map(zlib.crc32, ends)))

    def check(self) -> None:
        """Refuse to go on with a file that has changed. One that is gone is still open, and has not."""
        if self.path.exists() and Stamp.of(self.path) != self:
            raise _changed(self.path)


class Reader:
    """A file that stays open. It is read and not mapped, since a map that is cut short kills the process."""

    def __init__(self, path: Path) -> None:
        self._path, self._file, self._lock = path, path.open("rb", buffering=0), threading.Lock()
        weakref.finalize(self, self._file.close)

    def fill(self, buffer: memoryview, start: int) -> None:
        """Fill `buffer` with the bytes from `start` on."""
        rest = buffer.cast("B")
        while len(rest):
            if not (count := self._read(rest, start)):
                raise _changed(self._path)
            rest, start = rest[count:], start + count

    def _read(self, buffer: memoryview, start: int) -> int:
        if hasattr(os, "preadv"):  # Forked processes share a file's position, which this does not use.
            return os.preadv(self._file.fileno(), [buffer], start)
        with self._lock:
            self._file.seek(start)
            return self._file.readinto(buffer)

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return Reader, (self._path,)


def _changed(path: Path) -> InputError:
    return InputError(f"{path} changed after it was opened. Run again once nothing writes to it.")


def content_end(path: Path, end: int) -> int:
    """Find where the bytes before `end` stop, less any padding of zeros, blanks, line ends or end marks."""
    while end:
        first = max(end - 2**16, 0)
        end = first + len(read_bytes(path, first, end - first).rstrip(b"\0 \x40\x1a\xff\r\n"))
        if end > first:
            break
    return end


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file, which may be any error at all, into a refusal."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[-160:] or type(error).__name__
        raise InputError(f"{path} is {kind} that is damaged or cut short ({cause}).") from error


def output_path(path: PathLike, inputs: Iterable[PathLike] = (), force: bool = False) -> Path:
    """The path of a file that may be written: never one of `inputs`, and an existing one only by `force`."""
    file = Path(os.path.realpath(path))
    if not file.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {file.parent}.")
    if file.exists():
        if not file.is_file():
            raise InputError(f"{path} is not a regular file. Give the name of a file to write.")
        if any(os.path.exists(other) and file.samefile(other) for other in inputs):
            raise InputError(f"{path} is an input, which is never overwritten. Choose another name.")
        if not force:
            raise InputError(f"{path} exists. Choose another name, or replace it ({Option('force', True)}).")
    if not os.access(file.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: the folder {file.parent} is read-only.")
    return file


def require_disk(folder: Path, needed: int, job: str) -> None:
    """Refuse `job` before it starts if the disk cannot hold it."""
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise SetupError(f"{job} needs {needed / 1e9:.3g} GB in {folder}, but {free / 1e9:.3g} GB are free.")


@contextmanager
def atomic(path: PathLike, inputs: Iterable[PathLike] = (), force: bool = False) -> Iterator[Path]:
    """Yield a hidden path to write. It takes the name `path` on success, and is removed on any failure."""
    inputs = tuple(inputs)
    final = output_path(path, inputs, force)
    draft = final.with_name(f".{final.name[:60]}.{secrets.token_hex(4)}.part")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        # Another program may have taken the name while this one wrote.
        if output_path(path, inputs, force).exists():
            shutil.copymode(final, draft)
        draft.replace(final)
    except OSError as error:
        raise SetupError(f"{path} was not written: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)
