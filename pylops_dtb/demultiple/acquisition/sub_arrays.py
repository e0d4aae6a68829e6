"""Lines that go as overlapping full arrays, and the regular one on which every station fires."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.mapped import release
from ...core.memory import available_memory
from ...core.remedies import Option
from ..direct_wave.fit import gain_on_traces, match_reference
from ..direct_wave.gains import overall_gain
from ..direct_wave.line import ModelledReference, RecordedReference, alike
from ..direct_wave.reference import Reference
from ..problem import Matrix, Solution
from ..qc.report import QC
from ..result import Result
from ..run.cost import SMALLEST, Cost, line_cost, refusal, tile_memory
from ..run.lock import CacheLock
from ..run.tiles import Tile, Tiling
from ..settings import Settings
from ..setup import Setup
from ..traces.far_offsets import fill_data_corners
from .array import FullMatrix, SeparatedRecord
from .base import Scattered, TiledAcquisition
from .stations import Stations


class SubArrays(TiledAcquisition[Scattered]):
    """A line of sub-arrays whose traces have `samples` samples, `step` of them in one τ."""

    tiling: Tiling
    setup: Setup
    samples: int
    step: int
    one_reference = True  # Whether the tiles share a reference, whose ROM is built once.
    # Gains, noise and the steps that serve belong to their own traces, so each tile finds its own.
    shared: tuple[str, ...] = ("tau", "duration", "loading", "velocity_factor", "shaping")

    @abstractmethod
    def shot_reference(self, shot: int) -> Reference:
        """Return the reference of one shot, ``(1, nr, nt)``."""

    def cost(self) -> Cost:
        return line_cost(self.tiling.sizes, self.samples, self.step, self.one_reference)

    def refusal(self, needed: float, free: float, held: float) -> InputError:
        return refusal(int(self.tiling.sizes.max()), self.samples, self.step, needed, free, held)

    def direct_wave(self, shot: int, gather: Array, settings: Settings) -> Array:
        if self.setup.direct != "present":
            return np.zeros(gather.shape)
        reference = match_reference(self.shot_reference(shot), settings)
        if settings.gain is None:
            live = np.broadcast_to(gather.any(axis=-1, keepdims=True), reference.direct.shape)
            gain = overall_gain(gather[None], reference.direct, live, reference.period)[0]
        else:
            gain = np.broadcast_to(gain_on_traces(settings.gain, self.shape), (*self.shape[:2], 1))[shot]
        return gain * reference.direct[0]


@dataclass(frozen=True, eq=False)
class _Stretch:
    """One tile as a full matrix, and the row and column of each of its traces there."""

    array: FullMatrix
    scattered: SeparatedRecord
    pairs: tuple[Array, Array]


class RegularLine(SubArrays[_Stretch]):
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
                    f"one station. {Option('background')} is faster.",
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
            block = fill_data_corners(block, direct, longest, self.step, self.setup.direct)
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
            settings=forget_unused_gain(result.settings, scattered.scattered.settings),
            report=replace(
                report,
                trusted=report.trusted[pairs[0]],
                filled=report.filled[pairs],
                zeroed=np.asarray(report.zeroed)[pairs],
                repaired=np.asarray(report.repaired)[pairs],
            ),
        )

    def _longest(self, start: int, stop: int) -> int:
        """Find the longest offset up to which a stretch is recorded in full."""
        stations = self._stations
        at_an_end = stop <= stations.ends[0] or start >= stations.count - stations.ends[1]
        return stop - start - 1 if at_an_end else stations.longest

    def _array(self, start: int, stop: int) -> tuple[Array, FullMatrix]:
        """Build a stretch's reference and array, or reuse the middle tile's and its ROM if they match."""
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
        """Cut the settings' gains, if the line has one for each trace, to a stretch."""
        if settings.gain is None or np.ndim(settings.gain) == 0:
            return settings
        if np.shape(settings.gain) != self.shape[:2]:
            raise InputError(
                f"gain must be one number or be shaped {self.shape[:2]}, not {np.shape(settings.gain)}."
            )
        gains = self._stations.matrix(np.asarray(settings.gain)[..., None], start, stop)[..., 0]
        return replace(settings, gain=np.where(gains == 0, _product_of_stations(gains), gains))


def forget_unused_gain(used: Settings, given: Settings) -> Settings:
    """Leave a gain open if it was a guess that took nothing out, so that no other tile is made to use it."""
    return replace(used, gain=None) if given.gain is None and not (used.angle or used.surface_step) else used


def _product_of_stations(gains: Array) -> Array:
    """Fill in a gain a[s] b[r] for every pair, going along the line from neighbour to neighbour."""
    own, below = gains.diagonal(), gains.diagonal(-1)
    below = np.where(
        below == 0, own[1:] * own[:-1] / np.where(gains.diagonal(1), gains.diagonal(1), 1), below
    )
    sources = np.cumprod(np.r_[1, below / own[:-1]])
    return np.outer(sources, own / sources)
