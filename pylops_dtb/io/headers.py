"""What the trace headers of SEG-Y and SU files say: positions, the clock, and which traces are live."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from segyio.su import words as su

from ..core.checks import Array
from ..core.errors import InputError, warn
from ..core.remedies import Option
from .samples import decode, is_float, width

FOOT = 0.3048  # m
ABSURD = 1e12  # In m or in µs. No survey is as large or as slow, so such bytes hold something else.

_BYTES = {name: byte for name, byte in vars(su).items() if isinstance(byte, int) and byte <= 240}
_STARTS = sorted({*_BYTES.values(), 241})

# Each word's first byte, counted from 1, and its kind. A word ends where the next begins.
WORDS = {
    name: (byte, "i2" if _STARTS[_STARTS.index(byte) + 1] - byte == 2 else "i4")
    for name, byte in _BYTES.items()
}
WORDS |= {"ns": (115, "u2"), "dt": (117, "u2")}

# The words that a user may move. The standard header has no place for the receiver's depth or cable.
MOVABLE = (
    *("sx", "sy", "gx", "gy", "sdepth", "selev", "gelev", "gdepth", "sdel", "gdel", "scalco", "scalel"),
    *("offset", "fldr", "ep", "cdp", "tracf", "cable", "delrt", "trid"),
)

# The first header extension of revision 2 overrides the standard words, wherever its own are not zero.
_DOUBLES = {
    **{"gelev": 33, "gdepth": 41, "selev": 49, "sdepth": 57, "gdel": 65, "sdel": 73},
    **{"swdep": 81, "gwdep": 89, "sx": 97, "sy": 105, "gx": 113, "gy": 121},
    **{"offset": 129, "dt": 145, "cdpx": 161, "cdpy": 169},
}
_COUNTS = {
    **{"tracl": (1, "i8"), "tracr": (9, "i8"), "fldr": (17, "i8"), "cdp": (25, "i8")},
    **{"ns": (137, "u4"), "cable": (153, "i4")},
}
EXTENSION_NAMES = (b"SEG00001", "SEG00001".encode("cp037"))

# Trace identification codes. Revision 2 gives 23 to 41 to picks, depth data and electromagnetic or
# rotational sensors, and they were free before. Like −1, "other", they are records only if nothing else is.
_PRESSURE, _MOTION = (1, 11), range(12, 18)
_NO_RECORDS = (*range(2, 11), *range(18, 23))  # Dead and dummy traces, time breaks, sweeps, signatures.

Place = tuple[int, str] | None


def checked_places(moved: Mapping[str, int | str] | None) -> dict[str, Place]:
    """The places that a user names, as ``181``, ``"181:f4"``, ``"cdpx"`` or ``"none"``."""
    places: dict[str, Place] = {}
    for name, place in (moved or {}).items():
        if name not in MOVABLE:
            raise InputError(f"{name!r} is not a header word that is used. Those are {', '.join(MOVABLE)}.")
        text = str(place).strip().lower()
        if text == "none" or text in WORDS:
            places[name] = WORDS.get(text)
        elif match := re.fullmatch(r"([1-9]\d{0,4})(?::(i2|i4|u2|u4|f4|f8|ibm4))?", text):
            places[name] = int(match[1]), match[2] or WORDS.get(name, WORDS["gelev"])[1]
        else:
            raise InputError(
                f"{name}={place} names no place in a trace header. Give a first byte counted from 1, such as "
                "181; a byte and a kind, such as 181:f4 (i2, i4, u2, u4, f4, f8, ibm4); a word, such as "
                "cdpx; or none."
            )
    return places


@dataclass(frozen=True, eq=False, repr=False)
class Headers(Mapping[str, Array]):
    """The header words of all traces, by name."""

    raw: Array  # Bytes, (ntraces, 240), or wider with extensions.
    order: str
    unit: float = 1.0  # Metres in the file's unit of length.
    places: Mapping[str, Place] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Array:
        place = self._place(name)
        values = np.zeros(len(self.raw)) if place is None else self._at(*place)
        if name in _COUNTS:
            values = self.extended(name, values)
        return values if place and is_float(place[1]) else values.astype(np.int64)

    def __iter__(self) -> Iterator[str]:
        return iter(WORDS)

    def __len__(self) -> int:
        return len(WORDS)

    def length(self, name: str, scalar: str) -> Array:
        """A coordinate or a depth in m. Scalars apply to integers only."""
        values = self[name]
        values = values if values.dtype.kind == "f" else scaled(values, self[scalar])
        return self.unit * self.extended(name, values)

    def offsets(self) -> Array:
        """Read the offset word in m. No scalar applies to it."""
        return self.unit * self.extended("offset", self["offset"])

    def extended(self, name: str, values: Array) -> Array:
        """Override `values` by the header extension, wherever that is set."""
        place = (_DOUBLES[name], "f8") if name in _DOUBLES else _COUNTS.get(name)
        if name in self.places or place is None or self.raw[0, 472:480].tobytes() not in EXTENSION_NAMES:
            return values
        precise = self._at(240 + place[0], place[1])
        return np.where(precise != 0, precise, values)

    def _place(self, name: str) -> Place:
        if name in self.places:
            return self.places[name]
        return None if name in ("gdepth", "cable") else WORDS[name]

    def _at(self, byte: int, kind: str) -> Array:
        end = byte - 1 + width(kind)
        if end > self.raw.shape[1]:
            raise InputError(f"Bytes {byte}–{end} lie past the trace header, of {self.raw.shape[1]} bytes.")
        with np.errstate(invalid="ignore"):
            return decode(self.raw[:, byte - 1 : end], kind, self.order)[:, 0].astype(float)


def scaled(values: Array, scalar: Array) -> Array:
    """A positive scalar multiplies, a negative one divides, and zero means one."""
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def live_traces(path: Path, headers: Headers, has_auxiliary: bool) -> Array:
    """Tell records from dead and auxiliary traces. `has_auxiliary` is the binary header's word for it."""
    code = headers["trid"]
    pressure, motion, unknown = np.isin(code, _PRESSURE), np.isin(code, _MOTION), code == 0
    if (code == 11).any() and motion.any():
        warn(
            f"{path} holds several components (bytes 29–30). Only the pressure is taken, and the other "
            f"{motion.sum()} traces are copied as they are."
        )
        motion[:] = False
    marked = pressure | motion
    if has_auxiliary and unknown.sum() < marked.sum() and not np.isin(code, (-1, *range(4, 11))).any():
        return marked
    return marked | unknown if (marked | unknown).any() else ~np.isin(code, _NO_RECORDS)


def depths(headers: Headers, live: Array) -> tuple[Array, Array]:
    """Find the depths of sources and receivers in m below the surface, whatever datum the headers use."""
    below, ground, receiver, height, source_datum, receiver_datum, water = (
        headers.length(name, "scalel")
        for name in ("sdepth", "selev", "gdepth", "gelev", "sdel", "gdel", "swdep")
    )
    # By the standard the source lies sdepth below the surface, whose elevation is selev. But writers also
    # put the source's own elevation there, its depth again, or the sea floor.
    is_surface = (below != 0) & (abs(ground) != below)
    if ((ground < 0) & is_surface & ((height >= ground) | (ground == -water)))[live].any():
        is_surface[:] = False
    surface = np.where(is_surface, ground, 0.0)
    # On a lake, only the datum may tell the water's level. Otherwise it is a choice of processing.
    datum = np.where(receiver_datum != 0, receiver_datum, source_datum)
    if not surface[live].any() and ((height > 0) & (height < datum))[live].all():
        surface = datum
    source = np.where(below != 0, below, (surface - ground) * (ground != 0))
    return source + 0.0, np.where(receiver != 0, receiver, (surface - height) * height[live].any()) + 0.0


def resolution(headers: Headers) -> float:
    """The step in m to which the map coordinates are rounded."""
    whole = headers["sx"].dtype.kind != "f"
    return whole * headers.unit * float(np.median(scaled(np.ones(1), headers["scalco"])))


def interval(path: Path, headers: Headers, live: Array, stated: float = 0.0) -> float | None:
    """The sampling interval in s. `stated` is that of the binary header, in µs."""
    own = headers.extended("dt", headers["dt"])[live]
    found = np.unique(own[(own > 0) & (own < ABSURD)])
    if len(found) > 1:
        raise InputError(
            f"The traces of {path} have different sampling intervals, from {found[0]:g} to {found[-1]:g} µs. "
            f"Resample them alike, or if the headers are wrong give the true interval ({Option('dt')})."
        )
    # The 16-bit words hold whole microseconds, and some writers round where others cut off.
    if len(found) and stated > 0 and abs(found[0] - stated) > 1 and max(found[0], stated) < 2**15:
        raise InputError(
            f"{path} gives two sampling intervals: {stated:g} µs in its binary header and {found[0]:g} µs in "
            f"its traces. Give the true one in seconds ({Option('dt')})."
        )
    precise = stated > 0 and (not len(found) or stated % 1 or stated >= 2**16 or found[0] >= 2**15 > stated)
    return stated / 1e6 if precise else float(found[0]) / 1e6 if len(found) else None


def delay(path: Path, headers: Headers, live: Array, has_scalar: bool) -> float:
    """The time of the first sample in s."""
    times = headers["delrt"]
    if has_scalar:
        # Before revision 1 these bytes were free, so only the values that the standard allows count.
        scalar = headers["sctrh"]
        times = scaled(times, np.where(np.isin(abs(scalar), (10, 100, 1000, 10000)), scalar, 1))
    found = np.unique(times[live]) / 1e3
    if len(found) > 1 or not np.isfinite(found).all():
        raise InputError(
            f"The traces of {path} start at different times, from {found[0]:g} to {found[-1]:g} s (bytes "
            "109–110). Shift them to one start, or if the headers are wrong give the true time "
            f"({Option('t0')})."
        )
    return float(found[0]) if len(found) else 0.0


def doubt_processing(path: Path, headers: Headers, live: Array, recovery: int) -> None:
    """Warn of a gain or a static shift that the headers declare. `recovery` is the binary header's code."""
    gains = {2: "a gain for spherical divergence", 3: "AGC", 4: "a gain of some other kind"}
    if recovery in gains:
        warn(
            f"{path} declares that {gains[recovery]} was applied (bytes 3253–3254). Under a gain that "
            "changes with time, echoes do not predict the strength of their multiples. Use the traces from "
            "before it."
        )
    # Before revision 1 writers put all manner of things here, so a shift must be one that the trace can hold.
    shifts = abs(headers["tstat"][live])
    if shifts.any() and (shifts * 1e3 < (headers["ns"] * headers["dt"])[live]).all():
        warn(
            f"{path} declares that static shifts of up to {shifts.max()} ms were applied (bytes 103–104), "
            "which mistime the predicted multiples. Use the traces from before that step."
        )
