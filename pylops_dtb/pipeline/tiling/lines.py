"""Running a line tile by tile: shared choices, threads and ranks, checkpoints, and the blend."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array, result_type
from ...core.errors import InputError
from ...core.jobs import least_over_ranks, map_jobs, worker_count
from ...core.mapped import release
from ...core.memory import available_memory
from ..acquisition.base import TiledAcquisition
from ..cost import pilot_count
from ..qc.report import QC, Report, runs
from ..result import Result
from ..settings import Settings
from ..solver.loading import CLEAR
from ..transform import transform_tile
from .checkpoint import Checkpoint
from .merge import ReportMerger, TileResult
from .output import check_apart
from .tiles import Tile

Folder = str | os.PathLike[str] | None


class Outcome(NamedTuple):
    """The choices that were made, to pass back in, and what was found."""

    settings: Settings
    report: Report


class LineRun:
    """The transform of a record as a blend of its tiles, each of which goes through `transform`."""

    def __init__(
        self, acquisition: TiledAcquisition[Any], transform: Callable[..., Result] = transform_tile
    ) -> None:
        self._acquisition, self._transform = acquisition, partial(transform, acquisition)
        self.shape, self.tiling, self.shared = acquisition.shape, acquisition.tiling, acquisition.shared

    def in_memory(self, data: Array, settings: Settings) -> Result:
        """The whole result."""
        names, dtype = ("born", "scattered", "reference", "multiples"), result_type(data)
        held = len(names) * prod(self.shape) * dtype.itemsize
        self._workers(held)
        arrays: dict[str, Any] = {name: np.zeros(self.shape, dtype) for name in names}
        settings, report = self.write(data, settings, arrays, held=held)
        return Result(separated=arrays.pop("multiples"), **arrays, settings=settings, report=report)

    def write(
        self,
        data: Array,
        settings: Settings,
        outputs: Mapping[str, Array | None],
        checkpoint: Folder = None,
        held: int = 0,
    ) -> Outcome:
        """Fill `outputs`, named as the attributes of `Result`. They will take `held` bytes of memory.

        Every trace is written once, with its final value, so ranks may share one file.
        """
        for name, source in self._acquisition.inputs().items():
            for out in outputs.values():
                check_apart(out, source, name)
        if np.ndim(settings.loading):  # type: ignore[arg-type]
            raise InputError(f"A line takes one loading, not {np.size(np.asarray(settings.loading))}.")
        tiling, names, workers = self.tiling, tuple(outputs), self._workers(held)
        store = None if checkpoint is None else Checkpoint(checkpoint, self._identity(data, settings, names))

        def piece(kind: str, settings: Settings, names: Sequence[str], number: int) -> TileResult:
            compute = partial(self._piece, tiling[number], data, settings, names)
            return compute() if store is None else store.piece(f"{kind}-{number:06d}", compute)

        numbers, job = self._pilots(settings), partial(piece, "pilot", settings, ())
        pilots = list(map_jobs(job, numbers, workers=1, label="Choosing settings"))
        blends = {name: _Blend(out) for name, out in outputs.items() if out is not None}
        merger, raised = ReportMerger(self.shape[:2], len(tiling)), np.zeros(len(tiling), bool)
        shared = settings
        if pilots:
            # The median, so that one bad stretch does not rule the line.
            ranked = np.argsort([_loading(pilot.settings) for pilot in pilots], kind="stable")
            typical = ranked[len(pilots) // 2]
            shared = self._shared(settings, pilots[typical].settings)
            merger.add_doubts(tiling[numbers[typical]], pilots[typical].report)
        job = partial(piece, "tile", shared, names)
        with closing(
            map_jobs(job, range(len(tiling)), workers=workers, label=f"{tiling.noun.capitalize()}s")
        ) as pieces:
            for number, done in enumerate(pieces):
                tile = tiling[number]
                for name, blend in blends.items():
                    blend.add(tile, done.traces[name])
                merger.add(tile, done.report)
                raised[number] = shared.loading is not None and done.settings.loading != shared.loading
        if len(tiling) == 1:
            shared = self._shared(settings, done.settings)
        qc = QC(list(self._acquisition.findings))
        if raised.any():
            qc.note(f"{tiling.noun.capitalize()}s {runs(raised)} needed a loading of their own.")
        self._pass_through(data, shared, outputs, qc)
        return Outcome(shared, merger.merged(qc, tiling.noun))

    def _workers(self, held: int) -> int:
        """As many threads as fit in memory beside `held` bytes. If none does, the job is refused."""
        each, free = self._acquisition.cost().memory, least_over_ranks(available_memory())
        if each + held > free:
            raise self._acquisition.refusal(each, free, held)
        return int(min(worker_count(), (free - held) // each))

    def _identity(self, data: Array, settings: Settings, names: Sequence[str]) -> dict[str, Any]:
        return self._acquisition.inputs() | {
            "data": data,
            "settings": settings,
            "sub-arrays": self.tiling.identity(),
            "output": names,
        }

    def _pilots(self, settings: Settings) -> list[int]:
        """The tiles on which the shared choices are made."""
        if all(getattr(settings, name) is not None for name in self.shared):
            return []
        tiles, count = len(self.tiling), pilot_count(len(self.tiling))
        return [(k + 1) * tiles // (count + 1) for k in range(count)]

    def _shared(self, given: Settings, found: Settings) -> Settings:
        """`given`, with the line's open choices taken from one tile's."""
        names = [name for name in self.shared if getattr(given, name) is None]
        return replace(given, **{name: getattr(found, name) for name in names})

    def _piece(self, tile: Tile, data: Array, settings: Settings, names: Sequence[str]) -> TileResult:
        try:
            result = self._safely(tile, data, settings)
        except InputError as error:
            raise InputError(f"In {tile}: {error}") from error
        release(data)
        dtype = np.float32 if data.dtype == np.float32 else float
        traces = {name: getattr(result, name).astype(dtype, copy=False) for name in names}
        return TileResult(traces, result.settings, result.report)

    def _safely(self, tile: Tile, data: Array, settings: Settings) -> Result:
        """The tile at the line's loading, or at its own if it needs more."""
        attempt = partial(self._transform, tile, data)
        if settings.loading is None or "loading" not in self.shared:
            return attempt(settings)
        try:
            result = attempt(settings)
        except InputError:  # If the loading was not the cause, it comes again.
            return attempt(replace(settings, loading=None))
        if result.report.reflection.max() < CLEAR:
            return result
        return max(result, attempt(replace(settings, loading=None)), key=lambda r: _loading(r.settings))

    def _pass_through(
        self, data: Array, settings: Settings, outputs: Mapping[str, Array | None], qc: QC
    ) -> None:
        """Write the traces that no tile serves with their multiples, and doubt them."""
        count, wanted = 0, {name: out for name, out in outputs.items() if out is not None}
        for shot in range(self.shape[0]):
            count += int((far := self.tiling.beyond(shot)).sum())
            if not (far.any() and wanted):
                continue
            gather = np.nan_to_num(np.asarray(data[shot], float), posinf=0, neginf=0)
            direct = self._acquisition.direct_wave(shot, gather, settings) * gather.any(axis=-1)[:, None]
            traces = {"reference": direct, "total": gather, "multiples": 0 * gather}
            for name, out in wanted.items():
                out[shot, far] = traces.get(name, gather - direct)[far]
                release(out)
        if count:
            qc.doubt(
                "passed-through",
                f"The {self.tiling.noun}s are too short for the offsets of {count} traces. Those pass "
                "through, with their multiples. A larger subarray reaches further.",
            )


class _Blend:
    """The weighted sum of tiles that come in order. It holds only the traces that are still open."""

    def __init__(self, out: Array) -> None:
        self._out, self._open = out, np.zeros((0, out.shape[-1]))

    def add(self, tile: Tile, traces: Array) -> None:
        total = tile.weights[:, None] * traces
        total[tile.seen] += self._open
        self._out[tile.shots[tile.final], tile.channels[tile.final]] = total[tile.final]
        self._open = total[~tile.final]
        release(self._out)


def _loading(settings: Settings) -> float:
    return float(np.max(settings.loading or 0.0))
