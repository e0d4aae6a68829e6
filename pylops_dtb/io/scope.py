"""A-scans in text, as oscilloscopes save them: a row for each time, and a column for each channel."""

import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.remedies import Option
from . import clock
from .blocks import Overrides
from .table import Table, parse_table, read_text, split_cells, to_number
from .traces import SHORTEST, Rows, Traces

MOST_BYTES = 100_000_000  # Some four million samples.
_CHANNELS = 4  # Of an oscilloscope, which may be a trigger or another probe. More columns are a B-scan.
_SLOWEST = 1e-4  # s. No echoes are sampled more slowly, so larger steps with no unit may be in µs or ns.
# Tektronix and LeCroy put settings in three cells before the time, down the side of the table.
_SIDE = re.compile(r'(?m)^(?:(?:"[^"\n]*"|[^,;\t\n]*)[,;\t]){3}')


@dataclass(frozen=True, eq=False)
class _Store:
    lines: list[str]
    margins: list[str]  # What stands before the table on each line.
    table: Table
    columns: list[int]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.columns), len(self.table.values)

    def take(self, numbers: Array) -> Array:
        return self.table.values.T[np.array(self.columns)[numbers]]

    def save(self, path: Path, rows: Rows) -> None:
        lines, separator = self.lines.copy(), self.table.separator
        mark = "," if separator != "," and any("," in lines[n - 1] for n in self.table.lines) else "."
        for number, values in zip(
            self.table.lines, rows(np.arange(len(self.columns))).T.tolist(), strict=True
        ):
            cells = split_cells(lines[number - 1], separator)
            filled = [place for place, cell in enumerate(cells) if cell]
            for column, value in zip(self.columns, values, strict=True):
                cells[filled[column]] = f"{value:.9g}".replace(".", mark)
            lines[number - 1] = separator.join(f'"{cell}"' if separator in cell else cell for cell in cells)
        path.write_text("\n".join(map(str.__add__, self.margins, lines)), "utf-8")


def read(path: Path, variable: str | None, given: Overrides) -> Traces:
    """Read the channels of a table. Its column of times gives the clock, or else its header does."""
    lines = read_text(path, MOST_BYTES).split("\n")
    margins = [""] * len(lines)
    if any(re.match(r'"?Record Length"?([,;\t][^,;\t]*){4}', line) for line in lines[:4]):
        margins = [side[0] if (side := _SIDE.match(line)) else "" for line in lines]
        lines = [line[len(margin) :] for line, margin in zip(lines, margins, strict=True)]
    table = parse_table(path, "\n".join(lines))
    if len(table.values) < SHORTEST:
        raise InputError(
            f"{path} is a text file of {len(table.values)} rows, but a trace needs one for each time."
        )
    axes = _find_axes(path, table)
    columns = _choose_channels(path, table, axes, variable)
    dt, t0 = _read_clock(path, table, axes[-1] if axes else -1, given.dt)
    return Traces(
        path=path,
        format="CSV",
        encoding=f"text, {_name(table, columns[0])!r}" + f" and {len(columns) - 1} more" * (len(columns) > 1),
        store=_Store(lines, margins, table, columns),
        dt=dt,
        t0=t0 if given.t0 is None else given.t0,
        unplaced="it holds samples only. Pass it to pylops-dtb capture",
        live=np.ones(len(columns), bool),
        headers={"tx": np.ones(1, int), "rx": np.ones(1, int)} if len(columns) == 1 else {},
    )


def _find_axes(path: Path, table: Table) -> list[int]:
    """Find the columns that are no channels: the number of each row, the times, or both in that order."""
    width = table.values.shape[1]
    leading = list(takewhile(lambda column: _is_axis(path, table, column), range(min(width, 2))))
    named = [k for k in range(width) if re.match(clock.TIME, _name(table, k).lower())]
    return (
        [k for k in leading if k not in named] + named
        if len(named) == 1 and _is_axis(path, table, named[0])
        else leading
    )


def _is_axis(path: Path, table: Table, column: int) -> bool:
    """Tell whether a column counts up, and refuse one that does so unevenly."""
    times = table.values[:, column]
    steps = np.diff(times)
    if np.mean(steps >= 0) < 0.9 or np.mean(steps > 0) < 0.05 or times[-1] == times[0]:
        return False
    # Long records are printed with too few digits for their step. That makes many steps odd, and a gap one.
    rounding = np.quantile(abs(steps - np.median(steps)), 0.995, method="lower")
    slack = clock.UNEVEN + rounding / abs(steps.mean())
    if (steps < 0).any() or clock.measure_unevenness(times).max() > slack:
        row = int(np.argmax(abs(steps - np.median(steps)))) + 1
        raise InputError(
            f"The times in {path} are not evenly spaced: on line {table.lines[row]}, {times[row]:g} follows "
            f"{times[row - 1]:g}. Save one record, with a row for every sample."
        )
    return True


def _name(table: Table, column: int) -> str:
    return table.titles[column][0] if table.titles[column] else f"column {column + 1}"


def _choose_channels(path: Path, table: Table, axes: list[int], variable: str | None) -> list[int]:
    columns = [k for k in range(table.values.shape[1]) if k not in axes]
    listed = ", ".join(repr(_name(table, k)[:20]) for k in columns[:8])
    if not columns:
        raise InputError(f"The columns of {path} rise evenly, as times do. It has no amplitudes.")
    if variable is None:
        if 1 < len(columns) <= _CHANNELS:
            raise InputError(
                f"{path} holds several channels: {listed}. Name the probe's, or several with commas "
                f"({Option('variable')})."
            )
        return columns
    chosen = []
    for name in variable.split(","):
        # A name may be given without its unit.
        pattern = rf"{re.escape(name.strip())}(?!\d)\s*([(\[/].*|m?V)?"
        found = [k for k in columns if re.fullmatch(pattern, _name(table, k), re.IGNORECASE)]
        if len(found) != 1:
            raise InputError(f"{path} has no one channel named {name!r}. It holds {listed}.")
        chosen += found
    return list(dict.fromkeys(chosen))


def _read_clock(path: Path, table: Table, column: int, dt: float | None) -> tuple[float | None, float]:
    """Find the interval and the start in s. A `dt` that is given also tells the unit of bare times."""
    header = "\n".join(table.header).lower()
    if column < 0:
        return _read_settings(table, header, dt, 0)
    times, title = table.values[:, column], " ".join(table.titles[column]).lower()
    named = (
        unit for unit, names in clock.UNITS.items() if re.search(rf"(?<![a-zμ])({names})(?![a-z])", title)
    )
    unit = next(named, None) or clock.find_unit(header)
    step, start = np.ptp(times) / (len(times) - 1), times[0]
    if clock.measure_unevenness(times).max() > 1e-6:  # A line through all the times undoes their rounding.
        step, start = np.polyfit(np.arange(len(times)), times, 1)
    if unit is None and (np.diff(times) == 1).all():
        return _read_settings(table, header, dt, times[0] * (times[0] != 1))
    if unit is None and dt is None and step > _SLOWEST:
        raise InputError(
            f"The times in {path} rise by {step:g}, and no unit is named, such as s, µs or ps. Name it in "
            f"the column's title, as in time (us), or give the interval in s ({Option('dt')})."
        )
    unit = unit or (dt / step if dt and step > _SLOWEST else 1.0)
    return dt or float(step * unit), float(start * unit)


def _read_settings(table: Table, header: str, dt: float | None, first: float) -> tuple[float | None, float]:
    """Find the clock of a table with no times, whose first row has the number `first`."""
    # Rigol names the start and the increment on one line, and gives them on the next.
    for above, below in zip(table.header, table.header[1:], strict=False):
        for name, cell in zip(*(split_cells(line, table.separator) for line in (above, below)), strict=False):
            if name.lower() in ("start", "increment") and (value := to_number(cell)) is not None:
                header = f"{name.lower()} = {value:.12g}\n{header}"
    header = re.sub(r"ch\d:", "", header)
    dt = dt or next((s.meanings[0] for s in clock.find_intervals(header) if s.meanings[0] > 0), None)
    return dt, next((s.meanings[0] for s in clock.find_starts(header)), 0.0) + first * (dt or 0.0)
