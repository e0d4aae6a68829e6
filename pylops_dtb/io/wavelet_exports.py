"""Wavelets as interpretation software exports them: Hampson-Russell, Petrel, Jason and OpendTect.

The layouts follow the readers of NRLib and SeisLab (Hampson-Russell), NRLib (Jason), Sweep Design's manual
(Petrel), and OpendTect's own source.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError, warn
from .clock import UNEVEN
from .table import parse_table, to_number

_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}
_JASON_UNITS = re.compile(r'"*([\w ]+)"*\s*[,;]\s*"*[^",;]*"*\s*[,;]\s*"*(\w+)"*\s*[,;]\s*"*(\w+)"*[\s,;]*')


@dataclass(frozen=True, eq=False)
class Stored:
    """A wavelet on its own clock, in s, and words for the form that it came in."""

    samples: Array
    step: float
    start: float
    form: str


def read_export(path: Path, text: str) -> Stored | None:
    """The wavelet in `text`, or None if it is none of the exports."""
    lines = [line.strip() for line in text.split("\n")]
    marks = {
        r"#STRATA_W|~SR\b": _hampson_russell,
        r"WAVELET-(TFS|NAME)\b": _petrel,
        r"Index First Sample\b": _opendtect,
        r'"+wavelet"+\s*[,;]|wavelet[,;]\w*[,;](time|depth)[,;]': _jason,
        r"Landmark ASCII Wavelet": _landmark,
    }
    for mark, reader in marks.items():
        if any(re.match(mark, line, re.IGNORECASE) for line in lines):
            return reader(path, lines)
    return None


def _hampson_russell(path: Path, lines: list[str]) -> Stored:
    """History, then ~SR in ms, ~TZ counted from 1, ~NS and ~PR, then the samples."""
    first = _find(lines, "#STRATA_WPARAMS") or 0
    coded = [k for k in range(first, len(lines)) if lines[k].startswith("~")]
    header = [lines[k] for k in coded]
    step, zero, count = (_stated(path, header, key) for key in ("~SR", "~TZ", "~NS"))
    for line in header:
        # ~PR is a phase rotation. Whether the samples hold it already is not documented.
        if line[:3].upper() not in ("~SR", "~TZ", "~NS") and to_number(line[3:].strip(" \t:=,;")) != 0:
            warn(f"The line {line[:40]!r} of {path} is not applied. The samples are taken as they stand.")
    samples = _samples(path, lines, coded[-1] + 1, len(lines), count)
    return _stored(path, samples, step * 1e-3, (1 - zero) * step * 1e-3, "Hampson-Russell")


def _petrel(path: Path, lines: list[str]) -> Stored:
    """WAVELET-TFS and SAMPLE-RATE in ms, then times and amplitudes between EOH and EOD."""
    first, last = (_find(lines, rf"{mark}\b") for mark in ("EOH", "EOD"))
    if first is None or last is None:
        raise InputError(
            f"{path} is a Petrel wavelet with no line {'EOD' if first else 'EOH'}. Is it cut short?"
        )
    if any(line.strip(" \t,;") for line in lines[last + 1 :]):
        raise InputError(f"{path} goes on after its EOD on line {last + 1}. Keep one wavelet.")
    start, step = (_stated(path, lines[:first], key) for key in ("WAVELET-TFS", "SAMPLE-RATE"))
    values = _rows(path, lines, first + 1, last)
    if values.shape[1] > 2:
        raise InputError(f"{path} has {values.shape[1]} columns, where a Petrel wavelet has two.")
    if values.shape[1] == 2:
        # The times count from the first sample, or in some writers' files from time zero.
        lags = step * np.arange(len(values))
        if not any(abs(values[:, 0] - origin - lags).max() < UNEVEN * step for origin in (0, start)):
            raise InputError(
                f"The {len(values)} times in {path}, from {values[0, 0]:g} to {values[-1, 0]:g}, do not run "
                f"in steps of its SAMPLE-RATE, {step:g} ms, from 0 or from its WAVELET-TFS, {start:g} ms."
            )
    return _stored(path, values[:, -1], step * 1e-3, start * 1e-3, "Petrel")


def _opendtect(path: Path, lines: list[str]) -> Stored:
    """Length, Index First Sample and Sample Rate in ms, then the samples. A "!" ends each paragraph."""
    keys = _find(lines, "Index First Sample") or 0
    ends = [k for k in range(keys, len(lines)) if lines[k].startswith("!")] + [len(lines)] * 2
    count, first, step = (
        _stated(path, lines[: ends[0]], key) for key in ("Length", "Index First Sample", "Sample Rate")
    )
    samples = _samples(path, lines, ends[0] + 1, ends[1], count)
    return _stored(path, samples, step * 1e-3, first * step * 1e-3, "OpendTect")


def _jason(path: Path, lines: list[str]) -> Stored:
    """Comments, a line of units, then the start, the interval, the count and the samples."""
    first = _find(lines, r'"*wavelet"*\s*[,;]') or 0
    units = _JASON_UNITS.fullmatch(lines[first].lower())
    if units is None or units[2] != "time" or units[3] not in _SECONDS:
        raise InputError(
            f"Line {first + 1} of {path} is {lines[first][:60]!r}, but a Jason wavelet must be in time, in "
            f"{' or '.join(_SECONDS)}."
        )
    numbers, unit = _samples(path, lines, first + 1, len(lines)), _SECONDS[units[3]]
    _check_count(path, len(numbers) - 3, numbers[2] if len(numbers) > 2 else 0)
    return _stored(path, numbers[3:], numbers[1] * unit, numbers[0] * unit, "Jason")


def _landmark(path: Path, lines: list[str]) -> Stored:
    raise InputError(
        f"{path} is a Landmark wavelet, whose first three numbers are no samples. It is not read: save it as "
        "two columns, of times and amplitudes."
    )


def _find(lines: list[str], start: str) -> int | None:
    return next((k for k, line in enumerate(lines) if re.match(start, line, re.IGNORECASE)), None)


def _stated(path: Path, header: list[str], key: str) -> float:
    found = [line[len(key) :].strip(" \t:=,;") for line in header if line.upper().startswith(key.upper())]
    value = to_number(found[0]) if len(found) == 1 else None
    if value is None:
        has = ", ".join(repr(text[:20]) for text in found[:3]) or "none"
        raise InputError(f"{path} needs one number after {key}, but has {has}.")
    return value


def _rows(path: Path, lines: list[str], first: int, last: int) -> Array:
    """The numbers on some lines, which may hold nothing else."""
    table = parse_table(path, "\n" * first + "\n".join(lines[first:last]))
    if stray := [line for line in table.header if not re.match(r'#|"?\s*\*|-+$', line)]:
        raise InputError(f"{path} has {stray[0][:40]!r} among its samples.")
    return table.values


def _samples(path: Path, lines: list[str], first: int, last: int, count: float | None = None) -> Array:
    samples = _rows(path, lines, first, last).ravel()
    if count is not None:
        _check_count(path, len(samples), count)
    return samples


def _check_count(path: Path, held: int, stated: float) -> None:
    if held != stated:
        raise InputError(f"{path} states {stated:g} samples, but holds {max(held, 0)}.")


def _stored(path: Path, samples: Array, step: float, start: float, form: str) -> Stored:
    if step <= 0:
        raise InputError(f"{path} gives a sampling interval of {step:g} s.")
    return Stored(samples, step, start, form)
