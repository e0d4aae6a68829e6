"""Columns of numbers in text, as people and spreadsheets save them."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from .detect import decoded

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+", re.ASCII)
_NO_VALUE = re.compile(r"[+-]?(nan|inf(inity)?)|n/?a|null|none|#(n/a|[a-z/0]+[!?])|-+|\?|\"\"", re.IGNORECASE)
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\u200b": "", "\x1a": ""})


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers ``(rows, columns)``, the line of each row, and the lines of text above and below them."""

    values: Array
    lines: list[int]
    header: list[str]


def read_text(path: Path, most: int) -> str:
    """The text of a file of at most `most` bytes, with plain signs, spaces and line ends."""
    if (size := path.stat().st_size) > most:
        raise InputError(f"{path} has {size / 1e6:.3g} MB of text, and the limit is {most / 1e6:.3g} MB.")
    text = unicodedata.normalize("NFKC", decoded(path.read_bytes()))
    return re.sub(r"\r+\n?", "\n", text).translate(_LOOKALIKES)


def parse_table(path: Path, text: str) -> Table:
    """The one table in a file's text. A spoilt row is refused, since skipping it would shift the rest."""
    lines = enumerate(text.split("\n"), 1)
    filled = {number: line.strip() for number, line in lines if line.strip(" \t,;|")}
    numeric = [text[:200] for text in map(_content, filled.values()) if _starts_with_number(text)]
    separator = _separator(numeric) if numeric else " "
    rows: dict[int, list[float | None]] = {}
    written: dict[int, list[str]] = {}
    header: dict[int, str] = {}
    later: list[str] = []
    ended = 0
    for number, line in filled.items():
        cells = _cells(_content(line), separator)
        values = [to_number(cell) for cell in cells]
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
        raise InputError(f"{path} holds no line of numbers.")
    width = int(np.median([len(row) for row in rows.values()]) + 0.5)
    for number, row in rows.items():
        if len(row) != width:
            raise InputError(f"Line {number} of {path} has {len(row)} numbers, not {width} as the others.")
    for column in zip(*written.values(), strict=True):
        _check_thousands(path, dict(zip(rows, column, strict=True)))
    if _may_be_a_row(last := header.get(min(rows) - 1, "")):
        raise InputError(
            f"Line {min(rows) - 1} of {path}, {last[:40]!r}, may be a title or a spoilt row. Mend it, or "
            "start it with #."
        )
    return Table(np.array(list(rows.values())), list(rows), [*header.values(), *later])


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
    if any(_NO_VALUE.fullmatch(cell) for cell in re.findall(r"#[^\s,;\"]+", line)):
        return line.strip()
    return re.sub(r"^\s*[%!].*|(#|//).*|^\s*\[|\]\s*$", "", line).strip()


def _starts_with_number(text: str) -> bool:
    return bool(re.match(r"[\s\"',;|]*[+-]?[.,]?\d[\d\s.,'eEdD+-]*([\"',;|\t]|$)", text))


def _separator(lines: list[str]) -> str:
    """What parts the cells. Commas do only if they cannot be decimal commas."""
    for mark in ";\t|":
        if sum(mark in line for line in lines) > len(lines) / 2:
            return mark
    bare = [re.sub(r'"[^"]*"', " 0 ", line) for line in lines]
    if any(re.search(r",\s|\s,|,$|,[^\W\d]|\.\S*,|,\S*\.|,\S*,|,[+-]", line) for line in bare):
        return ","
    # "0,25" is one number, unless what stands before the commas counts up evenly, as times do.
    firsts = [to_number(line.partition(",")[0]) for line in bare if "," in line]
    steps = np.diff(np.array(firsts, float))
    return "," if len(firsts) == len(lines) > 2 and steps[0] > 0 and (steps == steps[0]).all() else " "


def _cells(text: str, separator: str) -> list[str]:
    """The cells that are not empty, less any remarks that follow the numbers."""
    marks = r"\s" if separator == " " else re.escape(separator)
    cells = [cell.strip(" \"'") for cell in re.findall(rf'"[^"]*"|[^"{marks}]+', text)]
    cells = [cell for cell in cells if cell]
    while separator != " " and len(cells) > 1 and to_number(cells[0]) is not None and _is_remark(cells[-1]):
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
