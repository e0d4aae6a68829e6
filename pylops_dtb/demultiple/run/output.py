"""Writing the result: checking that an array can take it, and blending overlapping tiles into it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.checks import Array, result_type
from ...core.errors import InputError
from ...core.mapped import mapping, release
from .tiles import Tile

# Stores the final traces (k, nt) of these shots and channels.
Writer = Callable[[Array, Array, Array], None]


def check_output(out: Any, data: Array) -> None:
    """Refuse an `out` that cannot take the transform of `data`."""
    if not isinstance(out, np.ndarray):
        raise InputError(f"out must be a NumPy array or memory map, not {type(out).__name__}.")
    if out.shape != data.shape or out.dtype.kind != "f":
        raise InputError(f"out must hold floats in the shape {data.shape}, not {out.dtype} in {out.shape}.")
    if out.dtype.itemsize < result_type(data).itemsize or out.dtype.itemsize < 4:
        peak = float(abs(np.nan_to_num(data[len(data) // 2], posinf=0, neginf=0)).max())
        held = np.finfo(out.dtype)
        if out.dtype.itemsize < 4 or (peak and not held.tiny / held.eps < peak < held.max * held.eps):
            wider = "float32" if out.dtype.itemsize < 4 else "float64"
            raise InputError(
                f"out is {out.dtype}, which cannot hold echoes under a peak of {peak:.2g}. Use {wider}."
            )
    if not out.flags.writeable:
        raise InputError('out is read-only. Open its file with mode "r+" or "w+".')
    check_apart(out, data, "data")


def check_apart(out: Any, source: Any, name: str) -> None:
    """Refuse an `out` that would overwrite the input `source`."""
    if not (isinstance(out, np.ndarray) and isinstance(source, np.ndarray)):
        return
    if _same_file(out, source) or np.may_share_memory(out, source):
        raise InputError(f"out would overwrite the {name}. Give it an array or a file of its own.")


def _same_file(one: Array, other: Array) -> bool:
    """Tell whether both are mapped from one file, perhaps by way of a link."""
    first, second = (getattr(mapping(array), "filename", None) for array in (one, other))
    if first is None or second is None:
        return False
    try:
        return os.path.samefile(first, second)
    except OSError:  # A map outlives the name of its file.
        return str(first) == str(second)


def writer_into(out: Array) -> Writer:
    """Make a writer for an array, which may be memory-mapped."""

    def write(shots: Array, channels: Array, traces: Array) -> None:
        out[shots, channels] = traces
        release(out)

    return write


@dataclass(frozen=True, eq=False)
class _Share:
    """Weighted traces of a tile, numbered through the record, with `seen` and `final` as in `Tile`."""

    numbers: Array
    traces: Array
    seen: Array
    final: Array

    def part(self, chosen: Array) -> "_Share":
        return _Share(self.numbers[chosen], self.traces[chosen], self.seen[chosen], self.final[chosen])


class Blend:
    """Adds tiles that come in order, and writes each trace once. It holds only those that are still open.

    A stretch that starts within the line shares its first traces with the stretch before. Its shares of those
    wait until `join` brings that one's sums, so no bit of the result depends on how the line is cut.
    """

    def __init__(self, write: Writer, shape: tuple[int, ...]) -> None:
        self._write, self._channels = write, shape[1]
        self._nothing = np.zeros(0, int), np.zeros((0, shape[-1]))
        self._open = self._nothing
        self._inherited: Array | None = None
        self._waiting: list[_Share] = []

    def add(self, tile: Tile, traces: Array) -> None:
        numbers = tile.shots * self._channels + tile.channels
        share = _Share(numbers, tile.weights[:, None] * traces, tile.seen, tile.final)
        if self._inherited is None:
            self._inherited = numbers[tile.seen]
        if (early := np.isin(numbers, self._inherited)).any():
            self._waiting.append(share.part(early))
            share = share.part(~early)
        self._open = self._add_share(self._open, share)

    def join(self, before: tuple[Array, Array] | None) -> tuple[Array, Array]:
        """Take the open traces of the stretches before this one, and give those for the next."""
        still = before or self._nothing
        for share in self._waiting:
            still = self._add_share(still, share)
        numbers, sums = (np.concatenate(pair) for pair in zip(still, self._open, strict=True))
        return np.sort(numbers), sums[np.argsort(numbers)]

    def _add_share(self, earlier: tuple[Array, Array], share: _Share) -> tuple[Array, Array]:
        """Write the traces that `share` completes, and return the numbers and sums of the others."""
        share.traces[share.seen] += earlier[1]
        shots, channels = np.divmod(share.numbers[share.final], self._channels)
        self._write(shots, channels, share.traces[share.final])
        return share.numbers[~share.final], share.traces[~share.final]
