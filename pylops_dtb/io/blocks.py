"""A run of equal traces, each a header and its samples: the body of a SEG-Y or SU file.

It is read with NumPy, and segyio only names the header words. segyio 1.9 misreads unnormalised IBM floats
and an unknown count of text headers, refuses header extensions, and must be told the byte order.
"""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError, Remark, warn
from ..core.memory import require_memory
from ..core.remedies import Option
from . import headers as words
from .files import Reader, content_end, read_bytes
from .headers import Headers, Place
from .navigation import locate
from .samples import (
    KINDS,
    SURE,
    decode,
    describe,
    encode,
    is_far_smoother,
    is_float,
    other_float_odds,
    reverse_bytes,
    width,
)
from .traces import Rows, Traces, batches

_PROBED = 256  # Traces whose headers are looked at to tell a layout, so that a refusal is quick.
_MOST_PADDING = 2**16  # Bytes. No tape or disk block is longer, so more blanks than this are lost traces.


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the user states in place of the file."""

    dt: float | None
    t0: float | None
    feet: bool | None
    places: Mapping[str, Place]
    kind: str | None = None


@dataclass(frozen=True, kw_only=True)
class Stated:
    """What a binary header says of all traces. An SU file has none."""

    feet: bool = False
    interval: float = 0.0  # µs
    has_auxiliary: bool = False
    recovery: int = 0  # The code of the gain that was applied.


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
    fixed: bool = False  # Whether the file vouches for one length, whatever the trace headers say.
    paired: bool = False  # Whether all bytes, the headers' too, are swapped in pairs.
    mirrored: bool = False  # Whether the samples have the other byte order than the headers.
    weights: Array | None = None  # The factor of each trace.

    @property
    def stride(self) -> int:
        """Bytes from one trace to the next."""
        return self.header_size + self.nt * width(self.kind)

    @property
    def shape(self) -> tuple[int, int]:
        return (self.end - self.start) // self.stride, self.nt

    @cached_property
    def _reader(self) -> Reader:
        return Reader(self.path)

    def unpadded(self) -> "Blocks":
        """The same layout, less the padding that some writers add to fill their last block."""
        filled = content_end(self.path, self.end)
        count = -((self.start - filled) // self.stride)
        if not any(read_bytes(self.path, self.start, self.header_size)):
            count = max(count, self.shape[0])  # With no headers, a silent trace cannot be told from padding.
        return replace(self, end=self.start + count * self.stride) if 0 < count <= self.shape[0] else self

    def stated_lengths(self) -> Array:
        """The number of samples that each of the first few headers states."""
        firsts = range(self.start, self.end - 115, self.stride)[:_PROBED]
        lengths = np.frombuffer(
            b"".join(read_bytes(self.path, b + 114, 2) for b in firsts), f"{self.order}u2"
        )
        return lengths.byteswap() if self.paired else lengths

    def fault(self) -> str:
        """Why the file does not have this layout, or nothing if it does."""
        count, rest = divmod(self.end - self.start, self.stride)
        if (rest or not self.fixed) and (uneven := _uneven(self.stated_lengths(), sure=not rest)):
            return uneven
        if not count:
            return (
                f"is cut short, or its header is wrong: one trace of {self.nt} samples takes {self.stride} "
                f"bytes, but only {rest} are there"
            )
        if rest:
            return (
                f"is cut short: after {count} whole traces of {self.nt} samples, the next has only {rest} of "
                f"its {self.stride} bytes. If those are padding, cut them off"
            )
        return ""

    def take(self, numbers: Array) -> Array:
        samples = decode(self._sample_bytes(numbers), self.kind, self.order)
        return (
            samples if self.weights is None else samples * self.weights[numbers, None].astype(samples.dtype)
        )

    def _sample_bytes(self, numbers: Array) -> Array:
        raw = self._copy(numbers, slice(self.header_size, None))
        return reverse_bytes(raw, width(self.kind)) if self.mirrored else raw

    def _unpair(self, raw: Array) -> Array:
        return reverse_bytes(raw, 2) if self.paired else raw

    def _copy(self, numbers: Array, part: slice) -> Array:
        wanted, which = np.unique(self._checked(numbers), return_inverse=True)
        raw = np.empty((len(wanted), self.stride), np.uint8)
        breaks = np.flatnonzero(np.diff(wanted) > 1) + 1
        for run, rows in zip(np.split(wanted, breaks), np.split(raw, breaks), strict=True):
            if len(run):
                self._reader.fill(rows.data, self.start + int(run[0]) * self.stride)
        return self._unpair(raw[which, part])

    def _checked(self, numbers: Array) -> Array:
        """Trace numbers from 0 on, for any index that NumPy takes."""
        count = self.shape[0]
        if numbers.dtype.kind == "b":
            return np.arange(count)[numbers]
        if numbers.size and not -count <= numbers.min() <= numbers.max() < count:
            raise IndexError(f"{self.path} has {count} traces, numbered from 0.")
        return numbers % count

    def save(self, path: Path, rows: Rows) -> None:
        kind = self.kind if is_float(self.kind) else "f4"
        with self.path.open("rb") as old, path.open("wb") as new:
            for first in range(0, self.start, 2**20):
                new.write(old.read(min(2**20, self.start - first)))
            for numbers in batches(self.shape):
                values = (
                    rows(numbers) if self.weights is None else rows(numbers) / self.weights[numbers, None]
                )
                parts = [self._copy(numbers, slice(self.header_size)), encode(values, kind, self.order)]
                new.write(self._unpair(np.hstack(parts)).tobytes())
            old.seek(self.end)
            shutil.copyfileobj(old, new)
            if self.start:  # SEG-Y's format code, which may have been another or a wrong one.
                new.seek(3224)
                code = next(code for code, name in KINDS.items() if name == kind)
                new.write(self._unpair(np.array([code], f"{self.order}i2").view(np.uint8)).tobytes())

    def settle_byte_order(self) -> "Blocks":
        """Believe the samples against the headers, if they are traces only in another byte order."""
        ways = {"in the other byte order than its headers": replace(self, mirrored=True)}
        if width(self.kind) >= 4 and not self.paired:
            other = "<" if self.order == ">" else ">"
            ways["with all bytes swapped in pairs"] = replace(self, paired=True, order=other)
        stated = self._sample_bytes(self._some())
        for how, blocks in ways.items():
            raw = blocks._sample_bytes(self._some())
            raw = raw if blocks.order == self.order else reverse_bytes(raw, width(self.kind))
            if is_far_smoother(raw, stated, self.kind, self.order):
                warn(f"The samples of {self.path} are traces only {how}, and are read so.")
                return blocks
        return self

    def settle_float_kind(self) -> "Blocks":
        """Believe the samples against the format code, if their leading bits are the other float's."""
        if self.kind not in ("ibm4", "f4"):
            return self
        odds = other_float_odds(self._sample_bytes(self._some()), self.kind, self.order)
        name, other = ("ieee", "f4") if self.kind == "ibm4" else ("ibm", "ibm4")
        cause = f"{self.path} states {describe(self.kind, self.order)} (bytes 3225–3226), but its samples"
        if odds > SURE:
            warn(
                f"{cause} are {name.upper()} floats, and are read as such. To confirm that, give "
                f"{Option('sample_format', name)}."
            )
            return replace(self, kind=other)
        if odds > 0:
            warn(
                f"{cause} look a little more like {name.upper()} floats. If they are, give "
                f"{Option('sample_format', name)}."
            )
        return self

    def _some(self) -> Array:
        return np.unique(np.linspace(0, self.shape[0] - 1, max(2**16 // self.nt, 1)).astype(int))

    def _settle_weights(self, exponents: Array, live: Array) -> "Blocks":
        """Apply weighting factors that vary, if they make neighbouring traces more alike in loudness."""
        numbers = np.flatnonzero(live)
        changes = np.flatnonzero(np.diff(exponents[numbers]))[:_PROBED]
        if not len(changes):
            return self
        pairs, exponents = numbers[[changes, changes + 1]], exponents - np.rint(np.median(exponents[live]))
        with np.errstate(all="ignore"):
            loudness = np.log2([abs(self.take(side)).mean(axis=1, dtype=float) for side in pairs])
            steps = [
                np.nan_to_num(abs(np.diff(x, axis=0)), posinf=0).sum()
                for x in (loudness, loudness - exponents[pairs])
            ]
        cause = f"The traces of {self.path} have different weighting factors (bytes 169–170)"
        if steps[1] < steps[0] / 2:
            warn(f"{cause}. They are applied, and undone in the output.", Remark)
            return replace(self, weights=np.where(live, 2.0 ** -exponents.clip(-64, 64), 1))
        warn(f"{cause}, which their loudness does not bear out. They are not applied.")
        return self

    def doubt_padding(self, end: int) -> None:
        """Warn if the blanks between the last trace and `end` are too many for padding."""
        if end - self.end > _MOST_PADDING:
            warn(
                f"{self.path} ends in {end - self.end} blank bytes after trace {self.shape[0]}. It may have "
                "been copied only in part."
            )

    def traces(self, format: str, encoding: str, given: Overrides, stated: Stated) -> Traces:
        """Read every header."""
        size = self.shape[0] * (self.header_size + 700)  # Sorting the traces takes the rest.
        require_memory(size, f"Reading the headers of {self.path}", "Split the file into lines.")
        unit = words.FOOT if (stated.feet if given.feet is None else given.feet) else 1.0
        raw = np.empty((self.shape[0], self.header_size), np.uint8)
        for number, row in enumerate(raw):
            self._reader.fill(row.data, self.start + number * self.stride)
        headers = Headers(self._unpair(raw), self.order, unit, given.places)
        if not self.fixed and (uneven := _uneven(headers["ns"], sure=True)):
            raise InputError(f"{self.path} {uneven}.")
        live = words.live_traces(self.path, headers, stated.has_auxiliary)
        # A wavelet may come in a trace that is marked as a gun's signature, and it still has a clock.
        timed = live if live.any() else ~live
        words.doubt_processing(self.path, headers, live, stated.recovery)
        traces = Traces(
            path=self.path,
            format=format,
            encoding=encoding,
            store=self._settle_weights(headers["trwf"], live),
            dt=given.dt or words.interval(self.path, headers, timed, stated.interval),
            t0=words.delay(self.path, headers, timed, format != "SU") if given.t0 is None else given.t0,
            resolution=words.resolution(headers),
            live=live,
            headers=headers,
        )
        return locate(traces, are_lengths=given.feet is not None)


def _uneven(lengths: Array, sure: bool) -> str:
    """The first trace whose header states another length. A zero is unset, if the layout is `sure`."""
    counted = np.flatnonzero((lengths != 0) | (not sure))
    odd = counted[lengths[counted] != lengths[counted[:1]]]
    if not len(odd):
        return ""
    return (
        f"has traces of different lengths, or is damaged: trace {odd[0] + 1} states {lengths[odd[0]]} "
        f"samples and the first {lengths[counted[0]]}. All must have one length"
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
