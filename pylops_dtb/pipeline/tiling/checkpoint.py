"""The finished tiles of a long run, kept in a folder so that the run can go on after a stop.

``job.json`` gives the format's version and a SHA-256 of each input. Each tile is one ``.npz`` file of plain
arrays and JSON text. A file is complete before it gets its name, and nothing is ever unpickled.

The package's version plays no part, so a later release goes on from an earlier one's folder. A change of the
files, of the tiling, or of an input's name or default needs a new `VERSION` and a tested way to read the old
one. A folder of an unknown version is refused and left alone.

Version 2 adds fields to a tile's settings and report. A tile of version 1 lacks them, and may lie beside
tiles of version 2 in a folder that an earlier release began. Its doubts get the code ``"earlier-release"``.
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
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.jobs import current_ranks
from ...core.mapped import blocks
from ...io.files import atomic
from ..qc.report import Report
from ..settings import Settings
from .merge import TileResult

FORMAT, VERSION = "pylops-dtb checkpoint", 2
_READABLE = [(FORMAT, version) for version in (1, 2)]


class Checkpoint:
    """A folder that belongs to the job with these `inputs`. It is made if need be."""

    def __init__(self, folder: str | os.PathLike[str], inputs: Mapping[str, Any]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a folder, not {folder!r}.")
        self._folder = Path(folder)
        ranks, hashed = current_ranks(), partial(_fingerprints, inputs)
        prints = hashed() if ranks is None else ranks.from_first(hashed)  # It reads the whole record.
        self._job = fingerprint(sorted(prints.items()))
        try:
            self._claim(prints)
        except OSError as error:
            raise InputError(f"{self._folder} cannot serve as a checkpoint folder: {error}.") from None

    def result(self, name: str, compute: Callable[[], TileResult]) -> TileResult:
        """The result kept under `name`. If it is missing or damaged, it is computed and kept."""
        path, label = self._folder / f"{name}.npz", f"{self._job} {name}"
        with suppress(Exception):  # A damaged archive may raise any error at all.
            return _read(path, label)
        result = compute()
        with atomic(path, force=True) as draft, draft.open("wb") as file:
            np.savez(file, **_entries(result, label))
        return result

    def _claim(self, prints: dict[str, str]) -> None:
        path, cure = self._folder / "job.json", "Name another folder, or delete this one to start afresh."
        self._folder.mkdir(parents=True, exist_ok=True)
        # Listed first, because another rank may claim the folder and start to fill it at any moment.
        occupied = any(not entry.name.startswith(".") for entry in self._folder.iterdir())
        if not path.exists():
            if occupied:
                raise InputError(f"{self._folder} holds other files. A checkpoint needs a folder of its own.")
            with atomic(path, force=True) as draft:
                draft.write_text(
                    json.dumps({"format": FORMAT, "version": VERSION, "inputs": prints}, indent=1)
                )
        try:
            found = json.loads(path.read_bytes())
            kind = found["format"], found["version"]
            other = kind in _READABLE and [k for k, v in prints.items() if found["inputs"][k] != v]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged, or is not a checkpoint's. {cure}") from None
        if kind not in _READABLE:
            raise InputError(
                f"{path} is version {kind[1]!r} of {kind[0]!r}, but only versions up to {VERSION} of "
                f"{FORMAT!r} can be read. {cure}"
            )
        if other:
            raise InputError(
                f"The checkpoint in {self._folder} belongs to another job: it differs in its "
                f"{', '.join(other)}. {cure}"
            )


def _fingerprints(inputs: Mapping[str, Any]) -> dict[str, str]:
    return {name: fingerprint(value) for name, value in inputs.items()}


def input_names(folder: Any) -> set[str]:
    """The names of the inputs of the job that has been begun in `folder`, if any."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # `Checkpoint` says what is wrong with it.
        return set(json.loads((Path(folder) / "job.json").read_bytes())["inputs"])
    return set()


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


def _entries(result: TileResult, label: str) -> dict[str, Any]:
    entries = {f"traces.{name}": traces for name, traces in result.traces.items()}
    plain = {"label": label}
    for part in ("settings", "report"):
        for field in fields(getattr(result, part)):
            value = getattr(getattr(result, part), field.name)
            (entries if isinstance(value, np.ndarray) else plain)[f"{part}.{field.name}"] = value
    return entries | {"plain": np.array(json.dumps(plain, default=lambda number: number.item()))}


def _read(path: Path, label: str) -> TileResult:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        entries = dict(archive)
    entries |= json.loads(entries.pop("plain").item())
    if entries.pop("label") != label:
        raise ValueError("The file comes from another job or tile.")
    parts: dict[str, dict[str, Any]] = {"traces": {}, "settings": {}, "report": {}}
    for key, value in entries.items():
        part, name = key.split(".")
        parts[part][name] = tuple(value) if isinstance(value, list) else value
    report = parts["report"]
    report.setdefault("codes", ("earlier-release",) * len(report["doubts"]))
    return TileResult(parts["traces"], Settings(**parts["settings"]), Report(**report))
