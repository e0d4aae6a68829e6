"""A wavelet in a plain table, and what its header says of its clock."""

import re
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError, warn
from .clock import TIME, UNEVEN, UNITS, Statement, find_intervals, find_starts, find_unit, measure_unevenness
from .table import Table
from .wavelet_exports import Stored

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
        _check_first_numbers(path, table.lines[0], values[:, -1], dt)
        if unexplained := _find_unexplained(table.header, len(values)):
            raise InputError(
                f"The line {unexplained[:60]!r} of {path} may set the clock, but is not understood. If it "
                "does, add a column of times. If not, delete it."
            )
        if len(values) > 3 and measure_unevenness(values[:, -1]).max() < UNEVEN:
            raise InputError(f"The one column of {path} rises evenly, as times do. It has no amplitudes.")
        return values[:, -1], *_read_stated_clock(path, header, dt, len(values))
    if measure_unevenness(values[:, 1]).max() < UNEVEN < measure_unevenness(values[:, 0]).max():
        values = values[:, ::-1]
    if (uneven := measure_unevenness(values[:, 0])).max() > UNEVEN:
        row = int(np.argmax(abs(np.diff(uneven)))) + 1
        line = table.lines[min(row, len(table.lines) - 1)]
        raise InputError(
            f"The times in {path} are not evenly spaced: near line {line}, {values[row, 0]:g} follows "
            f"{values[row - 1, 0]:g}. Give a row for every sample, with enough digits."
        )
    times, samples = values[:: 1 if values[-1, 0] > values[0, 0] else -1].T
    step = (times[-1] - times[0]) / (len(times) - 1)
    if step == 1 and re.search(r"\b(samples?|index|n|i|no)\b|^,", header) and not re.search(TIME, header):
        unit, times = dt, times - (times[0] == 1)
    else:
        unit = _time_unit(path, header, step, dt)
    if clash := _clash(header, step * unit, times[0] * unit):
        warn(
            f"The header of {path} says {clash!r}, but its first column gives times {step * unit:g} s apart "
            f"from {times[0] * unit:g} s. The column is used."
        )
    elif not times[0] and (unexplained := _find_unexplained(table.header, len(values), timed=True)):
        warn(
            f"The line {unexplained[:60]!r} of {path} is not understood, and the first sample is taken at t "
            "= 0. If the line sets the clock, give the true times. If not, delete it."
        )
    return samples, step * unit, times[0] * unit


def _time_unit(path: Path, header: str, step: float, dt: float) -> float:
    """The unit that the header gives the times, or else the one that brings their step near `dt`."""
    if unit := find_unit(header):
        return unit
    unit = min(UNITS, key=lambda unit: abs(np.log(step * unit / dt)))
    if not _FINEST < step * unit / dt < _COARSEST or (step == 1 and not np.isclose(unit, dt)):
        raise InputError(
            f"The first column of {path} rises by {step:g}, while the data are sampled at {dt:g} s, so its "
            'unit is unclear. Name it in a first line, such as "time (ms), amplitude" or "sample, amplitude".'
        )
    return unit


def _read_stated_clock(path: Path, header: str, dt: float, count: int) -> tuple[float, float]:
    """Find the interval and the start of one column: those that its header states, or else `dt` and 0."""
    steps: list[float] = []
    starts: list[float] = []
    for stated in find_intervals(header):
        fitting = [step for step in stated.meanings if _FINEST < step / dt < _COARSEST]
        steps.append(
            _choose(path, stated, [dt] if np.isclose(fitting, dt, 1e-3, 0).any() else fitting, steps)
        )
    step = steps[0] if steps else dt
    for stated in find_starts(header):
        # A bare number that is positive may as well count samples.
        least, most = (
            (-count * step, count * step) if len(stated.meanings) == 1 else (-count * step, -step / 2)
        )
        starts.append(
            _choose(path, stated, [start for start in stated.meanings if least <= start <= most], starts)
        )
    return step, starts[0] if starts else 0.0


def _choose(path: Path, stated: Statement, fitting: list[float], earlier: list[float]) -> float:
    if len(fitting) != 1 or not np.allclose(earlier, fitting[0], 1e-3, 0):
        raise InputError(
            f"The header of {path} says {stated.text!r}, which has no one meaning that suits the data's "
            "sampling and the rest of the file. Add a column of times."
        )
    return fitting[0]


def _clash(header: str, dt: float, start: float) -> str:
    """Find the words, if any, in which a header states another interval or start."""
    claims = [*((s, dt) for s in find_intervals(header)), *((s, start) for s in find_starts(header))]
    return next((s.text for s, true in claims if not np.isclose(s.meanings, true, 1e-3, 0).any()), "")


def _find_unexplained(header: list[str], count: int, timed: bool = False) -> str:
    """Find a line that may set the clock, in a way that is not understood."""
    for line in header:
        rest = line.lower()
        for stated in (*find_intervals(rest), *find_starts(rest)):
            rest = rest.replace(stated.text, "")
        numbers = re.findall(r"(?<![\w:/.-])-?\d+(?:[.,]\d+)?(?![\d:/-])", rest)
        # Exports state things as a short code and a number, such as "~SI 2". Titles have more words.
        coded = not timed and re.fullmatch(r"\W*[a-z_-]{1,12}[\s:=]+-?[\d.,]+\s*(ms|s|us)?", rest)
        unexplained = {float(number.replace(",", ".")) for number in numbers} - {0, count}
        if unexplained and (coded or re.search(_CLOCK, rest.replace("zero phase", "").replace("_", " "))):
            return line
    return ""


def _check_first_numbers(path: Path, line: int, column: Array, dt: float) -> None:
    """Some programs put the count of samples or their interval first, where it would pass for a spike."""
    # Most samples have many digits, and a header's numbers few.
    plain = np.array([value == float(f"{value:.4g}") for value in column[:200]])
    for k in range(5) if len(column) > 16 else ():
        follows = len(column) - np.arange(k + 1, 6)
        if column[k] in follows and column[k] > _STANDS_OUT * abs(column[-int(column[k]) :][:2]).max():
            raise InputError(
                f"Number {k + 1} in {path}, {column[k]:g}, may be the count of the samples, in a header of "
                "bare numbers. Start the header's lines with #, and add a column of times."
            )
    # A wavelet that truly starts with a spike is usually scaled to 1.
    is_spike = len(column) > 8 and column[0] != 1 and column[0] > _STANDS_OUT * abs(column[1])
    if is_spike and np.isclose(column[0], [len(column) - 1, *(dt / unit for unit in UNITS)], 1e-6, 0).any():
        raise InputError(
            f"Line {line} of {path} has {column[0]:g}, which may be the interval or the count of the "
            "samples, and not the first of them. Start that line with #, or add a column of times."
        )
    for k in range(1, 5) if len(column) > 16 and plain.mean() < 0.5 else ():
        rest = abs(column[k:])
        quiet = rest[:2].max() < min(abs(column[k - 1]) / _STANDS_OUT, rest.max() / _STANDS_OUT**2)
        if plain[:k].all() and quiet and column[:k].tolist() != [0] * (k - 1) + [1]:
            raise InputError(
                f"{path} starts with {', '.join(f'{value:g}' for value in column[:k])}, and then rises from "
                "rest, so those may be a header. Add a column of times, and delete any header."
            )
