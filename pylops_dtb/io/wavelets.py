"""Wavelets from text, from one-trace SEG-Y or SU, or from NumPy."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.checks import Array, finite_array, frozen, positive_number
from ..core.errors import InputError
from .detect import RECORDS, TEXT, detect
from .files import PathLike, input_path
from .records import read
from .table import Table, read_table

MOST_BYTES, MOST_SAMPLES = 1_000_000, 100_000
_UNITS = {
    1.0: r"s|sec|secs|seconds?",
    1e-3: r"ms|msec|milliseconds?",
    1e-6: r"[uµμ]s|[uµμ]sec|microseconds?",
    1e-9: r"ns|nsec|nanoseconds?",
}
_RATES = {1.0: "hz", 1e3: "khz", 1e6: "mhz", 1e9: "ghz"}
_TIME = r"\b(time|twt|t|zeit|temps|tiempo)(?![a-z])"
_INTERVAL = r"dt|fs|interval|sampling|sampl\w*[ _-](?:rate|freq\w*|interval|period)"
_START = r"t0|tfs|start(?:[ _-]time)?|first[ _-]sample(?:[ _-]time)?"


@dataclass(frozen=True, eq=False)
class Wavelet:
    """A wavelet as `Survey` takes it: the samples `wav`, and `wavcenter`, the index at which t = 0."""

    wav: Array
    wavcenter: int = 0


def read_wavelet(path: PathLike, dt: float) -> Wavelet:
    """Read a wavelet, and resample it if its own interval is another.

    Parameters
    ----------
    path : path-like
        Text with one column, sampled at `dt` from t = 0, or with times and amplitudes; or one trace in
        SEG-Y, SU or .npy.
    dt : float
        The sampling interval of the data in s.

    Returns
    -------
    Wavelet
        Sampled at `dt`.
    """
    file, dt = input_path(path), positive_number(dt, "dt")
    format = detect(file)
    if format == TEXT:
        samples, step, start = _from_table(file, read_table(file, MOST_BYTES), dt)
    elif format in RECORDS and format != "npz":
        traces = read(file)
        if traces.shape[0] != 1:
            raise InputError(f"{file} holds {traces.shape[0]} traces, but a wavelet is one.")
        samples, step, start = traces.samples[0].astype(float), traces.dt or dt, traces.t0
    else:
        kind = "a zip archive, such as a workbook" if format == "npz" else format
        raise InputError(
            f"{file} is {kind}. A wavelet is read from text, or from one SEG-Y, SU or .npy trace."
        )
    if len(samples) < 3 or not finite_array(samples, f"The wavelet in {file}").any():
        raise InputError(f"{file} holds no wavelet: its {len(samples)} samples are too few or all zero.")
    return _resampled(file, samples, step, start, dt)


def _from_table(path: Path, table: Table, dt: float) -> tuple[Array, float, float]:
    """The amplitudes, their interval and the first one's time."""
    values = table.values.T if len(table.values) == 1 else table.values
    if len(values) == 2 < values.shape[1]:
        values = values.T
    if values.shape[1] == 3 and (np.diff(values[:, 0]) == 1).all():  # Row numbers, as pandas saves them.
        values = values[:, 1:]
    if values.shape[1] > 2:
        raise InputError(
            f"{path} has {values.shape[1]} columns. Keep the amplitudes, or times and amplitudes."
        )
    header = "\n".join(table.header).lower()
    if values.shape[1] == 1 or len(values) < 3:
        _check_stated_clock(path, header, dt)
        _check_first_number(path, table.lines[0], values[:, -1], dt)
        if len(values) > 3 and _unevenness(values[:, -1]).max() < 0.25:
            raise InputError(f"The one column of {path} rises evenly, as times do. It has no amplitudes.")
        return values[:, -1], dt, 0.0
    if _unevenness(values[:, 1]).max() < 0.25 < _unevenness(values[:, 0]).max():
        values = values[:, ::-1]
    if (uneven := _unevenness(values[:, 0])).max() > 0.25:
        row = int(np.argmax(abs(np.diff(uneven)))) + 1
        line = table.lines[min(row, len(table.lines) - 1)]
        raise InputError(
            f"The times in {path} are not evenly spaced: near line {line}, {values[row, 0]:g} follows "
            f"{values[row - 1, 0]:g}. Give a row for every sample, with enough digits."
        )
    times, samples = values[:: 1 if values[-1, 0] > values[0, 0] else -1].T
    step = (times[-1] - times[0]) / (len(times) - 1)
    if step == 1 and re.search(r"\b(samples?|index|n|i|no)\b|^,", header) and not re.search(_TIME, header):
        return samples, dt, dt * (0 if times[0] == 1 else times[0])
    unit = _time_unit(path, header, step, dt)
    return samples, step * unit, times[0] * unit


def _unevenness(times: Array) -> Array:
    """How far each time lies from an even run, in steps."""
    step = abs(times[-1] - times[0]) / (len(times) - 1)
    return (
        abs(times - np.linspace(times[0], times[-1], len(times))) / step if step else 1.0 + (times == times)
    )


def _time_unit(path: Path, header: str, step: float, dt: float) -> float:
    """The unit that the header gives the times, or else the one that brings their step near `dt`."""
    for unit, names in _UNITS.items():
        if re.search(rf"{_TIME}(\s+in)?[\s_(\[/]*({names})(?![a-z])", header):
            return unit
    unit = min(_UNITS, key=lambda unit: abs(np.log(step * unit / dt)))
    if not 1 / 100 < step * unit / dt < 10 or (step == 1 and not np.isclose(unit, dt)):
        raise InputError(
            f"The first column of {path} rises by {step:g}, while the data are sampled at {dt:g} s, so its "
            'unit is unclear. Name it in a first line, such as "time (ms), amplitude" or "sample, amplitude".'
        )
    return unit


def _check_stated_clock(path: Path, header: str, dt: float) -> None:
    """One column is taken at `dt` from t = 0, so refuse a header that says otherwise."""
    for text, value, unit in _stated(header, _INTERVAL):
        times = [value * scale for scale, names in _UNITS.items() if re.fullmatch(names, unit)]
        rates = [value * scale for scale, name in _RATES.items() if name == unit]
        if not times and not rates:
            times, rates = [value * scale for scale in _UNITS], [value * scale for scale in _RATES]
        if not np.isclose([time / dt for time in times] + [rate * dt for rate in rates], 1, 1e-3).any():
            raise InputError(
                f"The header of {path} says {text!r}, but one column is taken at the data's interval, "
                f"{dt:g} s. Add a column of times."
            )
    for text, value, _ in _stated(header, _START):
        if value:
            raise InputError(
                f"The header of {path} says {text!r}, but one column is taken to start at t = 0. Add a "
                "column of times."
            )


def _stated(header: str, names: str) -> Iterator[tuple[str, float, str]]:
    """The words, number and unit of each statement such as "dt = 4 ms" or "dt (ms): 4"."""
    number = r"-?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?(?![\d/-])"
    pattern = rf"\b(?:{names})\b(?:[ \t]*[(\[](\w+)[)\]])?[^\d\n]{{0,8}}?({number})[ \t]*([^\W\d]*)"
    for found in re.finditer(pattern, header):
        yield found[0].strip(), float(found[2].replace(",", ".")), found[1] or found[3]


def _check_first_number(path: Path, line: int, column: Array, dt: float) -> None:
    """Some programs put the count of samples or their interval first, where it would pass for a spike."""
    if len(column) > 8 and column[0] > 10 * abs(column[1]):
        meanings = {"count": [len(column) - 1.0], "interval": [dt / unit for unit in _UNITS]}
        for meaning, numbers in meanings.items():
            # A wavelet that truly starts with a spike is usually scaled to 1.
            if column[0] != 1 and np.isclose(column[0], numbers, 1e-6, 0).any():
                raise InputError(
                    f"Line {line} of {path} has {column[0]:g}, which may be the {meaning} of the samples and "
                    "not the first of them. Start that line with #, or add a column of times."
                )


def _resampled(path: Path, samples: Array, step: float, start: float, dt: float) -> Wavelet:
    """The band-limited wavelet on the grid of `dt` that holds t = 0."""
    end = start + step * (len(samples) - 1)
    if (max(end, 0) - min(start, 0)) / dt > MOST_SAMPLES or end - start < 2 * dt * (1 - 1e-6):
        raise InputError(
            f"The wavelet in {path} runs from {start:g} to {end:g} s, with data sampled at {dt:g} s."
        )
    first, last = int(np.ceil(start / dt - 0.01)), int(np.floor(end / dt + 0.01))
    if max(abs(start / dt - first), abs(end / dt - last)) > 0.01 or last - first != len(samples) - 1:
        from scipy.signal import czt

        size = 4 * len(samples) + 1
        spectrum, frequency = np.fft.rfft(samples, size), np.fft.rfftfreq(size, step)
        kept = frequency <= 0.5 / dt
        if (lost := np.linalg.norm(spectrum[~kept]) / np.linalg.norm(spectrum)) > 0.1:
            raise InputError(
                f"{lost:.0%} of the wavelet in {path} lies above {0.5 / dt:g} Hz, which data sampled at "
                f"{dt:g} s cannot hold. Check the unit of its times, or filter it as the data were."
            )
        # The Fourier series, summed at the new times.
        terms = (
            spectrum
            * kept
            * np.where(frequency > 0, 2, 1)
            * np.exp(2j * np.pi * frequency * (first * dt - start))
        )
        samples = czt(terms, last - first + 1, np.exp(2j * np.pi * frequency[1] * dt)).real / size
    return Wavelet(frozen(np.pad(samples, (max(first, 0), max(-last, 0)))), max(-first, 0))
