"""Opening files with care, and writing them whole or not at all."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.errors import InputError, SetupError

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
            raise InputError(f"{path} exists. Choose another name, or replace it (--force).")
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
