"""Running a line tile by tile: shared choices, threads and ranks, checkpoints, and the blend."""

import os
from collections.abc import Mapping, Sequence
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
from ..cost import Cost, line_cost, pilot_count, refusal, tile_memory
from ..qc.report import Report, runs
from ..result import Result
from ..settings import Settings
from ..solver.loading import CLEAR
from ..transform import Engine
from .checkpoint import Checkpoint
from .merge import ReportMerger, TileResult
from .output import check_apart
from .tiles import Tile, Tiling

Folder = str | os.PathLike[str] | None


class Outcome(NamedTuple):
    """The choices that were made, to pass back in, and what was found."""

    settings: Settings
    report: Report


class TiledEngine(Engine):
    """The transform of a line as a blend of tiles.

    A subclass sets `shape`, `tiling` and `step` (samples in one τ) and gives `transform_tile` and `inputs`.
    """

    tiling: Tiling
    step: int
    # Chosen once for the line. Gains and noise belong to their own traces, so each tile finds its own.
    shared: tuple[str, ...] = ("tau", "duration", "loading", "velocity_factor", "shaping")
    findings: tuple[str, ...] = ()  # What the line's report should say of the layout.
    order: Array | None = None  # As in `Result`.

    def transform_tile(self, tile: Tile, data: Array, settings: Settings, names: Sequence[str]) -> TileResult:
        """The attributes `names` of the result, on the traces of one tile of the whole record `data`.

        Several threads may call this at once. A gain for each trace comes for the whole line.
        """
        raise NotImplementedError

    def inputs(self) -> dict[str, Any]:
        """Whatever decides the result besides data, settings and tiling, by name: a checkpoint's identity."""
        raise NotImplementedError

    def cost(self) -> Cost:
        """The estimated cost of `write`."""
        return line_cost(self.tiling.sizes, self.tile_samples(), self.step, self.shares_reference())

    def tile_samples(self) -> int:
        """The length of the traces that a tile transforms."""
        return self.shape[-1]

    def shares_reference(self) -> bool:
        """Whether the tiles have one reference, whose ROM is built once."""
        return True

    def run(self, data: Array, settings: Settings) -> Result:
        arrays, (settings, report) = self._in_memory(data, settings, ("born", "scattered", "reference"))
        return Result(**arrays, settings=settings, report=report, order=self.order)

    def _in_memory(
        self, data: Array, settings: Settings, names: Sequence[str]
    ) -> tuple[dict[str, Any], Outcome]:
        dtype = result_type(data)
        held = len(names) * prod(self.shape) * dtype.itemsize
        self._workers(held)
        arrays: dict[str, Any] = {name: np.zeros(self.shape, dtype) for name in names}
        return arrays, self.write(data, settings, arrays, held=held)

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
        for name, source in self.inputs().items():
            for out in outputs.values():
                check_apart(out, source, name)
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
        with closing(map_jobs(job, range(len(tiling)), workers=workers, label="Sub-arrays")) as pieces:
            for number, done in enumerate(pieces):
                tile = tiling[number]
                for name, blend in blends.items():
                    blend.add(tile, done.traces[name])
                merger.add(tile, done.report)
                raised[number] = shared.loading is not None and done.settings.loading != shared.loading
        if len(tiling) == 1:
            shared = self._shared(settings, done.settings)
        findings = (
            f"{len(tiling)} sub-arrays of {tiling.size} stations, at most {tiling.step} apart.",
            *[f"Sub-arrays {runs(raised)} needed a loading of their own."] * bool(raised.any()),
            *self.findings,
        )
        return Outcome(shared, merger.merged(findings, self._beyond(data, outputs)))

    def _workers(self, held: int) -> int:
        """As many threads as fit in memory beside `held` bytes. If none does, the job is refused."""
        size, nt = int(self.tiling.sizes.max()), self.tile_samples()
        free = least_over_ranks(available_memory())
        each = tile_memory(size, nt, self.step)
        if each + held > free:
            raise refusal(size, nt, self.step, each, free, held)
        return int(min(worker_count(), (free - held) // each))

    def _identity(self, data: Array, settings: Settings, names: Sequence[str]) -> dict[str, Any]:
        tiling = self.tiling
        return self.inputs() | {
            "data": data,
            "settings": settings,
            "sub-arrays": (tiling.sources, tiling.receivers, tiling.size, tiling.step),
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
            piece = self._safely(tile, data, settings, names)
        except InputError as error:
            raise InputError(f"In {tile}: {error}") from error
        release(data)
        dtype = np.float32 if data.dtype == np.float32 else float
        return replace(piece, traces={name: piece.traces[name].astype(dtype, copy=False) for name in names})

    def _safely(self, tile: Tile, data: Array, settings: Settings, names: Sequence[str]) -> TileResult:
        """The tile at the line's loading, or at its own if it needs more."""
        attempt = partial(self.transform_tile, tile, data, names=names)
        if settings.loading is None:
            return attempt(settings)
        try:
            piece = attempt(settings)
        except InputError:  # If the loading was not the cause, it comes again.
            return attempt(replace(settings, loading=None))
        if piece.report.reflection.max() < CLEAR:
            return piece
        return max(piece, attempt(replace(settings, loading=None)), key=lambda p: _loading(p.settings))

    def _beyond(self, data: Array, outputs: Mapping[str, Array | None]) -> tuple[str, ...]:
        """Zero the traces past the reach, and raise a doubt if there are any."""
        count = 0
        for shot in range(self.shape[0]):
            far = self.tiling.beyond(shot)
            count += int(far.sum())
            for out in outputs.values():
                if out is not None and far.any():
                    out[shot, far] = 0
                    release(out)
        doubt = (
            f"Sub-arrays of {self.tiling.size} stations serve offsets up to {self.tiling.reach} stations. "
            f"The {count} traces with longer offsets come back as zeros. A larger subarray reaches further."
        )
        return (doubt,) * bool(count)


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
