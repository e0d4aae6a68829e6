"""Running a line tile by tile: shared choices, threads and ranks, checkpoints, and the blend."""

import os
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import fields, replace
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
from ..flow import transform_tile
from ..internal.loading import CLEAR
from ..qc.report import QC, Report, complete_report, runs
from ..result import Result
from ..settings import Settings
from ..wavelet.shaping import Shaping, shape_result
from .checkpoint import Checkpoint
from .cost import pilot_count
from .merge import ReportMerger, TileResult
from .output import Blend, Writer, check_apart, writer_into
from .tiles import Tile, plural

Folder = str | os.PathLike[str] | None
Job = Callable[[int], TileResult]


class Outcome(NamedTuple):
    """The choices that were made, to pass back in, and what was found."""

    settings: Settings
    report: Report


class LineRun:
    """The transform of a record as a blend of its tiles, each of which goes through `transform`."""

    def __init__(
        self,
        acquisition: TiledAcquisition[Any],
        transform: Callable[..., Result] = transform_tile,
        shaping: Shaping | None = None,
    ) -> None:
        self._acquisition, self._transform, self._shaping = acquisition, transform, shaping
        self.shape, self.tiling, self.shared = acquisition.shape, acquisition.tiling, acquisition.shared
        self._label = plural(self.tiling.noun).capitalize()

    def in_memory(self, data: Array, settings: Settings) -> Result:
        """Transform the record, and return the whole result in memory."""
        names = ("born", "scattered", "reference", "multiples", *["predicted"] * self._acquisition.adapts)
        dtype = result_type(data)
        held = len(names) * prod(self.shape) * dtype.itemsize
        self._count_workers(held)
        arrays: dict[str, Any] = {name: np.zeros(self.shape, dtype) for name in names}
        settings, report = self.write(data, settings, arrays, held=held)
        return Result(
            separated=arrays.pop("multiples"),
            unadapted=arrays.pop("predicted", None),
            **arrays,
            settings=settings,
            report=report,
        )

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
        """Choose the shared settings on the pilot tiles, run all tiles, and merge their reports."""
        for name, source in self._acquisition.inputs().items():
            for out in outputs.values():
                check_apart(out, source, name)
        if isinstance(settings.loading, np.ndarray):
            raise InputError(f"A line takes one loading, not {settings.loading.size}.")
        tiling, names, workers = self.tiling, tuple(outputs), self._count_workers(held)
        store = None if checkpoint is None else Checkpoint(checkpoint, self._identity(data, settings, names))

        def kept_or_computed(kind: str, settings: Settings, names: Sequence[str], number: int) -> TileResult:
            compute = partial(self._compute_tile, tiling[number], data, settings, names)
            return compute() if store is None else store.result(f"{kind}-{number:06d}", compute)

        numbers, job = self._choose_pilots(settings), partial(kept_or_computed, "pilot", settings, ())
        pilots = list(map_jobs(job, numbers, workers=1, label="Choosing settings"))
        merger, raised = ReportMerger(self.shape[:2], len(tiling)), np.zeros(len(tiling), bool)
        shared, used = settings, []
        if pilots:
            # The median, so that one bad stretch does not rule the line.
            ranked = np.argsort([_loading(pilot.settings) for pilot in pilots], kind="stable")
            typical = ranked[len(pilots) // 2]
            shared = self._fill_shared(settings, pilots[typical].settings)
            merger.add_doubts(tiling[numbers[typical]], pilots[typical].report)
        job = partial(kept_or_computed, "tile", shared, names)
        files = {} if ranks is None else {name: SharedFile.behind(outputs[name], ranks) for name in names}
        writers = {name: writer_into(out) for name, out in outputs.items() if out is not None}
        shots = range(self.shape[0])
        if ranks is not None and all(files.values()):
            writers = {name: file.write for name, file in files.items() if file is not None}
            results, shots = self._run_by_stretches(job, writers, workers, ranks), ranks.stretch(len(shots))
        else:
            results = self._run_in_turn(job, writers, workers, ranks)
        with closing(results):
            for number, done in enumerate(results):
                merger.add(tiling[number], done.report)
                used.append(done.settings)
                raised[number] = shared.loading is not None and done.settings.loading != shared.loading
        if len(tiling) == 1:
            shared = self._fill_shared(settings, done.settings)
        qc = QC(list(self._acquisition.findings))
        if store is not None and store.outdated:
            qc.note(
                "The checkpoint is of an earlier release, whose method differed, so its tiles were computed "
                "again."
            )
        if raised.any():
            qc.note(f"{self._label} {runs(raised)} needed a loading of their own.")
        self._pass_through(data, shared, merger.signature, writers, shots, qc)
        return Outcome(self._fill_agreed(shared, used), complete_report(merger.merge(qc, tiling.noun)))

    def _run_in_turn(
        self, job: Job, writers: Mapping[str, Writer], workers: int, ranks: Ranks | None
    ) -> Generator[TileResult, None, None]:
        """Yield every tile in order. Ranks take them in turn, and pass their traces to those with outputs."""
        summary = None if ranks is None else Summary(ranks.gather(bool(writers)), _without_traces)
        blends = {name: Blend(write, self.shape) for name, write in writers.items()}
        numbers = range(len(self.tiling))
        with closing(map_jobs(job, numbers, workers=workers, label=self._label, summary=summary)) as results:
            for number, done in enumerate(results):
                self._add(number, done, blends)
                yield done

    def _run_by_stretches(
        self, job: Job, writers: Mapping[str, Writer], workers: int, ranks: Ranks
    ) -> Generator[TileResult, None, None]:
        """Yield every tile without its traces. Only sums that straddle two stretches go between ranks."""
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

    def _count_workers(self, held: int) -> int:
        """Count the threads that fit in memory beside `held` bytes. If none does, refuse the job."""
        each, free = self._acquisition.cost().memory, least_over_ranks(available_memory())
        if each + held > free:
            raise self._acquisition.refusal(each, free, held)
        return int(min(worker_count(), (free - held) // each))

    def _identity(self, data: Array, settings: Settings, names: Sequence[str]) -> dict[str, Any]:
        """Name all that decides the result, so that a checkpoint of another job is refused."""
        output = names if self._shaping is None else (names, self._shaping.deghost, self._shaping.frequency)
        own = {"data": data, "settings": settings, "sub-arrays": self.tiling.identity(), "output": output}
        return self._acquisition.inputs() | own

    def _choose_pilots(self, settings: Settings) -> list[int]:
        """Choose the tiles on which the shared choices are made."""
        if all(getattr(settings, name) is not None for name in self.shared):
            return []
        tiles, count = len(self.tiling), pilot_count(len(self.tiling))
        return [(k + 1) * tiles // (count + 1) for k in range(count)]

    def _fill_shared(self, given: Settings, found: Settings) -> Settings:
        """Fill the line's open choices in `given` with those `found` on one tile."""
        names = [name for name in self.shared if getattr(given, name) is None]
        return replace(given, **{name: getattr(found, name) for name in names})

    def _fill_agreed(self, shared: Settings, used: list[Settings]) -> Settings:
        """Fill the open choices with those on which all tiles agree. Those that differ stay None."""
        names = (field.name for field in fields(shared) if getattr(shared, field.name) is None)
        values = {name: [getattr(own, name) for own in used] for name in names}
        agreed = {
            name: own[0] for name, own in values.items() if all(np.ndim(x) == 0 and x == own[0] for x in own)
        }
        return replace(shared, **agreed)

    def _compute_tile(self, tile: Tile, data: Array, settings: Settings, names: Sequence[str]) -> TileResult:
        """Transform and shape one tile, and keep the arrays `names` of its result."""
        try:
            result = self._transform_or_borrow(tile, data, settings).with_shot_table(tile.shots)
        except InputError as error:
            raise InputError(f"In {tile}: {error}") from error
        release(data)
        result = shape_result(result, self._shaping, tile.shots, tile.channels, names)
        dtype = np.float32 if data.dtype == np.float32 else float
        traces = {name: getattr(result, name).astype(dtype, copy=False) for name in names}
        return TileResult(traces, result.settings, result.report)

    def _transform_or_borrow(self, tile: Tile, data: Array, settings: Settings) -> Result:
        """Transform a tile. If it tells no wavelet itself, start again from that of the next tile inwards."""
        result, middle = self._transform_with_loading(tile, data, settings), len(self.tiling) // 2
        lacks_wavelet = result.signature is None and result.scattered.any()
        if not (lacks_wavelet and self._acquisition.borrows and len(self.tiling) > 1):
            return result
        neighbour = self.tiling[tile.number + (1 if tile.number < middle else -1)]
        if (signature := self._transform_with_loading(neighbour, data, settings).signature) is None:
            return result
        return self._transform(self._acquisition.with_start(signature), tile, data, settings)

    def _transform_with_loading(self, tile: Tile, data: Array, settings: Settings) -> Result:
        """Transform a tile at the line's loading, or at its own if it needs more."""
        attempt = partial(self._transform, self._acquisition, tile, data)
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
        self,
        data: Array,
        settings: Settings,
        signature: Array | None,
        writers: Mapping[str, Writer],
        shots: range,
        qc: QC,
    ) -> None:
        """Write the traces of these `shots` that no tile serves with their multiples, and doubt them all."""
        count = 0
        for shot in range(self.shape[0]):
            count += len(far := np.flatnonzero(self.tiling.beyond(shot)))
            if not (len(far) and writers and shot in shots):
                continue
            gather = np.nan_to_num(np.asarray(data[shot], float), posinf=0, neginf=0)
            direct = self._acquisition.direct_wave(shot, gather, settings) * gather.any(axis=-1)[:, None]
            traces = {"reference": direct, "total": gather, "multiples": 0 * gather, "predicted": 0 * gather}
            echoes = gather - direct
            if self._shaping is not None:
                echoes = self._shaping.apply(
                    echoes, np.full(len(gather), shot), np.arange(len(gather)), signature
                )
            for name, write in writers.items():
                write(np.full(len(far), shot), far, traces.get(name, echoes)[far])
        if count:
            qc.doubt(
                "passed-through",
                f"The {plural(self.tiling.noun)} are too short for the offsets of {count} traces. Those pass "
                "through, with their multiples. A larger subarray reaches further.",
            )


def _without_traces(done: TileResult) -> TileResult:
    return replace(done, traces={})


def _loading(settings: Settings) -> float:
    return float(np.max(settings.loading or 0.0))
