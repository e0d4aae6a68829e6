"""A regular line, on which each tile is an array whose sensors all fire and record."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.mapped import release
from ...core.memory import available_memory
from ...records.interpolation.far_offsets import data_with_corners
from ...records.reference import Reference
from ..cost import SMALLEST, refusal, tile_memory
from ..lock import CacheLock
from ..qc.report import QC
from ..reference.line import ModelledReference, RecordedReference, alike
from ..result import Result
from ..settings import Settings
from ..setup import Setup
from ..solver.matrix import Matrix, Solution
from ..tiling.tiles import Tile, Tiling
from .full_matrix import FullMatrix, SeparatedRecord
from .stations import Stations
from .sub_arrays import SubArrays


@dataclass(frozen=True, eq=False)
class _Stretch:
    """One tile as a full matrix, and the row and column of each of its traces there."""

    array: FullMatrix
    scattered: SeparatedRecord
    pairs: tuple[Array, Array]


class Line(SubArrays[_Stretch]):
    """Overlapping sub-arrays of `subarray` stations. By default they serve every recorded offset."""

    def __init__(
        self, reference: RecordedReference | ModelledReference, stations: Stations, subarray: int | None
    ) -> None:
        self._reference, self._stations, self.setup = reference, stations, reference.setup
        self.shape, self.step = (*stations.receivers.shape, reference.nt), reference.step
        self.samples = reference.nt
        preprocess = self.setup.preprocess
        if preprocess is not None and getattr(preprocess, "shape", None) != (reference.nt,) * 2:
            raise InputError(f"On a long line, preprocess must act on one trace of {reference.nt} samples.")
        if self.setup.direct != "present":
            self.shared = (*self.shared, "gain")
        self._check_fits(min(subarray or stations.count, stations.longest + 1))
        self.tiling = self._tiling(subarray)
        self.findings = (str(self.tiling), *self.findings)
        if stations.count > len(stations.sources):
            self.findings += (
                "Past the first and last source, the end shots stood in for those never fired.",
            )
        size = min(stations.longest + 1, self.tiling.size)
        self.one_reference = reference.repeats((stations.count - size) // 2, size)
        self._middle: tuple[Array, tuple[Array, FullMatrix]] | None = None
        self._lock = CacheLock()

    def _check_fits(self, size: int) -> None:
        """Refuse before any stretch of the reference is read."""
        nt, free = self.shape[-1], available_memory()
        if (needed := tile_memory(size, nt, self.step)) > free:
            raise refusal(size, nt, self.step, needed, free)

    def _tiling(self, size: int | None) -> Tiling:
        stations, longest = self._stations, self._stations.longest
        extra = -(-longest // 4)
        if size is None and longest + 1 < stations.count:
            size = longest + 1
            if longest >= SMALLEST and self._reference.predicts(extra - 1):
                size = longest + extra
            elif longest >= SMALLEST:
                self.findings += (
                    "The reference cannot be continued past the recorded offsets, so the sub-arrays move by "
                    "one station. DataToBorn.from_model is faster.",
                )
        size = min(size or stations.count, stations.count)
        if size > longest + max(longest // 2, 1):
            raise InputError(
                f"subarray is {size}, but offsets are recorded only up to {longest} stations. "
                f"Use at most {longest + max(longest // 2, 1)}, or leave it out."
            )
        step, ends = (size - longest, stations.ends) if size > longest else (-(-size // 4), (0, 0))
        return Tiling(stations.sources, stations.receivers, stations.count, size, step, ends)

    def inputs(self) -> dict[str, Any]:
        return {"reference": self._reference.inputs, "acquisition": self.setup}

    def shot_reference(self, shot: int) -> Reference:
        return replace(self._middle_array().reference, records=self._reference.shot(shot)[None])

    def as_line_in_water(self) -> tuple[Setup, float] | None:
        line = None if self.setup.sensors is None else self._middle_array().as_line_in_water()
        return line and (self.setup, line[1])

    def _middle_array(self) -> FullMatrix:
        middle = self.tiling[len(self.tiling) // 2]
        return self._array(int(middle.start), int(middle.stop) + 1)[1]

    def remove_direct_wave(self, tile: Tile, data: Array, settings: Settings, qc: QC) -> _Stretch:
        stations, start, stop = self._stations, int(tile.start), int(tile.stop) + 1
        block, longest = stations.matrix(data, start, stop), self._longest(start, stop)
        release(data)
        reference, array = self._array(start, stop)
        if longest + 1 < len(block):
            direct = reference[..., self.setup.lead :]
            block = data_with_corners(block, direct, longest, self.step, self.setup.direct)
        scattered = array.remove_direct_wave(None, block, self._on_tile(settings, start, stop), qc)
        pairs = stations.sources[tile.shots] - start, stations.receivers[tile.shots, tile.channels] - start
        return _Stretch(array, scattered, pairs)

    def to_matrix(self, scattered: _Stretch, qc: QC) -> Matrix:
        return scattered.array.to_matrix(scattered.scattered, qc)

    def to_traces(self, scattered: _Stretch, solution: Solution, qc: QC) -> Result:
        result, pairs = scattered.array.to_traces(scattered.scattered, solution, qc), scattered.pairs
        report = result.report
        return Result(
            **{name: getattr(result, name)[pairs] for name in ("born", "scattered", "reference")},
            separated=result.multiples[pairs],
            settings=result.settings,
            report=replace(
                report,
                trusted=report.trusted[pairs[0]],
                filled=report.filled[pairs],
                repaired=np.asarray(report.repaired)[pairs],
            ),
        )

    def _longest(self, start: int, stop: int) -> int:
        """The longest offset up to which a stretch is recorded in full."""
        stations = self._stations
        at_an_end = stop <= stations.ends[0] or start >= stations.count - stations.ends[1]
        return stop - start - 1 if at_an_end else stations.longest

    def _array(self, start: int, stop: int) -> tuple[Array, FullMatrix]:
        """A stretch's reference and array: the middle tile's, with its cached ROM, if they are the same."""
        block = self._reference.matrix(start, stop)
        with self._lock:
            if self._middle is None and self.one_reference:
                tile = self.tiling[len(self.tiling) // 2]
                span = int(tile.start), int(tile.stop) + 1
                middle = self._reference.matrix(*span)
                self._middle = middle, self._new_array(middle, *span)
        if self._middle is not None and alike(block, self._middle[0]):
            return self._middle[1]
        return self._new_array(block, start, stop)

    def _new_array(self, block: Array, start: int, stop: int) -> tuple[Array, FullMatrix]:
        reference = self._reference.completed(block, self._longest(start, stop))
        positions = self._stations.positions
        sensors = None if positions is None else positions[:, start:stop]
        return reference, FullMatrix(reference, replace(self.setup, sensors=sensors, receivers=sensors))

    def _on_tile(self, settings: Settings, start: int, stop: int) -> Settings:
        """The settings with a gain for each trace of the line cut to a stretch."""
        if settings.gain is None or np.ndim(settings.gain) == 0:
            return settings
        if np.shape(settings.gain) != self.shape[:2]:
            raise InputError(
                f"gain must be one number or be shaped {self.shape[:2]}, not {np.shape(settings.gain)}."
            )
        gains = self._stations.matrix(np.asarray(settings.gain)[..., None], start, stop)[..., 0]
        return replace(settings, gain=np.where(gains == 0, _product_of_stations(gains), gains))


def _product_of_stations(gains: Array) -> Array:
    """A gain for every pair, a[s] b[r], carried along the line from neighbour to neighbour."""
    own, below = gains.diagonal(), gains.diagonal(-1)
    below = np.where(
        below == 0, own[1:] * own[:-1] / np.where(gains.diagonal(1), gains.diagonal(1), 1), below
    )
    sources = np.cumprod(np.r_[1, below / own[:-1]])
    return np.outer(sources, own / sources)
