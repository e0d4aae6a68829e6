"""What the flow, and the running of a whole record, ask of an acquisition."""

from abc import ABC, abstractmethod
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ..problem import Matrix, Solution
from ..qc.report import QC
from ..result import Result
from ..run.cost import Cost
from ..run.tiles import Tile, Tiles
from ..settings import Settings
from ..setup import Setup
from ..surface.dense import StationMatrix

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
        """Take the direct wave out of one tile of the record `data`. Keep all that `to_traces` needs."""

    @abstractmethod
    def to_matrix(self, scattered: Scattered, qc: QC) -> Matrix:
        """Arrange the scattered traces as a batch of reciprocal matrices."""

    @abstractmethod
    def to_traces(self, scattered: Scattered, solution: Solution, qc: QC) -> Output:
        """Put the `solution` back on the recorded traces and in their units, with ``qc.report(...)``."""

    def check_settings(self, settings: Settings) -> None:
        """Refuse `settings` that this acquisition cannot obey."""
        if settings.adaptation:
            raise InputError(
                "This record is transformed about its reference, whose prediction is never adapted. Leave "
                "adaptation out, and adapt result.predicted with pylops_dtb.subtract if you wish."
            )

    def cost(self) -> Cost:
        """Estimate the cost of one record."""
        raise NotImplementedError

    def as_line_in_water(self) -> tuple[Setup, float] | None:
        """Return the setup and the water's velocity, if the multiples of a 2-D line could calibrate it."""
        return None

    def to_station_matrix(self, data: Array, settings: Settings, qc: QC) -> StationMatrix:
        """Turn a whole record into the one matrix that its ROM is built from."""
        raise InputError(
            "This needs one trace, or one array in which every sensor fires and records, with a known "
            f"wavelet. This record, shaped {data.shape}, is neither, or is cut into sub-arrays. Build a "
            "DataToBorn for one trace, or for the stations that do both."
        )

    def derivative(self, data: Array, settings: Settings) -> LinearMap:
        """Linearise the Born data about `data`, for the complete `settings` of its result."""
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
    # Whether it adapts its prediction, and whether its fit can start from another tile's wavelet.
    adapts = borrows = False
    findings: tuple[str, ...] = ()  # What the record's report should say of the layout.

    @abstractmethod
    def inputs(self) -> dict[str, Any]:
        """Name whatever decides the result besides data, settings and tiling. It identifies a checkpoint."""

    def refusal(self, needed: float, free: float, held: float) -> InputError:
        """Word the error for a tile whose `needed` bytes and `held` results exceed those `free`."""
        cure = "write the result to a memory-mapped file with dtb.write(data, out)"
        return InputError(
            f"The transform needs about {(needed + held) / 1e9:.3g} GB, but {free / 1e9:.3g} GB are free. To "
            f"make it fit, {cure if needed <= free else 'cut or decimate the traces'}."
        )

    def with_start(self, signature: Array) -> "TiledAcquisition[Any]":
        """Return the acquisition whose wavelet's fit may start from a neighbouring tile's `signature`."""
        raise NotImplementedError

    def direct_wave(self, shot: int, gather: Array, settings: Settings) -> Array:
        """Estimate the direct wave in the `gather` of one shot, for the traces that no tile serves."""
        return np.zeros(gather.shape)
