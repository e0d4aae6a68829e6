"""The finished tiles of a long run, kept in a folder so that the run can go on after a stop.

The package's version plays no part, so a later release goes on from an earlier one's folder. A change of the
files, of the tiling, or of an input's name or default needs a new `version` and a tested way to read the old
one.

The tiles of versions 1 and 2 came from another method. Such a folder is taken over if it has the same data,
settings and output, and its tiles are computed again.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from ...io.checkpoint import CheckpointFolder, Entries
from ..qc.report import Report
from ..settings import Settings
from .merge import TileResult


class Checkpoint(CheckpointFolder):
    """The folder of one run of the transform."""

    format, version = "pylops-dtb checkpoint", 3
    lasting = ("data", "settings", "output")

    def result(self, name: str, compute: Callable[[], TileResult]) -> TileResult:
        """Return the result kept under `name`. If it is missing or damaged, compute it and keep it."""
        if (result := self.load(name, _unpack)) is None:
            self.save(name, _pack(result := compute()))
        return result


def _pack(result: TileResult) -> Entries:
    entries = {f"traces.{name}": traces for name, traces in result.traces.items()}
    for part in ("settings", "report"):
        values = getattr(result, part)
        entries |= {f"{part}.{field.name}": getattr(values, field.name) for field in fields(values)}
    return entries


def _unpack(entries: Entries) -> TileResult:
    parts: dict[str, dict[str, Any]] = {"traces": {}, "settings": {}, "report": {}}
    for key, value in entries.items():
        part, name = key.split(".")
        parts[part][name] = tuple(value) if isinstance(value, list) else value
    return TileResult(parts["traces"], Settings(**parts["settings"]), Report(**parts["report"]))
