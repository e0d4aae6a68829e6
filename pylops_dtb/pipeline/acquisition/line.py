"""The transform of a regular line, on which each tile is an array whose sensors all fire and record."""

from collections.abc import Sequence
from dataclasses import replace
from threading import Lock
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.mapped import release
from ...core.memory import available_memory
from ...records.interpolation.far_offsets import data_with_corners
from ..cost import SMALLEST, refusal, tile_memory
from ..reference.line import ModelledReference, RecordedReference, alike
from ..settings import Settings
from ..tiling.merge import TileResult
from ..tiling.run import TiledEngine
from ..tiling.tiles import Tile, Tiling
from .full_matrix import ArrayTransform
from .stations import Stations


class LineTransform(TiledEngine):
    """Overlapping sub-arrays of `subarray` stations. By default they serve every recorded offset."""

    def __init__(
        self, reference: RecordedReference | ModelledReference, stations: Stations, subarray: int | None
    ) -> None:
        self._reference, self._stations, self._setup = reference, stations, reference.setup
        self.shape, self.step = (*stations.receivers.shape, reference.nt), reference.step
        preprocess = self._setup.preprocess
        if preprocess is not None and getattr(preprocess, "shape", None) != (reference.nt,) * 2:
            raise InputError(f"On a long line, preprocess must act on one trace of {reference.nt} samples.")
        if self._setup.direct != "present":
            self.shared = (*self.shared, "gain")
        self._check_fits(min(subarray or stations.count, stations.longest + 1))
        self.tiling = self._tiling(subarray)
        if stations.count > len(stations.sources):
            self.findings += (
                "Past the first and last source, the end shots stood in for those never fired.",
            )
        size = min(stations.longest + 1, self.tiling.size)
        self._one_reference = reference.repeats((stations.count - size) // 2, size)
        self._middle: tuple[Array, tuple[Array, ArrayTransform]] | None = None
        self._lock = Lock()

    @property
    def order(self) -> Array:  # type: ignore[override]
        shots = np.argsort(self._stations.sources)
        return shots[:, None] * self.shape[1] + np.argsort(self._stations.receivers[shots], kind="stable")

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
        return {"reference": self._reference.inputs, "acquisition": self._setup}

    def shares_reference(self) -> bool:
        return self._one_reference

    def transform_tile(self, tile: Tile, data: Array, settings: Settings, names: Sequence[str]) -> TileResult:
        stations, start, stop = self._stations, int(tile.start), int(tile.stop) + 1
        block, longest = stations.matrix(data, start, stop), self._longest(start, stop)
        release(data)
        reference, engine = self._engine(start, stop)
        if longest + 1 < len(block):
            direct = reference[..., self._setup.lead :]
            block = data_with_corners(block, direct, longest, self.step, self._setup.direct)
        result = engine.run(block, self._on_tile(settings, start, stop))
        rows = stations.sources[tile.shots] - start
        pairs = rows, stations.receivers[tile.shots, tile.channels] - start
        report = replace(
            result.report, trusted=result.report.trusted[rows], filled=result.report.filled[pairs]
        )
        return TileResult({name: getattr(result, name)[pairs] for name in names}, result.settings, report)

    def _longest(self, start: int, stop: int) -> int:
        """The longest offset up to which a stretch is recorded in full."""
        stations = self._stations
        at_an_end = stop <= stations.ends[0] or start >= stations.count - stations.ends[1]
        return stop - start - 1 if at_an_end else stations.longest

    def _engine(self, start: int, stop: int) -> tuple[Array, ArrayTransform]:
        """A stretch's reference and engine: the middle tile's, with its cached ROM, if they are the same."""
        block = self._reference.matrix(start, stop)
        with self._lock:
            if self._middle is None and self._one_reference:
                tile = self.tiling[len(self.tiling) // 2]
                span = int(tile.start), int(tile.stop) + 1
                middle = self._reference.matrix(*span)
                self._middle = middle, self._new_engine(middle, *span)
        if self._middle is not None and alike(block, self._middle[0]):
            return self._middle[1]
        return self._new_engine(block, start, stop)

    def _new_engine(self, block: Array, start: int, stop: int) -> tuple[Array, ArrayTransform]:
        reference = self._reference.completed(block, self._longest(start, stop))
        positions = self._stations.positions
        sensors = None if positions is None else positions[:, start:stop]
        return reference, ArrayTransform(reference, replace(self._setup, sensors=sensors, receivers=sensors))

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
