"""The traces of a file, whatever its format."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.memory import require_memory
from ..core.remedies import Option
from .files import Stamp

SHORTEST = 16  # Samples. A shorter array is a setting, and not a trace.

# The new samples of the traces that have the given numbers.
Rows = Callable[[Array], Array]


class Store(Protocol):
    """Samples as a format holds them."""

    @property
    def shape(self) -> tuple[int, int]:
        """``(ntraces, nt)``."""

    def take(self, numbers: Array) -> Array:
        """The samples of some traces, as native floats."""

    def save(self, path: Path, rows: Rows) -> None:
        """Write a copy of the file that has other samples."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Traces:
    """The traces of one file, in the file's order. SEG-Y, SU and .npy samples stay on disk until used.

    Attributes
    ----------
    path : pathlib.Path
        The file.
    format : str
        ``"SEG-Y"``, ``"SU"``, ``"npy"``, ``"npz"``, ``"BRAIN"``, ``"MFMC"``, ``"CSV"``, or for a plain
        array ``"MATLAB"`` or ``"HDF5"``.
    encoding : str
        The format's revision, byte order and kind of sample, in words.
    dt : float or None
        Sampling interval in s, or None if the file gives none.
    t0 : float
        Time of the first sample in s.
    sources, receivers : numpy.ndarray or None
        Map x, map y and depth in m for each trace, ``(3, ntraces)``, or None if the file gives none.
    resolution : float
        The step in m to which the headers round the map coordinates.
    unplaced : str
        Why there are no positions.
    live : numpy.ndarray
        For each trace, whether it is a record, and not marked as dead or auxiliary.
    headers : mapping
        Unscaled header words for each trace, by their SU names such as ``"fldr"``. NumPy, BRAIN and MFMC
        files have ``"tx"`` and ``"rx"``, the numbers of source and receiver from 1.
    velocity : float or None
        The wave speed in m/s, which BRAIN and MFMC files give.
    """

    path: Path
    format: str
    encoding: str
    store: Store
    dt: float | None
    live: Array
    t0: float = 0.0
    sources: Array | None = None
    receivers: Array | None = None
    resolution: float = 0.0
    unplaced: str = ""
    headers: Mapping[str, Array] = field(default_factory=dict)
    velocity: float | None = None
    stamp: Stamp | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """``(ntraces, nt)``."""
        return self.store.shape

    @cached_property
    def dtype(self) -> np.dtype:
        """The float type of the samples: double if single would lose digits of what is stored."""
        return self.take(np.arange(1)).dtype

    @cached_property
    def samples(self) -> Array:
        """All the samples, ``(ntraces, nt)``, read-only."""
        size = self.shape[0] * self.shape[1] * self.dtype.itemsize
        require_memory(size, f"Reading {self.path}", "Take some traces at a time with .take(numbers).")
        samples = np.empty(self.shape, self.dtype)
        for numbers in batches(self.shape):
            samples[numbers] = self.take(numbers)
        samples.flags.writeable = False
        return samples

    def take(self, numbers: Array) -> Array:
        """The samples of the traces with these numbers, counted from 0, without reading the others."""
        if self.format not in ("SEG-Y", "SU", "npy"):  # These were read whole.
            return self.store.take(np.atleast_1d(numbers))
        self.check_unchanged()
        samples = self.store.take(np.atleast_1d(numbers))
        self.check_unchanged()
        return samples

    def check_unchanged(self) -> None:
        """Refuse a file that has been written to since it was read."""
        if self.stamp is not None:
            self.stamp.check()

    def interval(self) -> float:
        """`dt`, or a refusal if the file gives none."""
        if self.dt is None:
            raise InputError(f"{self.path} gives no sampling interval. Give it in seconds ({Option('dt')}).")
        return self.dt

    def __repr__(self) -> str:
        return f"Traces({str(self.path)!r}, format={self.format!r}, shape={self.shape}, dt={self.dt})"


def batches(shape: tuple[int, int]) -> Iterator[Array]:
    """Trace numbers in runs of about a million samples, so that no step needs a copy of the whole file."""
    count, step = shape[0], max(2**20 // shape[1], 1)
    return (np.arange(first, min(first + step, count)) for first in range(0, count, step))


def live_numbers(traces: Traces) -> Array:
    """The numbers of the traces that are records, or a refusal if there are none."""
    if not traces.live.any():
        raise InputError(f"Every trace of {traces.path} is marked as dead or auxiliary (bytes 29–30).")
    return np.flatnonzero(traces.live)


def name_traces(chosen: Array) -> str:
    """Name the chosen traces as a header listing counts them, from 1."""
    numbers = np.flatnonzero(chosen) + 1
    more = f" and {len(numbers) - 6} more" if len(numbers) > 6 else ""
    return f"trace{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:6]))}{more}"


def float_type(stored: np.dtype) -> np.dtype:
    """The native float type that holds `stored` numbers."""
    return np.dtype(np.float32 if np.can_cast(stored, np.float32) else np.float64)
