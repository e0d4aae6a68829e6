"""Reading and writing records, in any of the formats."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from ..core.checks import finite_number, positive_number, real_array
from ..core.errors import InputError
from . import brain, mfmc, npy, plain, scope, segy, su
from .blocks import Overrides
from .detect import TEXT, detect
from .files import PathLike, Stamp, atomic, input_path
from .headers import checked_places
from .matlab import Container
from .samples import named_kind
from .traces import Rows, Traces

SUFFIXES = {".sgy": "SEG-Y", ".segy": "SEG-Y", ".su": "SU", ".npy": "npy", ".npz": "npz", ".mat": "BRAIN"}


def read(
    path: PathLike,
    *,
    dt: float | None = None,
    t0: float | None = None,
    feet: bool | None = None,
    headers: Mapping[str, int | str] | None = None,
    sample_format: str | None = None,
    variable: str | None = None,
    time_axis: int | None = None,
) -> Traces:
    """Read SEG-Y, SU, NumPy, BRAIN, MFMC, MATLAB, HDF5 or CSV records. The content tells the format.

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
    sample_format : str, optional
        How a SEG-Y file stores its samples, in place of its format code: ``"ibm"``, ``"ieee"``,
        ``"ieee64"``, ``"int8"``, ``"int16"``, ``"int24"`` or ``"int32"``.
    variable : str, optional
        Which array, MFMC sequence or CSV column holds the traces, if there are several: ``"scan/signal"``.
    time_axis : int, optional
        Its axis of time, counted from 0. By default NumPy's last, or else that along which loudness changes.

    Returns
    -------
    Traces
        In the file's order. `arrange` sorts them into shots.

    Raises
    ------
    InputError
        If the file is empty, damaged, ambiguous or of another format.

    Examples
    --------
    >>> survey = Survey([[0, 25, 50], [5, 5, 5]], dt=0.004, nt=10, wav=None)
    >>> io.create("shots.sgy", np.ones(survey.shape), survey)
    >>> traces = io.read("shots.sgy")
    >>> traces.format, traces.samples.shape, traces.dt
    ('SEG-Y', (9, 10), 0.004)
    """
    given = Overrides(
        dt=None if dt is None else positive_number(dt, "dt"),
        t0=None if t0 is None else finite_number(t0, "t0"),
        feet=feet,
        places=checked_places(headers),
        kind=None if sample_format is None else named_kind(sample_format),
    )
    file = input_path(path)
    stamp, format = Stamp.of(file), detect(file)
    if given.kind and format != "SEG-Y":
        raise InputError(f"A sample format can be named only for SEG-Y, but {file} is {format}.")
    return replace(_read_format(file, format, variable, time_axis, given), stamp=stamp)


def _read_format(
    path: Path, format: str, variable: str | None, time_axis: int | None, given: Overrides
) -> Traces:
    if format in ("SEG-Y", "SU"):
        return (segy.read if format == "SEG-Y" else su.read)(path, given)
    if format == "npy":
        return npy.read_npy(path, time_axis, given)
    if format == "npz":
        return npy.read_npz(path, variable, time_axis, given)
    if format == TEXT:
        return scope.read(path, variable, given)
    if format != "BRAIN":
        raise InputError(
            f"{path} is {format}. Records are read from SEG-Y, SU, NumPy, MATLAB, HDF5 and CSV files."
        )
    file = Container(path)
    if name := brain.find_capture(file, variable):
        return brain.read(file, name, given)
    if name := mfmc.find_sequence(file, variable):
        return mfmc.read(file, name, given)
    return plain.read(file, variable, time_axis, given)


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

    Examples
    --------
    >>> survey = Survey([[0, 25, 50], [5, 5, 5]], dt=0.004, nt=10, wav=None)
    >>> io.create("shots.sgy", np.ones(survey.shape), survey)
    >>> traces = io.read("shots.sgy")
    >>> io.write("louder.sgy", 2 * traces.samples[:], like=traces)
    >>> float(io.read("louder.sgy").samples[0][0])
    2.0
    """
    values = real_array(samples, "samples")
    if values.shape != like.shape:
        raise InputError(f"samples are shaped {values.shape}, but {like.path} holds {like.shape}.")
    write_rows(path, values.__getitem__, like, force)


def write_rows(path: PathLike, rows: Rows, like: Traces, force: bool) -> None:
    """`write`, asking for a few traces at a time."""
    check_suffix(path, like)
    with atomic(path, [like.path], force) as draft:
        like.check_unchanged()
        (npy.without_archive(like.store) if _unpacks(path, like) else like.store).save(draft, rows)
        like.check_unchanged()


def _unpacks(path: PathLike, like: Traces) -> bool:
    """Tell whether the array of an .npz file is to be written alone."""
    return like.format == "npz" and Path(path).suffix.lower() == ".npy"


def check_suffix(path: PathLike, like: Traces) -> None:
    """Refuse a name that promises another format than the copy of `like` will have."""
    suffix = ".npz" if _unpacks(path, like) else Path(path).suffix.lower()
    if (SUFFIXES | {".csv": "CSV", ".mfmc": "MFMC"}).get(
        suffix, like.format
    ) != like.format and suffix != like.path.suffix.lower():
        fitting = next((end for end, format in SUFFIXES.items() if format == like.format), like.path.suffix)
        raise InputError(
            f"{path} would have the format of {like.path}, {like.format}. End its name in {fitting}."
        )
