"""A run of equal traces, each a header and its samples: the body of a SEG-Y or SU file.

It is mapped with NumPy, and segyio only names the header words. segyio 1.9 misreads unnormalised IBM floats
and an unknown count of text headers, refuses header extensions, and must be told the byte order.
"""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.mapped import release
from ..core.memory import require_memory
from . import headers as words
from .files import read_bytes
from .headers import Headers, Place
from .samples import decode, encode, is_float, width
from .traces import Rows, Traces, batches

_PROBED = 256  # Traces whose headers are looked at to tell a layout, so that a refusal is quick.


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the user states in place of the file."""

    dt: float | None
    t0: float | None
    feet: bool | None
    places: Mapping[str, Place]


@dataclass(frozen=True, kw_only=True, eq=False)
class Blocks:
    """Where the traces lie in a file, and how they are stored."""

    path: Path
    start: int
    end: int
    nt: int
    kind: str
    order: str
    header_size: int = 240

    @property
    def stride(self) -> int:
        """Bytes from one trace to the next."""
        return self.header_size + self.nt * width(self.kind)

    @property
    def shape(self) -> tuple[int, int]:
        return (self.end - self.start) // self.stride, self.nt

    @cached_property
    def _bytes(self) -> Array:
        return np.asarray(np.memmap(self.path, np.uint8, "r", self.start, (self.shape[0], self.stride)))

    def stated_lengths(self) -> Array:
        """The number of samples that each of the first few headers states."""
        firsts = range(self.start, self.end - 115, self.stride)[:_PROBED]
        return np.frombuffer(b"".join(read_bytes(self.path, b + 114, 2) for b in firsts), f"{self.order}u2")

    def fault(self) -> str:
        """Why the file does not have this layout, or nothing if it does."""
        count, rest = divmod(self.end - self.start, self.stride)
        if uneven := _uneven(self.stated_lengths(), sure=not rest):
            return uneven
        if not count:
            return (
                f"is cut short, or its header is wrong: one trace of {self.nt} samples takes {self.stride} "
                f"bytes, but only {rest} are there"
            )
        if rest:
            return (
                f"is cut short: after {count} whole traces of {self.nt} samples, the next has only {rest} of "
                f"its {self.stride} bytes"
            )
        return ""

    def take(self, numbers: Array) -> Array:
        return decode(self._copy(numbers, slice(self.header_size, None)), self.kind, self.order)

    def _copy(self, numbers: Array, part: slice) -> Array:
        raw = self._bytes[numbers, part]
        release(self._bytes)
        return raw

    def save(self, path: Path, rows: Rows) -> None:
        kind = self.kind if is_float(self.kind) else "f4"
        with self.path.open("rb") as old, path.open("wb") as new:
            for first in range(0, self.start, 2**20):
                new.write(old.read(min(2**20, self.start - first)))
            for numbers in batches(self.shape):
                body = encode(rows(numbers), kind, self.order)
                new.write(np.hstack([self._copy(numbers, slice(self.header_size)), body]).data)
            old.seek(self.end)
            shutil.copyfileobj(old, new)
            if kind != self.kind:  # Only SEG-Y stores integers, and this is its format code.
                new.seek(3224)
                new.write(np.array(5, f"{self.order}i2").tobytes())

    def traces(
        self, format: str, encoding: str, given: Overrides, feet: bool = False, interval: float = 0.0
    ) -> Traces:
        """Read every header. `feet` and `interval`, in µs, are what the binary header says."""
        size = self.shape[0] * (self.header_size + 700)  # Sorting the traces takes the rest.
        require_memory(size, f"Reading the headers of {self.path}", "Split the file into lines.")
        unit = words.FOOT if (feet if given.feet is None else given.feet) else 1.0
        raw = np.empty((self.shape[0], self.header_size), np.uint8)
        for numbers in batches(self.shape):
            raw[numbers] = self._copy(numbers, slice(self.header_size))
        headers = Headers(raw, self.order, unit, given.places)
        if uneven := _uneven(headers["ns"], sure=True):
            raise InputError(f"{self.path} {uneven}.")
        live = words.live_traces(headers)
        # A wavelet may come in a trace that is marked as a gun's signature, and it still has a clock.
        timed = live if live.any() else ~live
        words.doubt_weights(self.path, headers, live)
        found = words.positions(headers, live, given.feet is not None)
        sources, receivers = (None, None) if isinstance(found, str) else found
        return Traces(
            path=self.path,
            format=format,
            encoding=encoding,
            store=self,
            dt=given.dt or words.interval(self.path, headers, timed, interval),
            t0=words.delay(self.path, headers, timed, format != "SU") if given.t0 is None else given.t0,
            sources=sources,
            receivers=receivers,
            resolution=words.resolution(headers),
            unplaced=found if isinstance(found, str) else "",
            live=live,
            headers=headers,
        )


def _uneven(lengths: Array, sure: bool) -> str:
    """The first trace whose header states another length. A zero is unset, if the layout is `sure`."""
    odd = np.flatnonzero((lengths != lengths[:1]) & ((lengths != 0) | (not sure)))
    if not len(odd):
        return ""
    return (
        f"has traces of different lengths, or is damaged: trace {odd[0] + 1} states {lengths[odd[0]]} "
        f"samples and the first {lengths[0]}. All must have one length"
    )


def new_blocks(samples: Array, values: Mapping[str, Array | int], order: str) -> Array:
    """The bytes of new traces of IEEE floats, with these header words."""
    raw = np.zeros((len(samples), 240), np.uint8)
    for name, value in values.items():
        byte, kind = words.WORDS[name]
        numbers = np.broadcast_to(np.rint(value), len(samples))
        if not np.array_equal(numbers, numbers.clip(np.iinfo(kind).min, np.iinfo(kind).max)):
            raise InputError(
                f"The header word {name} cannot hold {abs(numbers).max():.0f}. Write a .npz file instead."
            )
        raw[:, byte - 1 : byte - 1 + width(kind)] = numbers.astype(order + kind)[:, None].view(np.uint8)
    return np.hstack([raw, encode(samples, "f4", order)])
