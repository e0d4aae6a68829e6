"""Running a line tile by tile: shared choices, threads and ranks, checkpoints, and the blend."""

import os
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array, result_type
from ...core.errors import InputError
from ...core.jobs import Summary, current_ranks, least_over_ranks, map_jobs, worker_count
from ...core.mapped import release
from ...core.memory import available_memory
from ...core.ranks import Ranks
from ...core.shared_file import SharedFile
from ..acquisition.base import TiledAcquisition
from ..cost import pilot_count
from ..qc.report import QC, Report, runs
from ..result import Result
from ..settings import Settings
from ..solver.loading import CLEAR
from ..transform import transform_tile
from .blend import Blend, Writer, writer_into
from .checkpoint import Checkpoint
from .merge import ReportMerger, TileResult
from .output import check_apart
from .tiles import Tile

Folder = str | os.PathLike[str] | None
Job = Callable[[int], TileResult]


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
        self._label = f"{self.tiling.noun.capitalize()}s"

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

        If they are mapped from files that all ranks see, each rank does and writes one stretch of the line.
        """
        ranks = current_ranks()
        with nullcontext() if ranks is None else ranks.together():
            return self._write(data, settings, outputs, checkpoint, held, ranks)

    def _write(
        self,
        data: Array,
        settings: Settings,
        outputs: Mapping[str, Array | None],
        checkpoint: Folder,
        held: int,
        ranks: Ranks | None,
    ) -> Outcome:
        for name, source in self._acquisition.inputs().items():
            for out in outputs.values():
                check_apart(out, source, name)
        if np.ndim(settings.loading):  # type: ignore[arg-type]
            raise InputError(f"A line takes one loading, not {np.size(np.asarray(settings.loading))}.")
        tiling, names, workers = self.tiling, tuple(outputs), self._workers(held)
        store = None if checkpoint is None else Checkpoint(checkpoint, self._identity(data, settings, names))

        def kept_or_computed(kind: str, settings: Settings, names: Sequence[str], number: int) -> TileResult:
            compute = partial(self._tile_result, tiling[number], data, settings, names)
            return compute() if store is None else store.result(f"{kind}-{number:06d}", compute)

        numbers, job = self._pilots(settings), partial(kept_or_computed, "pilot", settings, ())
        pilots = list(map_jobs(job, numbers, workers=1, label="Choosing settings"))
        merger, raised = ReportMerger(self.shape[:2], len(tiling)), np.zeros(len(tiling), bool)
        shared = settings
        if pilots:
            # The median, so that one bad stretch does not rule the line.
            ranked = np.argsort([_loading(pilot.settings) for pilot in pilots], kind="stable")
            typical = ranked[len(pilots) // 2]
            shared = self._shared(settings, pilots[typical].settings)
            merger.add_doubts(tiling[numbers[typical]], pilots[typical].report)
        job = partial(kept_or_computed, "tile", shared, names)
        files = {} if ranks is None else {name: SharedFile.behind(outputs[name], ranks) for name in names}
        writers = {name: writer_into(out) for name, out in outputs.items() if out is not None}
        shots = range(self.shape[0])
        if ranks is not None and all(files.values()):
            writers = {name: file.write for name, file in files.items() if file is not None}
            results, shots = self._by_stretches(job, writers, workers, ranks), ranks.stretch(len(shots))
        else:
            results = self._in_turn(job, writers, workers, ranks)
        with closing(results):
            for number, done in enumerate(results):
                merger.add(tiling[number], done.report)
                raised[number] = shared.loading is not None and done.settings.loading != shared.loading
        if len(tiling) == 1:
            shared = self._shared(settings, done.settings)
        qc = QC(list(self._acquisition.findings))
        if raised.any():
            qc.note(f"{tiling.noun.capitalize()}s {runs(raised)} needed a loading of their own.")
        self._pass_through(data, shared, writers, shots, qc)
        return Outcome(shared, merger.merged(qc, tiling.noun))

    def _in_turn(
        self, job: Job, writers: Mapping[str, Writer], workers: int, ranks: Ranks | None
    ) -> Generator[TileResult, None, None]:
        """Every tile, in order. Ranks take them in turn, and pass their traces to those that have outputs."""
        summary = None if ranks is None else Summary(ranks.gather(bool(writers)), _without_traces)
        blends = {name: Blend(write, self.shape) for name, write in writers.items()}
        numbers = range(len(self.tiling))
        with closing(map_jobs(job, numbers, workers=workers, label=self._label, summary=summary)) as results:
            for number, done in enumerate(results):
                self._add(number, done, blends)
                yield done

    def _by_stretches(
        self, job: Job, writers: Mapping[str, Writer], workers: int, ranks: Ranks
    ) -> Generator[TileResult, None, None]:
        """Every tile, less its traces. Only the sums that straddle two stretches go from rank to rank."""
        blends = {name: Blend(write, self.shape) for name, write in writers.items()}
        numbers, mine = ranks.stretch(len(self.tiling)), []
        with closing(map_jobs(job, numbers, workers=workers, label=self._label, local=True)) as results:
            for number, done in zip(numbers, results, strict=True):
                self._add(number, done, blends)
                mine.append(_without_traces(done))
                ranks.check()
        for blend in blends.values():
            ranks.relay(blend.join)
        for stretch in ranks.gather(mine):
            yield from stretch

    def _add(self, number: int, done: TileResult, blends: Mapping[str, Blend]) -> None:
        tile = self.tiling[number]
        for name, blend in blends.items():
            blend.add(tile, done.traces[name])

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

    def _tile_result(self, tile: Tile, data: Array, settings: Settings, names: Sequence[str]) -> TileResult:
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
        self, data: Array, settings: Settings, writers: Mapping[str, Writer], shots: range, qc: QC
    ) -> None:
        """Write the traces of these `shots` that no tile serves with their multiples, and doubt them all."""
        count = 0
        for shot in range(self.shape[0]):
            count += len(far := np.flatnonzero(self.tiling.beyond(shot)))
            if not (len(far) and writers and shot in shots):
                continue
            gather = np.nan_to_num(np.asarray(data[shot], float), posinf=0, neginf=0)
            direct = self._acquisition.direct_wave(shot, gather, settings) * gather.any(axis=-1)[:, None]
            traces = {"reference": direct, "total": gather, "multiples": 0 * gather}
            for name, write in writers.items():
                write(np.full(len(far), shot), far, traces.get(name, gather - direct)[far])
        if count:
            qc.doubt(
                "passed-through",
                f"The {self.tiling.noun}s are too short for the offsets of {count} traces. Those pass "
                "through, with their multiples. A larger subarray reaches further.",
            )


def _without_traces(done: TileResult) -> TileResult:
    return replace(done, traces={})


def _loading(settings: Settings) -> float:
    return float(np.max(settings.loading or 0.0))
