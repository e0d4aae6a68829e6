"""The way between the traces of a file and records shaped (ns, nr, nt)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array, real_array
from ..core.errors import InputError
from ..core.mapped import release
from ..core.memory import require_memory
from ..core.remedies import Option, Remedy, advise
from ..core.survey import Survey
from .files import PathLike
from .line import Line
from .records import write_rows
from .traces import Traces, batches


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Gathers:
    """The traces of a file, sorted into shots and receivers by `arrange`.

    Attributes
    ----------
    traces : Traces
        The file.
    kind : str
        ``"full array"``, ``"half matrix"``, ``"fixed spread"``, ``"moving spread"``, ``"single trace"`` or
        ``"array without positions"``. ``"midpoint gathers"`` and ``"shot gathers"`` serve only over flat
        layers: each stands as a shot with the gather's offsets, at a place that may be nominal.
    index : numpy.ndarray
        The number of the trace for each shot and receiver, ``(ns, nr)``, or −1 if there is none.
    sensors, receivers : numpy.ndarray or None
        Positions in m, as in `Survey`.
    line : Line or None
        Where the x axis of a 2-D survey lies on the map.
    abeam : float or None
        If the receivers were swung onto the line at their true offsets, their usual distance in m to the left
        of their sources.
    """

    traces: Traces
    kind: str
    index: Array
    sensors: Array | None = None
    receivers: Array | None = None
    line: Line | None = None
    abeam: float | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        """``(ns, nr, nt)``."""
        return self.index.shape[0], self.index.shape[1], self.traces.shape[1]

    def header(self, word: str) -> Array:
        """Arrange a header word as the traces are, ``(ns, nr)``, with NaN where there is no trace or word."""
        if word not in self.traces.headers:
            return np.full(self.index.shape, np.nan)
        return np.where(self.index < 0, np.nan, self.traces.headers[word][self.index])

    def positions(self) -> tuple[Array, Array]:
        """`sensors` and `receivers`, or a refusal if they are missing or above the surface."""
        if self.sensors is None or self.receivers is None:
            raise InputError(f"{self.traces.path} gives no positions: {self.traces.unplaced}.")
        for name, points in (("source", self.sensors), ("receiver", self.receivers)):
            if (top := points[-1].min()) < 0:
                raise InputError(
                    f"{self.traces.path} puts {name}s up to {-top:g} m above the surface, which may be a "
                    "height on land or a depth of the wrong sign. Give their depth "
                    f"({Option(f'{name}_depth')})."
                )
        return self.sensors, self.receivers

    def survey(self, wav: ArrayLike | None, surface: str, *, wavcenter: int = 0) -> Survey:
        """The `Survey` of these gathers, with a wavelet and a surface."""
        sensors, receivers = self.positions()
        spread = None if np.array_equal(sensors, receivers) else receivers
        dt, t0 = self.traces.interval(), self.traces.t0
        return Survey(sensors, dt, self.shape[2], wav, surface, receivers=spread, t0=t0, wavcenter=wavcenter)

    def records(self, out: Array | None = None) -> Array:
        """The samples as ``(ns, nr, nt)``, NaN where there is no trace. A half matrix is mirrored.

        `out` takes them in place of a new array: a `numpy.memmap` if they do not fit in memory.
        """
        if out is None:
            size = prod(self.shape) * self.traces.dtype.itemsize
            cure = advise(Remedy("pass a numpy.memmap as {}", "out"), "split the file into shorter lines")
            require_memory(size, f"Reading {self.traces.path}", cure.strip())
            out = np.empty(self.shape, self.traces.dtype)
        elif out.shape != self.shape or out.dtype.kind != "f":
            raise InputError(f"out must hold floats shaped {self.shape}, not {out.dtype} shaped {out.shape}.")
        index = self._mirrored().ravel()
        for slots in batches((len(index), self.shape[2])):
            samples = self.traces.take(index[slots].clip(0))
            samples[index[slots] < 0] = np.nan
            out[np.unravel_index(slots, self.index.shape)] = samples
            release(out)
        return out

    def shot(self, number: int) -> Array:
        """One gather of `records`, ``(nr, nt)``, without reading the others."""
        index = self._mirrored()[number]
        samples = self.traces.take(np.where(index < 0, index.max(initial=0), index))
        samples[index < 0] = np.nan
        return samples

    def write(self, path: PathLike, records: ArrayLike, *, force: bool = False) -> None:
        """Write `records` ``(ns, nr, nt)`` in the file's own order and form, as `write` does.

        Traces that are marked as dead or auxiliary are copied as they are.
        """
        write_gathers(path, [self], [records], force=force)

    def _mirrored(self) -> Array:
        return (
            np.where(self.index < 0, self.index.T, self.index) if self.kind == "half matrix" else self.index
        )

    def __repr__(self) -> str:
        return f"Gathers({self.kind!r}, shape={self.shape})"


def write_gathers(
    path: PathLike, parts: Sequence[Gathers], records: Sequence[ArrayLike], *, force: bool = False
) -> None:
    """Write the records of several parts of one file, such as its cables, in the file's own order and form.

    Parameters
    ----------
    path : path-like
        The new file.
    parts : sequence of Gathers
        The parts that `split` gave, each arranged. Traces that are in none are copied as they are.
    records : sequence of array_like
        For each part its new samples, ``(ns, nr, nt)``.
    force : bool, optional
        Replace a file that exists.

    Examples
    --------
    >>> survey = Survey([[0, 25, 50], [5, 5, 5]], dt=0.004, nt=10, wav=None)
    >>> io.create("shots.sgy", np.ones(survey.shape), survey)
    >>> parts = [io.arrange(part) for part in io.split(io.read("shots.sgy"))]
    >>> io.write_gathers("louder.sgy", parts, [2 * part.records() for part in parts])
    """
    if (
        not parts
        or len(parts) != len(records)
        or any(p.traces.store is not parts[0].traces.store for p in parts)
    ):
        raise InputError("Give the parts of one file, from one call of read, and records for each of them.")
    traces, arrays = parts[0].traces, [real_array(values, "records") for values in records]
    owner, slot = np.full((2, traces.shape[0]), -1)
    for number, (part, values) in enumerate(zip(parts, arrays, strict=True)):
        if values.shape != part.shape:
            raise InputError(f"records are shaped {values.shape}, but the gathers are {part.shape}.")
        held = part.index >= 0
        owner[part.index[held]], slot[part.index[held]] = number, np.flatnonzero(held)

    def rows(numbers: Array) -> Array:
        samples = np.empty((len(numbers), traces.shape[1]))
        for number in np.unique(owner[numbers]):
            own = owner[numbers] == number
            if number < 0:
                samples[own] = traces.take(numbers[own])
            else:
                samples[own] = arrays[number][np.unravel_index(slot[numbers[own]], parts[number].index.shape)]
                release(arrays[number])
        return samples

    write_rows(path, rows, traces, force)
