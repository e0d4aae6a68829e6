"""The finished parts of a long run, kept in a folder so that the run can go on after a stop.

``job.json`` gives the format's name and version, and a SHA-256 of each input. Each part is one ``.npz`` file
of plain arrays and JSON text. A file is complete before it gets its name, and nothing is ever unpickled.
A folder of another job, or of an unknown version, is refused and left alone.
"""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import Field, fields, is_dataclass
from functools import partial
from hashlib import sha256
from numbers import Number
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..core.errors import InputError
from ..core.jobs import current_ranks
from ..core.mapped import blocks
from .files import PathLike, atomic

Part = TypeVar("Part")
Entries = dict[str, Any]  # Arrays, and values that JSON can hold.


class CheckpointFolder:
    """A folder that belongs to the job with these `inputs`. It is made if need be.

    Each kind of run is a subclass that names its `format`, and opens every version up to `version`. A
    folder of an earlier one is `outdated`: it is taken over if its `lasting` inputs are the same, and its
    parts are not read.
    """

    format: ClassVar[str]
    version: ClassVar[int]
    lasting: ClassVar[tuple[str, ...]] = ()

    def __init__(self, folder: PathLike, inputs: Mapping[str, Any]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a folder, not {folder!r}.")
        self._folder = Path(folder)
        ranks, hashed = current_ranks(), partial(_fingerprints, inputs)
        prints = hashed() if ranks is None else ranks.from_first(hashed)  # It reads the whole record.
        self._job, self.outdated = fingerprint([self.version, sorted(prints.items())]), False
        try:
            self._claim(prints)
        except OSError as error:
            raise InputError(f"{self._folder} cannot serve as a checkpoint folder: {error}.") from None

    def load(self, name: str, unpack: Callable[[Entries], Part]) -> Part | None:
        """Read the part that is kept under `name`, or return None if it is missing or damaged."""
        with suppress(Exception):  # A damaged archive may raise any error at all.
            with (self._folder / f"{name}.npz").open("rb") as file, np.load(file, allow_pickle=False) as kept:
                entries = dict(kept)
            entries |= json.loads(entries.pop("plain").item())
            if entries.pop("label") == f"{self._job} {name}":
                return unpack(entries)
        return None

    def save(self, name: str, entries: Entries) -> None:
        """Keep a part under `name`, in place of any earlier one."""
        arrays = {key: value for key, value in entries.items() if isinstance(value, np.ndarray)}
        plain = {"label": f"{self._job} {name}"} | {k: v for k, v in entries.items() if k not in arrays}
        arrays["plain"] = np.array(json.dumps(plain, default=lambda number: number.item()))
        with atomic(self._folder / f"{name}.npz", force=True) as draft, draft.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]

    def _claim(self, prints: dict[str, str]) -> None:
        path, cure = self._folder / "job.json", "Name another folder, or delete this one to start afresh."
        readable = [(self.format, version) for version in range(1, self.version + 1)]
        self._folder.mkdir(parents=True, exist_ok=True)
        # Listed first, because another rank may claim the folder and start to fill it at any moment.
        occupied = any(not entry.name.startswith(".") for entry in self._folder.iterdir())
        if not path.exists():
            if occupied:
                raise InputError(f"{self._folder} holds other files. A checkpoint needs a folder of its own.")
            self._label(path, prints)
        try:
            found = json.loads(path.read_bytes())
            kind = found["format"], found["version"]
            self.outdated = kind in readable[:-1]
            compared = self.lasting if self.outdated else prints
            other = kind in readable and [
                name for name in compared if found["inputs"].get(name) != prints[name]
            ]
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged, or is not a checkpoint's. {cure}") from None
        if kind not in readable:
            raise InputError(
                f"{path} is version {kind[1]!r} of {kind[0]!r}, but only versions up to {self.version} of "
                f"{self.format!r} can be read. {cure}"
            )
        if other:
            raise InputError(
                f"The checkpoint in {self._folder} belongs to another job: it differs in its "
                f"{', '.join(other)}. {cure}"
            )
        if self.outdated:
            self._label(path, prints)

    def _label(self, path: Path, prints: dict[str, str]) -> None:
        with atomic(path, force=True) as draft:
            draft.write_text(
                json.dumps({"format": self.format, "version": self.version, "inputs": prints}, indent=1)
            )


def _fingerprints(inputs: Mapping[str, Any]) -> dict[str, str]:
    return {name: fingerprint(value) for name, value in inputs.items()}


def fingerprint(value: Any) -> str:
    """A SHA-256 of arrays, numbers, text and operators, or of tuples and dataclasses of them.

    A dataclass counts only by the values that it was given, so it may gain fields that have a default.
    """
    if hasattr(value, "matvec"):
        value = value @ np.random.RandomState(0).standard_normal(
            value.shape[1]
        )  # NumPy never changes this one.
        value = np.asarray(value, np.float32)  # The last bits differ from one machine to the next.
    if is_dataclass(value):
        value = sorted((f.name, getattr(value, f.name)) for f in fields(value) if _is_given(value, f))
    if isinstance(value, tuple | list):
        return sha256("".join(map(fingerprint, value)).encode()).hexdigest()
    if isinstance(value, np.ndarray) and value.ndim:
        digest = sha256(f"{value.shape} {value.dtype.str}".encode())
        for block in blocks(value):
            digest.update(np.ascontiguousarray(block).data)
        return digest.hexdigest()
    return sha256(repr(np.asarray(value).tolist()).encode()).hexdigest()


def _is_given(owner: Any, field: Field[Any]) -> bool:
    value = getattr(owner, field.name)
    return not (isinstance(value, str | Number | None) and value == field.default)
