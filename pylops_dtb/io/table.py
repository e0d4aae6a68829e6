"""Columns of numbers in text, as people and spreadsheets save them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from .detect import decoded

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+", re.ASCII)
_NO_VALUE = re.compile(r"[+-]?(nan|inf(inity)?)|n/?a|null|none|#(n/a|[a-z/0]+[!?])|-+|\?", re.IGNORECASE)
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\x1a": ""})


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers ``(rows, columns)``, the line of each row, and the lines of text above them."""

    values: Array
    lines: list[int]
    header: list[str]


def read_text(path: Path, most: int) -> str:
    """The text of a file of at most `most` bytes, with plain signs, spaces and line ends."""
    if (size := path.stat().st_size) > most:
        raise InputError(f"{path} has {size / 1e6:.3g} MB of text, and the limit is {most / 1e6:.3g} MB.")
    return re.sub(r"\r+\n?", "\n", decoded(path.read_bytes())).translate(_LOOKALIKES)


def read_table(path: Path, most: int) -> Table:
    """The one table in a file. A line that may be a spoilt row is refused, since skipping it shifts the rest."""
    lines = [
        (number, _content(line), line) for number, line in enumerate(read_text(path, most).split("\n"), 1)
    ]
    lines = [line for line in lines if line[2].strip(" \t,;|\"'")]
    numeric = [text for _, text, _ in lines if _starts_with_number(text)]
    if not numeric:
        raise InputError(f"{path} holds no line of numbers.")
    separator, rows, numbers, header, ended = _separator(numeric), [], [], [], 0
    for number, text, whole in lines:
        cells = [cell for cell in (cell.strip(" \"'") for cell in _split(text, separator)) if cell]
        values = [_value(cell) for cell in cells]
        if values and None not in values:
            if ended or (rows and len(values) != len(rows[0])):
                fault = (
                    f"follows text on line {ended}"
                    if ended
                    else f"has {len(values)} numbers, not {len(rows[0])}"
                )
                raise InputError(
                    f"Line {number} of {path}, {whole.strip()[:40]!r}, {fault}. Keep one whole table."
                )
            rows.append(values)
            numbers.append(number)
        elif _is_spoilt(cells, values, bool(rows)):
            raise InputError(
                f"Line {number} of {path} has {cells[values.index(None)][:40]!r}, which is no number."
            )
        elif not rows:
            header.append(whole.strip())
        elif text and whole.strip() not in header:
            ended = ended or number
    if not rows:
        raise InputError(f"{path} holds no line of numbers alone.")
    return Table(np.array(rows), numbers, header)


def _content(line: str) -> str:
    """A line without its comment and brackets."""
    if any(_NO_VALUE.fullmatch(cell) for cell in re.findall(r"#[^\s,;\"]+", line)):
        return line.strip()
    return re.sub(r"^\s*[%!].*|(#|//).*|^\s*\[|\]\s*$", "", line).strip()


def _starts_with_number(text: str) -> bool:
    return bool(re.match(r"[\s\"',;|]*[+-]?[.,]?\d", text)) and not re.search(r"[^\W\d_eEdD]", text)


def _separator(lines: list[str]) -> str:
    """What parts the cells. Commas do only if they cannot be decimal commas."""
    for mark in ";\t|":
        if sum(mark in line for line in lines) > len(lines) / 2:
            return mark
    bare = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    if any(re.search(r",\s|\s,|,$|\.\S*,|,\S*\.|,\S*,|,[+-]", line) for line in bare):
        return ","
    # "0,25" is one number, unless what stands before the commas counts up evenly, as times do.
    firsts = [_value(line.partition(",")[0]) for line in bare if "," in line]
    steps = np.diff(np.array(firsts, float))
    return "," if len(firsts) == len(lines) > 2 and steps[0] > 0 and (steps == steps[0]).all() else " "


def _split(text: str, separator: str) -> list[str]:
    marks = r"\s" if separator == " " else re.escape(separator)
    return re.findall(rf'"[^"]*"|[^"{marks}]+', text)


def _value(cell: str) -> float | None:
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
