"""What the trace headers of SEG-Y and SU files say: positions, the clock, and which traces are live."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from segyio.su import words as su

from ..core.checks import Array
from ..core.errors import InputError, warn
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

# The words that a user may move. The standard header has no place for gdepth, the receiver's depth.
MOVABLE = (
    *("sx", "sy", "gx", "gy", "sdepth", "selev", "gelev", "gdepth", "scalco", "scalel"),
    *("offset", "fldr", "ep", "cdp", "delrt", "trid"),
)

# In the first header extension of revision 2, these doubles override the standard words unless zero.
_EXTENDED = {
    **{"gelev": 33, "gdepth": 41, "selev": 49, "sdepth": 57},
    **{"sx": 97, "sy": 105, "gx": 113, "gy": 121, "dt": 145},
}
_EXTENSION_NAMES = (b"SEG00001", "SEG00001".encode("cp037"))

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
        if place is None:
            return np.zeros(len(self.raw), int)
        values = self._at(*place)
        return values if is_float(place[1]) else values.astype(np.int64)

    def __iter__(self) -> Iterator[str]:
        return iter(WORDS)

    def __len__(self) -> int:
        return len(WORDS)

    def length(self, name: str, scalar: str) -> Array:
        """A coordinate or a depth in m. Scalars apply to integers only."""
        values = self[name]
        values = values if values.dtype.kind == "f" else scaled(values, self[scalar])
        return self.unit * self.extended(name, values)

    def extended(self, name: str, values: Array) -> Array:
        """`values`, overridden by the header extension wherever that is set."""
        if (
            name in self.places
            or name not in _EXTENDED
            or self.raw[0, 472:480].tobytes() not in _EXTENSION_NAMES
        ):
            return values
        precise = self._at(240 + _EXTENDED[name], "f8")
        return np.where(precise != 0, precise, values)

    def _place(self, name: str) -> Place:
        if name in self.places:
            return self.places[name]
        return None if name == "gdepth" else WORDS[name]

    def _at(self, byte: int, kind: str) -> Array:
        end = byte - 1 + width(kind)
        if end > self.raw.shape[1]:
            raise InputError(f"Bytes {byte}–{end} lie past the trace header, of {self.raw.shape[1]} bytes.")
        with np.errstate(invalid="ignore"):
            return decode(self.raw[:, byte - 1 : end], kind, self.order)[:, 0].astype(float)


def scaled(values: Array, scalar: Array) -> Array:
    """A positive scalar multiplies, a negative one divides, and zero means one."""
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def live_traces(headers: Headers) -> Array:
    """All but dead and dummy traces, time breaks, sweeps, gun signatures and the like."""
    return ~np.isin(headers["trid"], (*range(2, 11), *range(18, 23)))


def depths(headers: Headers) -> tuple[Array, Array]:
    """The depths of sources and receivers in m below the datum."""
    below, ground, receiver, height = (
        headers.length(name, "scalel") for name in ("sdepth", "selev", "gdepth", "gelev")
    )
    # A source lies sdepth below the surface at selev. Some writers state its one depth in both words.
    source = np.where(abs(ground) == below, below, below - ground)
    return source, np.where(receiver != 0, receiver, 0.0 - height)


def positions(headers: Headers, live: Array, are_lengths: bool) -> tuple[Array, Array] | str:
    """Sources and receivers in m, each ``(3, ntraces)``, or the reason why there are none.

    `are_lengths` is the user's word that the coordinates are no angles, whatever the headers say.
    """
    sx, sy, gx, gy = (headers.length(name, "scalco") for name in ("sx", "sy", "gx", "gy"))
    sz, gz = depths(headers)
    sources, receivers = np.array([sx, sy, sz]), np.array([gx, gy, gz])
    flagged = np.isin(headers["counit"][live], (2, 3, 4)).any() and "sx" not in headers.places
    if flagged and not are_lengths:
        if not _give_offsets(headers, np.hypot(gx - sx, gy - sy), live):
            return (
                "its coordinates are longitudes and latitudes (bytes 89–90). Project them on a map first, or "
                "if they are lengths after all give their unit (--units)"
            )
        warn(
            "The headers flag the coordinates as degrees (bytes 89–90), but as lengths they match the "
            "offsets, so they were taken as lengths. To confirm that, give their unit (--units)."
        )
    if not (abs(np.r_[sources, receivers][:, live]) < ABSURD).all():
        return "its headers hold coordinates that are NaN or absurdly large. Check their bytes (--header)"
    if live.sum() > 1 and not np.r_[sources[:2], receivers[:2]].any():
        return (
            "its source and receiver coordinates (bytes 73–88) are all zero. If they are elsewhere, "
            "name the bytes (--header sx=BYTE --header gx=BYTE)"
        )
    return sources, receivers


def _give_offsets(headers: Headers, distance: Array, live: Array) -> bool:
    """Whether the coordinates, read as lengths, bear out the offset word. Angles never would."""
    stated = headers.unit * abs(headers["offset"][live])
    rounding = headers.unit + 2 * resolution(headers)
    # A feathered cable is a little shorter on the map. The nearest rival, a tenth of a second of arc, is 3 m.
    return bool(stated.max(initial=0) > rounding and np.allclose(distance[live], stated, 0.05, rounding))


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
            "Resample them alike, or if the headers are wrong give the true interval (--dt)."
        )
    # The 16-bit words hold whole microseconds, and some writers round where others cut off.
    if len(found) and stated > 0 and abs(found[0] - stated) > 1 and max(found[0], stated) < 2**15:
        raise InputError(
            f"{path} gives two sampling intervals: {stated:g} µs in its binary header and {found[0]:g} µs in "
            "its traces. Give the true one in seconds (--dt)."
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
            "109–110). Shift them to one start, or if the headers are wrong give the true time (--t0)."
        )
    return float(found[0]) if len(found) else 0.0


def doubt_weights(path: Path, headers: Headers, live: Array) -> None:
    """Warn if the traces are stored in different units."""
    weights = np.unique(headers["trwf"][live])
    if len(weights) > 1:
        message = (
            f"The traces of {path} have weighting factors from {weights[0]} to {weights[-1]} (bytes "
            "169–170), which are not applied. If they are meant, scale the traces first."
        )
        warn(message)
