"""Columns of numbers in text, as people and spreadsheets save them."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.memory import require_memory
from .clock import TIME
from .files import decode_text

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+", re.ASCII)
_PLAIN = re.compile(r"[+-]?\d{1,30}(?:\.\d*)?(?:[eE][+-]?0?\d\d?)?", re.ASCII)
_DECIMAL_COMMAS = re.compile(r"(?:[+-]?(?:\d*,)?\d+(?:[ed][+-]?\d+)?(?:\s+|$))+", re.IGNORECASE)
_NO_VALUE = re.compile(r"[+-]?(nan|inf(inity)?)|n/?a|null|none|#(n/a|[a-z/0]+[!?])|-+|\?|\"\"", re.IGNORECASE)
_SAMPLED = 2000  # Lines that tell the separator. No header is as long.
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\u200b": "", "\x1a": "", "\ufeff": ""})


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers ``(rows, columns)``, the line of each row, and the lines of text above and below them.

    `titles` holds for each column the cells that stand just above it, such as its name and its unit.
    """

    values: Array
    lines: list[int]
    header: list[str]
    titles: list[list[str]]
    separator: str


def read_text(path: Path, most: int) -> str:
    """The text of a file of at most `most` bytes, with plain signs, spaces and line ends."""
    if (size := path.stat().st_size) > most:
        raise InputError(f"{path} has {size / 1e6:.3g} MB of text, and the limit is {most / 1e6:.3g} MB.")
    require_memory(30 * size, f"Reading {path}", "Save fewer rows, or a NumPy file.")
    text = unicodedata.normalize("NFKC", decode_text(path.read_bytes()))
    return re.sub(r"\r+\n?", "\n", text).translate(_LOOKALIKES)


def parse_table(path: Path, text: str, has_columns: bool = False) -> Table:
    """Parse the one table in a file's text. A spoilt row is refused, since skipping it would shift the rest.

    If it `has_columns`, two or more, a lone comma between digits parts them and is no decimal mark.
    """
    lines = enumerate(text.split("\n"), 1)
    filled = {number: line.strip() for number, line in lines if line.strip(" \t,;|")}
    separator = _find_separator(list(islice(filled.values(), _SAMPLED)), has_columns)
    rows: dict[int, list[float | None]] = {}
    written: dict[int, list[str]] = {}
    header: dict[int, str] = {}
    later: list[str] = []
    ended, plain_row = 0, re.compile(rf"(?:{_PLAIN.pattern}(?:[{separator}] *|$))+", re.ASCII)
    for number, line in filled.items():
        values: list[float | None]
        if plain_row.fullmatch(line):  # As nearly all are. This way takes a fraction of the time.
            values = list(map(float, cells := _PLAIN.findall(line)))
        else:
            values = list(map(to_number, cells := _cells(_content(line), separator)))
        if values and None not in values:
            if ended:
                raise InputError(f"Line {number} of {path} follows text on line {ended}. Keep one table.")
            rows[number], written[number] = values, cells
        elif _is_spoilt(cells, values, bool(rows)):
            cell = cells[values.index(None)][:40]
            raise InputError(f"Line {number} of {path} has {cell!r}, which is no number.")
        elif not rows:
            header[number] = line
        elif line not in header.values():
            later.append(line)
            if cells:
                ended = ended or number
    if not rows:
        raise InputError(f"{path} is a text file with no line of numbers.")
    width = int(np.median([len(row) for row in rows.values()]) + 0.5)
    for number, row in rows.items():
        if len(row) != width:
            raise InputError(f"Line {number} of {path} has {len(row)} numbers, not {width} as the others.")
    for column in zip(*written.values(), strict=True):
        if max(map(len, column)) <= len("-999,999"):
            _check_thousands(path, dict(zip(rows, column, strict=True)))
    if _may_be_a_row(last := header.get(min(rows) - 1, "")) and not re.match(TIME, last.lower()):
        raise InputError(
            f"Line {min(rows) - 1} of {path}, {last[:40]!r}, may be a title or a spoilt row. Mend it, or "
            "start it with #."
        )
    titles = _find_titles(list(header.values()), separator, width)
    return Table(np.array(list(rows.values())), list(rows), [*header.values(), *later], titles, separator)


def split_cells(line: str, separator: str) -> list[str]:
    """Split a line into its cells, without their quotes."""
    line = " ".join(line.split()) if separator == " " else line
    try:
        return [
            cell.strip(" '") for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:  # A cell longer than any number or title.
        return [line]


def _find_titles(header: list[str], separator: str, width: int) -> list[list[str]]:
    """Find each column's name on the last line of the header, or on the one before if the last has units."""
    lines = [
        re.sub(r" +(?=[(\[])", "", line.lstrip("#% ")) if separator == " " else line.lstrip("#% ")
        for line in header[-2:]
    ]
    rows = [split_cells(line, separator) for line in lines]
    if len(rows) == 2 and not (rows[1] and re.fullmatch(r"[(\[].*|.?s|sec\w*|sequence", rows[1][0].lower())):
        del rows[0]
    return [[row[k] for row in rows if len(row) >= width and row[k]] for k in range(width)]


def _check_thousands(path: Path, column: dict[int, str]) -> None:
    """Among whole numbers such as 708, "5,000" is more likely five thousand than five."""
    others = {line: cell for line, cell in column.items() if not re.fullmatch(r"[+-]?\d{1,3}", cell)}
    large = sum(len(cell.lstrip("+-0")) > 1 for line, cell in column.items() if line not in others)
    if others and large > 1 and all(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", c) for c in others.values()):
        line, cell = next(iter(others.items()))
        raise InputError(
            f"Line {line} of {path} has {cell!r} among whole numbers, so its mark may part thousands or "
            "decimals. Save the numbers without thousands separators."
        )


def _content(line: str) -> str:
    """A line without its comment and brackets."""
    if not re.search(r"[#%!/\[\]]", line) or any(
        _NO_VALUE.fullmatch(cell) for cell in re.findall(r"#[^\s,;\"]+", line)
    ):
        return line.strip()
    return re.sub(r"^\s*[%!].*|(#|//).*|^\s*\[|\]\s*$", "", line).strip()


def _starts_with_number(text: str) -> bool:
    return bool(re.match(r"[\s\"',;|]*[+-]?[.,]?\d[\d\s.,'eEdD+-]*([\"',;|\t]|$)", text))


def _find_separator(lines: list[str], has_columns: bool) -> str:
    """Find what parts the cells, from the longest row of numbers."""
    rows = [text for text in map(_content, lines) if _starts_with_number(text)]
    sniffer = csv.Sniffer()
    sniffer.preferred = list(";\t|,")  # A comma beside any other of these is a decimal mark.
    try:
        separator = sniffer.sniff(max(rows, key=len, default="")[:200], ";\t|,").delimiter
    except csv.Error:
        return " "
    if separator != "," or not all(map(_DECIMAL_COMMAS.fullmatch, rows)):
        return separator
    if has_columns and all(len(row.split()) == 1 for row in rows):
        return ","
    if not all(re.fullmatch(r"[+-]?\d+,\d+", row) for row in rows):
        return " "
    # "0,25" is one number, unless what stands before the commas counts up evenly, as times do.
    steps = np.diff([float(row.partition(",")[0]) for row in rows])
    return "," if len(steps) > 1 and steps[0] > 0 and (steps == steps[0]).all() else " "


def _cells(text: str, separator: str) -> list[str]:
    """Split a line into the cells that are not empty, less any remarks that follow the numbers."""
    cells = [cell for cell in split_cells(text, separator) if cell]
    while separator != " " and len(cells) > 1 and _is_remark(cells[-1]) and to_number(cells[0]) is not None:
        cells.pop()
    # A spreadsheet quotes an empty cell when it is alone, to tell it from a blank line.
    return [text] if text == '""' else cells


def _is_remark(cell: str) -> bool:
    return cell[0].isalpha() and not _NO_VALUE.fullmatch(cell)


def _may_be_a_row(line: str) -> bool:
    """Whether a line is a fraction with a word or so before it, and perhaps more numbers."""
    return bool(re.fullmatch(r'"?[^\s\d=:_-]{1,9}\s?[+-]?\d*[.,]\d[-+\d\s.,;|"eE]*', _content(line)))


def to_number(cell: str) -> float | None:
    """The number in a cell, however it is spelt, or None."""
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    elif re.fullmatch(r"[+-]?[1-9]\d{0,2}(?:[' ]\d{3})+", cell):
        cell = re.sub("[' ]", "", cell)
    if not _NUMBER.fullmatch(cell):
        return None
    value = float(cell.replace(",", ".").lower().replace("d", "e"))
    return value if abs(value) < 1e100 else None


def _is_spoilt(cells: list[str], values: list[float | None], begun: bool) -> bool:
    """Whether a line that is not all numbers is a row all the same, and not a title or a rule."""
    if not cells or all(re.fullmatch(r"[-=_*+: ]{2,}", cell) for cell in cells):
        return False
    if all(value is not None or _NO_VALUE.fullmatch(cell) for cell, value in zip(cells, values, strict=True)):
        return True
    starts = re.match(r"\(?[+-]?[.,]?\d", cells[0])
    is_title = re.search(r"[^\W\d_]{2}|\d-\d\d?-\d|\d/\d\d?/\d", " ".join(cells))
    return bool(starts) and (begun or not is_title)
