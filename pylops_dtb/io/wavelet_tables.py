"""A wavelet in a plain table, and what its header says of its clock."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError, warn
from .table import Table
from .wavelet_exports import UNEVEN, Stored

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
# Words of a header that may have to do with the clock, in a way that is not understood.
_CLOCK = (
    r"\b(zero|t_?z|sr|cent(er|re)|origin|delay|shift|lag|onset|step|rate|incr\w*|delta|index|first|"
    r"peak (at|time|sample)|tmin|t_0)\b"
)
# A table's step over the data's, between which an unnamed unit is guessed. Units lie 1000 apart.
_FINEST, _COARSEST = 1 / 100, 10
_STANDS_OUT = 10  # Times the next sample. A wavelet rises from rest, so such a number may be a header's.


def read_table(path: Path, table: Table, dt: float) -> Stored:
    samples, step, start = _from_table(path, table, dt)
    count = len(table.header)
    passed = f" with {count} line{'' if count == 1 else 's'} of titles or comments" if count else ""
    return Stored(samples, step, start, f"text{passed}")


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
        if clash := _clash(header, dt, 0.0):
            raise InputError(
                f"The header of {path} says {clash!r}, but one column is taken at the data's interval, "
                f"{dt:g} s, from t = 0. Add a column of times."
            )
        _check_first_numbers(path, table.lines[0], values[:, -1], dt)
        _doubt_header(path, table.header, len(values))
        if len(values) > 3 and _unevenness(values[:, -1]).max() < UNEVEN:
            raise InputError(f"The one column of {path} rises evenly, as times do. It has no amplitudes.")
        return values[:, -1], dt, 0.0
    if _unevenness(values[:, 1]).max() < UNEVEN < _unevenness(values[:, 0]).max():
        values = values[:, ::-1]
    if (uneven := _unevenness(values[:, 0])).max() > UNEVEN:
        row = int(np.argmax(abs(np.diff(uneven)))) + 1
        line = table.lines[min(row, len(table.lines) - 1)]
        raise InputError(
            f"The times in {path} are not evenly spaced: near line {line}, {values[row, 0]:g} follows "
            f"{values[row - 1, 0]:g}. Give a row for every sample, with enough digits."
        )
    times, samples = values[:: 1 if values[-1, 0] > values[0, 0] else -1].T
    step = (times[-1] - times[0]) / (len(times) - 1)
    if step == 1 and re.search(r"\b(samples?|index|n|i|no)\b|^,", header) and not re.search(_TIME, header):
        unit, times = dt, times - (times[0] == 1)
    else:
        unit = _time_unit(path, header, step, dt)
    if clash := _clash(header, step * unit, times[0] * unit):
        warn(
            f"The header of {path} says {clash!r}, but its first column gives times {step * unit:g} s apart "
            f"from {times[0] * unit:g} s. The column is used."
        )
    elif not times[0]:
        _doubt_header(path, table.header, len(values), timed=True)
    return samples, step * unit, times[0] * unit


def _unevenness(times: Array) -> Array:
    """How far each time lies from an even run, in steps."""
    step = abs(times[-1] - times[0]) / (len(times) - 1)
    if not step:
        return np.ones(len(times))
    return abs(times - np.linspace(times[0], times[-1], len(times))) / step


def _time_unit(path: Path, header: str, step: float, dt: float) -> float:
    """The unit that the header gives the times, or else the one that brings their step near `dt`."""
    for unit, names in _UNITS.items():
        if re.search(rf"{_TIME}(\s+in)?[\s_(\[/]*({names})(?![a-z])", header):
            return unit
    unit = min(_UNITS, key=lambda unit: abs(np.log(step * unit / dt)))
    if not _FINEST < step * unit / dt < _COARSEST or (step == 1 and not np.isclose(unit, dt)):
        raise InputError(
            f"The first column of {path} rises by {step:g}, while the data are sampled at {dt:g} s, so its "
            'unit is unclear. Name it in a first line, such as "time (ms), amplitude" or "sample, amplitude".'
        )
    return unit


def _clash(header: str, dt: float, start: float) -> str:
    """The words, if any, in which a header states another interval or start."""
    for text, value, unit in _stated(header, _INTERVAL):
        times = [value * scale for scale, names in _UNITS.items() if re.fullmatch(names, unit)]
        rates = [value * scale for scale, name in _RATES.items() if name == unit]
        if not times and not rates:
            times, rates = [value * scale for scale in _UNITS], [value * scale for scale in _RATES]
        if not np.isclose([time / dt for time in times] + [rate * dt for rate in rates], 1, 1e-3).any():
            return text
    for text, value, _ in _stated(header, _START):
        if not np.isclose([value * scale for scale in _UNITS], start, 1e-3, 0).any():
            return text
    return ""


def _doubt_header(path: Path, header: list[str], count: int, timed: bool = False) -> None:
    """Warn of a line that may set the clock of samples that start at t = 0, and that was not understood."""
    for line in header:
        rest = line.lower()
        for text, _, _ in _stated(rest, f"{_INTERVAL}|{_START}"):
            rest = rest.replace(text, "")
        numbers = re.findall(r"(?<![\w:/.-])-?\d+(?:[.,]\d+)?(?![\d:/-])", rest)
        # Exports state things as a short code and a number, such as "~SI 2". Titles have more words.
        coded = not timed and re.fullmatch(r"\W*[a-z_-]{1,12}[\s:=]+-?[\d.,]+\s*(ms|s|us)?", rest)
        unexplained = {float(number.replace(",", ".")) for number in numbers} - {0, count}
        if unexplained and (coded or re.search(_CLOCK, rest.replace("zero phase", "").replace("_", " "))):
            warn(
                f"The line {line[:60]!r} of {path} is not understood, and the first sample is taken at t = "
                "0. If the line sets the clock, give a column of the true times. If not, delete it."
            )


def _stated(header: str, names: str) -> Iterator[tuple[str, float, str]]:
    """The words, number and unit of each statement such as "dt = 4 ms" or "dt (ms): 4"."""
    number = r"-?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?(?![\d/-])"
    pattern = rf"\b(?:{names})\b(?:[ \t]*[(\[](\w+)[)\]])?[^\d\n]{{0,8}}?({number})[ \t]*([^\W\d]*)"
    for found in re.finditer(pattern, header):
        yield found[0].strip(), float(found[2].replace(",", ".")), found[1] or found[3]


def _check_first_numbers(path: Path, line: int, column: Array, dt: float) -> None:
    """Some programs put the count of samples or their interval first, where it would pass for a spike."""
    # Most samples have many digits, and a header's numbers few.
    plain = np.array([value == float(f"{value:.4g}") for value in column[:200]])
    for k in range(1, 5) if len(column) > 16 else ():
        follows = len(column) - np.arange(k + 1, 6)
        if column[k] in follows and column[k] > _STANDS_OUT * abs(column[-int(column[k]) :][:2]).max():
            raise InputError(
                f"Number {k + 1} in {path}, {column[k]:g}, may be the count of the samples, in a header of "
                "bare numbers. Start the header's lines with #, and add a column of times."
            )
    if len(column) > 8 and column[0] > _STANDS_OUT * abs(column[1]):
        meanings = {"count": [len(column) - 1.0], "interval": [dt / unit for unit in _UNITS]}
        for meaning, numbers in meanings.items():
            # A wavelet that truly starts with a spike is usually scaled to 1.
            if column[0] != 1 and np.isclose(column[0], numbers, 1e-6, 0).any():
                raise InputError(
                    f"Line {line} of {path} has {column[0]:g}, which may be the {meaning} of the samples and "
                    "not the first of them. Start that line with #, or add a column of times."
                )
    for k in range(1, 5) if len(column) > 16 and plain.mean() < 0.5 else ():
        rest = abs(column[k:])
        quiet = rest[:2].max() < min(abs(column[k - 1]) / _STANDS_OUT, rest.max() / _STANDS_OUT**2)
        if plain[:k].all() and quiet and column[:k].tolist() != [0] * (k - 1) + [1]:
            warn(
                f"{path} starts with {', '.join(f'{value:g}' for value in column[:k])}, taken as samples, "
                "and then rises from rest. If that is a header, delete it and add a column of times."
            )
            break
