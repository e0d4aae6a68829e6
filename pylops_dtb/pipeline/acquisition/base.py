"""What the flow, and the running of a whole record, ask of an acquisition."""

from abc import ABC, abstractmethod
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ..cost import Cost
from ..qc.report import QC
from ..result import Result
from ..settings import Settings
from ..setup import Setup
from ..solver.matrix import Matrix, Solution
from ..tiling.tiles import Tile, Tiles

Part = TypeVar("Part")
Scattered = TypeVar("Scattered")
Output = TypeVar("Output")


class LinearMap(Protocol):
    """A linear map between records, which pickles."""

    def forward(self, change: Array) -> Array: ...

    def adjoint(self, born: Array) -> Array: ...


class Acquisition(ABC, Generic[Part, Scattered, Output]):
    """Turns the traces of records shaped `shape` into reciprocal matrices, and back. It solves nothing.

    A record that is not tiled has None for its tile. Several threads may run tiles at once.
    """

    shape: tuple[int, ...]

    @abstractmethod
    def remove_direct_wave(self, tile: Part, data: Array, settings: Settings, qc: QC) -> Scattered:
        """The scattered traces of one tile of the whole record `data`, with all that the way back needs."""

    @abstractmethod
    def to_matrix(self, scattered: Scattered, qc: QC) -> Matrix:
        """Those traces as a batch of reciprocal matrices."""

    @abstractmethod
    def to_traces(self, scattered: Scattered, solution: Solution, qc: QC) -> Output:
        """The `solution` on the recorded traces and in their units, with ``qc.report(...)``."""

    def cost(self) -> Cost:
        """The estimated cost of one record."""
        raise NotImplementedError

    def as_line_in_water(self) -> tuple[Setup, float] | None:
        """If the multiples of a 2-D line could calibrate it instead: its setup, and the velocity there."""
        return None

    def derivative(self, data: Array, settings: Settings) -> LinearMap:
        """The derivative of the Born data at `data`, for the complete `settings` of its result."""
        raise InputError(
            "The Jacobian needs single traces, or one array in which each sensor fires and records, and a "
            "known wavelet."
        )


AnyAcquisition = Acquisition[Any, Any, Result]


class TiledAcquisition(Acquisition[Tile, Scattered, Result]):
    """An acquisition whose records ``(ns, nr, nt)`` go tile by tile.

    The result of a tile holds its traces ``(k, nt)`` as the tile lists them, and its report has `trusted`
    and `filled` for each of those. A gain for each trace comes for the whole record.
    """

    tiling: Tiles
    # The settings that are chosen once, on a few pilot tiles. Each tile finds the others for itself.
    shared: tuple[str, ...] = ()
    # The route that an earlier release took with this record, if another. Its checkpoints go on that way.
    former: "TiledAcquisition[Any] | None" = None
    findings: tuple[str, ...] = ()  # What the record's report should say of the layout.

    @abstractmethod
    def inputs(self) -> dict[str, Any]:
        """Whatever decides the result besides data, settings and tiling, by name: a checkpoint's identity."""

    def refusal(self, needed: float, free: float, held: float) -> InputError:
        """The error for a tile of `needed` bytes that, with `held` bytes of results, exceeds those `free`."""
        cure = "write the result to a memory-mapped file with dtb.write(data, out)"
        return InputError(
            f"The transform needs about {(needed + held) / 1e9:.3g} GB, but {free / 1e9:.3g} GB are free. To "
            f"make it fit, {cure if needed <= free else 'cut or decimate the traces'}."
        )

    def direct_wave(self, shot: int, gather: Array, settings: Settings) -> Array:
        """The direct wave in the `gather` of one shot, for the traces that no tile serves."""
        return np.zeros(gather.shape)
