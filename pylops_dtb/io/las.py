"""The runs of curves in a LAS file, of version 1.2, 2 or 3."""

import logging
import re
import warnings
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError, warn
from .files import parsing
from .table import read_text

MOST_BYTES = 100_000_000  # A log of 10 km with a hundred curves takes less. A larger file is something else.

_CURVES = r"C(URVES?)?(_INFO\w*)?|LOG_DEFINITION"
_DATA = r"A(SC\w*)?|LOG(_DATA)?"
_CUT_SHORT = 2.5  # Depth steps. A header's STOP may be off by a step or two, through rounding.


@dataclass(frozen=True, eq=False)
class Column:
    """A curve as the file has it, with NaN for the header's null and for text."""

    name: str
    unit: str
    description: str
    values: Array


@dataclass(frozen=True)
class _Section:
    name: str  # In capitals, such as LOG_DEFINITION[2].
    partner: str  # The definition that a data section of version 3 names after a bar.
    line: int  # The number of its first line after the title.
    text: str

    def is_a(self, kind: str) -> bool:
        return bool(re.fullmatch(rf"({kind})(\[\d+\])?", self.name))


def read_runs(path: Path) -> list[list[Column]]:
    """The curves of each section of log data, with its depths first. Cores, tops and the like are left."""
    runs, stops, defined = [], [], {}
    version = well = curves = ""
    for section in _sections(read_text(path, MOST_BYTES)):
        if section.is_a(r"V\w*"):
            version = section.text
        elif section.is_a(r"W(ELL\w*)?"):
            well = section.text
        elif section.is_a(_CURVES):
            curves = defined[section.name] = section.text
        elif section.is_a(_DATA) and section.text.strip():
            header = _header(path, version, well, defined.get(section.partner, curves))
            runs.append(_columns(path, header, section))
            stops.append(_value(header.well, "STOP"))
    if not runs:
        raise InputError(f"{path} is a LAS file with no data (~A or ~Log_Data), so it may be cut short.")
    _check_whole(path, stops[-1], np.concatenate([run[0].values for run in runs]))
    return runs


def _sections(text: str) -> list[_Section]:
    before, *parts = re.split(r"(?m)^[ \t]*~[ \t]*([\w\[\]]*)(.*)\n?", text)
    sections, line = [], before.count("\n") + 2
    for name, rest, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        partner = re.search(r"\|\s*([\w\[\]]+)", rest)
        if name.upper() == "LOG" and "PARAM" in rest.upper():
            name = "P"
        sections.append(_Section(name.upper(), partner[1].upper() if partner else "", line, body))
        line += body.count("\n") + 1
    return sections


def _header(path: Path, version: str, well: str, curves: str) -> Any:
    """lasio parses the header lines. It knows few section names of version 3, so it gets those of 2."""
    import lasio

    version = re.sub(r"(?im)^\s*VERS\s*\.\s*3\S*", "VERS. 2.0", version)
    lines = f"~V\n{version}\n~W\n{well}\n~C\n{curves}".split("\n")
    text = "".join(f"{line.strip()}\n" for line in lines if line.strip())
    quiet = logging.getLogger("lasio")
    level = quiet.level
    quiet.setLevel(logging.CRITICAL)
    try:
        # Given a string, lasio would take it for a file name or an address.
        with parsing(path, "a LAS file"), warnings.catch_warnings(action="ignore"):
            return lasio.read(StringIO(text), ignore_data=True, ignore_header_errors=True)
    finally:
        quiet.setLevel(level)


def _columns(path: Path, header: Any, data: _Section) -> list[Column]:
    values = _rows(path, data, header)
    values[values == _value(header.well, "NULL")] = np.nan
    units = [curve.unit for curve in header.curves]
    if not units[0] and "STRT" in header.well:
        units[0] = header.well["STRT"].unit
    return [
        Column(curve.original_mnemonic.upper(), unit, curve.descr, column)
        for curve, unit, column in zip(header.curves, units, values.T, strict=True)
    ]


def _rows(path: Path, data: _Section, header: Any) -> Array:
    """The data section, checked: lasio would shift the columns after a short row, or fill in missing ones."""
    count = len(header.curves)
    cells: list[str] = []
    wrap, delimiter = (
        str(header.version[k].value).upper() if k in header.version else "" for k in ("WRAP", "DLM")
    )
    for number, line in enumerate(data.text.split("\n"), data.line):
        if not line.strip(" \t,;") or line.lstrip().startswith("#"):
            continue
        line = re.sub(r'"([-+.,\deE]+)"', lambda quoted: quoted[1].replace(",", "."), line)
        line = re.sub(r'"[^"]*"', "NaN", line)  # Text, which may hold any separator.
        spaced = re.findall(r"[^\s;]+", line)
        if wrap.startswith("Y"):
            cells += line.strip(" ,").split(",") if delimiter == "COMMA" else spaced
            continue
        # The last way parts fixed columns that have run together.
        ways = [spaced, line.split(","), line.split("\t"), re.sub(r"(?<=\d)-(?=\d)", " -", line).split()]
        if delimiter in ("COMMA", "TAB"):
            ways.insert(0, ways[1 if delimiter == "COMMA" else 2])
        row = next((way for way in ways if len(way) == count), None)
        if row is None:
            raise InputError(
                f"Line {number} of {path} has {len(ways[0])} values for {count} curves. The file is damaged "
                "or cut short."
            )
        cells += row
    if not count or not cells or len(cells) % count:
        raise InputError(f"The data in {path} do not fill its {count} curves. It is damaged or cut short.")
    return np.array([_number(cell) for cell in cells]).reshape(-1, count)


def _number(cell: str) -> float:
    try:
        return float(cell.strip(" ,").replace(",", ".").replace("D", "E"))
    except ValueError:
        return np.nan


def _value(section: Any, name: str) -> float:
    return _number(str(section[name].value)) if name in section else np.nan


def _check_whole(path: Path, stop: float, depth: Array) -> None:
    known = depth[np.isfinite(depth)]
    if len(known) > 1 and stop > 0:
        short = max(stop - known.max(), known.min() - stop)
        if short > _CUT_SHORT * np.median(abs(np.diff(known))):
            warn(f"{path} should stop at depth {stop:g} but stops at {known[-1]:g}. It may be cut short.")
