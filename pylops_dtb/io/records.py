"""Reading and writing records, in any of the formats."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array, finite_number, positive_number, real_array
from ..core.errors import InputError
from ..core.survey import Survey
from . import brain, npy, segy, su
from .blocks import Overrides, new_blocks
from .detect import detect
from .files import PathLike, atomic, input_path
from .headers import checked_places
from .traces import Rows, Traces, batches

_READERS = {"SEG-Y": segy.read, "SU": su.read, "npy": npy.read_npy, "npz": npy.read_npz, "BRAIN": brain.read}
SUFFIXES = {".sgy": "SEG-Y", ".segy": "SEG-Y", ".su": "SU", ".npy": "npy", ".npz": "npz", ".mat": "BRAIN"}


def read(
    path: PathLike,
    *,
    dt: float | None = None,
    t0: float | None = None,
    feet: bool | None = None,
    headers: Mapping[str, int | str] | None = None,
) -> Traces:
    """Read SEG-Y, SU, NumPy or BRAIN records. The content tells the format, not the name.

    Parameters
    ----------
    path : path-like
        The file.
    dt, t0 : float, optional
        The sampling interval and the time of the first sample in s, in place of the file's.
    feet : bool, optional
        Whether the lengths in SEG-Y or SU headers are in feet. By default only if the file says so.
    headers : mapping, optional
        Trace header words that are not in their standard place, such as ``{"sx": 181, "gx": "185:f4",
        "gdepth": "gelev", "scalco": "none"}``. Bytes count from 1.

    Returns
    -------
    Traces
        In the file's order. `arrange` sorts them into shots.

    Raises
    ------
    InputError
        If the file is empty, damaged, ambiguous or of another format.
    """
    given = Overrides(
        dt=None if dt is None else positive_number(dt, "dt"),
        t0=None if t0 is None else finite_number(t0, "t0"),
        feet=feet,
        places=checked_places(headers),
    )
    file = input_path(path)
    format = detect(file)
    if format not in _READERS:
        raise InputError(f"{file} is {format}. Records are read from SEG-Y, SU, NumPy and BRAIN files.")
    return _READERS[format](file, given)


def write(path: PathLike, samples: ArrayLike, *, like: Traces, force: bool = False) -> None:
    """Write a copy of a file with other samples, whole or not at all.

    The format, byte order, headers and trace order are kept. Integer samples become IEEE floats.

    Parameters
    ----------
    path : path-like
        The new file. It is never the one that `like` came from.
    samples : array_like
        Shaped ``(ntraces, nt)``, in the file's order.
    like : Traces
        The file to copy.
    force : bool, optional
        Replace a file that exists.
    """
    values = real_array(samples, "samples")
    if values.shape != like.shape:
        raise InputError(f"samples are shaped {values.shape}, but {like.path} holds {like.shape}.")
    write_rows(path, values.__getitem__, like, force)


def write_rows(path: PathLike, rows: Rows, like: Traces, force: bool) -> None:
    """`write`, asking for a few traces at a time."""
    check_suffix(path, like)
    with atomic(path, [like.path], force) as draft:
        like.store.save(draft, rows)


def check_suffix(path: PathLike, like: Traces) -> None:
    """Refuse a name that promises another format than the copy of `like` will have."""
    suffix = Path(path).suffix.lower()
    if SUFFIXES.get(suffix, like.format) != like.format and suffix != like.path.suffix.lower():
        fitting = next(ending for ending, format in SUFFIXES.items() if format == like.format)
        raise InputError(
            f"{path} would have the format of {like.path}, {like.format}. End its name in {fitting}."
        )


def create(path: PathLike, records: ArrayLike, survey: Survey, *, force: bool = False) -> None:
    """Write records and their geometry to a new file, whole or not at all.

    Parameters
    ----------
    path : path-like
        Its ending chooses the format: .sgy, .segy, .su, .npz, .mat (BRAIN), or .npy (samples only).
    records : array_like
        Shaped ``(ns, nr, nt)``.
    survey : Survey
        Their positions and clock.
    force : bool, optional
        Replace a file that exists.
    """
    values, format = real_array(records, "records"), named_format(path)
    if values.shape != survey.shape:
        raise InputError(f"records are shaped {values.shape}, but the survey gives {survey.shape}.")
    with atomic(path, force=force) as draft:
        if format == "BRAIN":
            brain.create(draft, values, survey)
        elif format == "npz":
            geometry = {"sensors": survey.sensors, "receivers": survey.receivers}
            npy.save_named(draft, {"data": values, "dt": survey.dt, "t0": survey.t0, **geometry})
        elif format == "npy":
            with draft.open("wb") as file:
                np.save(file, values)
        else:
            title = [
                "SHOT RECORDS WRITTEN BY PYLOPS-DTB",
                "DEPTHS: SOURCE IN BYTES 49-52, RECEIVER MINUS 41-44",
            ]
            words = _survey_words(survey, format)
            write_traces(draft, format, values.reshape(-1, survey.nt), survey.dt * 1e6, words, title)


def named_format(path: PathLike) -> str:
    """The format that a new file's name asks for."""
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"The ending of {path} names no format. Use one of {', '.join(SUFFIXES)}.")
    return SUFFIXES[suffix]


def write_traces(
    path: Path,
    format: str,
    samples: Array,
    interval: float,
    words: Mapping[str, Array | int],
    title: list[str],
) -> None:
    """Write a new SEG-Y or SU file. `interval` is in µs, and `words` are trace headers."""
    count, nt = samples.shape
    if format == "SU" and (abs(interval - round(interval)) > 1e-9 * interval or max(interval, nt) >= 2**16):
        raise InputError(
            f"SU holds up to 65535 samples at whole µs, not {nt} at {interval:g} µs. Write SEG-Y."
        )
    clock = {"ns": nt * (nt < 2**16), "dt": round(interval) * (interval < 2**16 - 1)}
    words = {"tracl": np.arange(count) + 1, "trid": 1, "counit": 1, **clock, **words}
    with path.open("wb") as file:
        if format == "SEG-Y":
            file.write(segy.file_header(nt, interval, int(np.max(words.get("tracf", 1))), title))
        for numbers in batches((count, nt)):
            some = {name: np.broadcast_to(value, count)[numbers] for name, value in words.items()}
            file.write(new_blocks(samples[numbers], some, ">" if format == "SEG-Y" else "<").data)


def finest_scalar(values: Array, limit: float = 2**31 - 1) -> int:
    """The least power of ten that makes `values` whole, or else the greatest that a header word can hold."""
    fitting = [10**n for n in range(5) if abs(values).max() * 10**n <= limit] or [1]
    return next((s for s in fitting if abs(values * s - np.rint(values * s)).max() < 1e-6), fitting[-1])


def _survey_words(survey: Survey, format: str) -> dict[str, Array | int]:
    sources, receivers = npy.trace_positions(survey.sensors, survey.receivers)
    plan, depth = (finest_scalar(np.r_[sources[axes], receivers[axes]]) for axes in (slice(2), 2))
    clock = finest_scalar(np.array(survey.t0 * 1e3), 2**15 - 1) if format == "SEG-Y" else 1
    delay, (shot, channel) = survey.t0 * 1e3 * clock, np.indices(survey.shape[:2]).reshape(2, -1) + 1
    gaps = np.hypot(*np.diff(receivers[:2, : survey.shape[1]]))
    rounding = abs(receivers[:2] - np.rint(receivers[:2] * plan) / plan).max()
    if (
        rounding > 0.02 * gaps[gaps > 0].min(initial=np.inf)
        or abs(delay - round(delay)) > 10 * clock * survey.dt
    ):
        raise InputError(
            f"{format} headers are too coarse for these positions or this delay. Write .npz or .mat."
        )
    along = receivers[:2] - sources[:2]
    return {
        **{"fldr": shot, "tracf": channel, "offset": np.copysign(np.hypot(*along), along[0])},
        **{"sx": sources[0] * plan, "sy": sources[1] * plan, "scalco": -plan if plan > 1 else 1},
        **{"gx": receivers[0] * plan, "gy": receivers[1] * plan},
        **{
            "sdepth": sources[2] * depth,
            "gelev": -receivers[2] * depth,
            "scalel": -depth if depth > 1 else 1,
        },
        **{"delrt": round(delay), "sctrh": -clock if clock > 1 else 0},
    }
