"""What the header of a text file says of its clock: the unit of time, the interval and the start."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array

UNITS = {
    1.0: r"s|sec|secs|seconds?",
    1e-3: r"ms|msec|milliseconds?",
    1e-6: r"[uµμ]s|[uµμ]sec|microseconds?",
    1e-9: r"ns|nsec|nanoseconds?",
    1e-12: r"ps|psec|picoseconds?",
}
_RATES = {1.0: "hz|sa|sps", 1e3: "khz|ksa?", 1e6: "mhz|msa", 1e9: "ghz|gsa?", 1e12: "thz"}
TIME = r"\b(times?|twt|t|zeit|temps|tiempo)(?![a-z])"
_PERIOD = (
    r"dt|delta(?:[ _-]?t)?|[tx]incr?|time[ _-]?step"
    r"|(?:sampl\w*[ _-]?)?(?:interval|increment)|sampl\w*[ _-]?period"
)
_RATE = r"fs|sampl\w*[ _-]?(?:rate|freq\w*)|sampling"  # Geophysicists give these in ms too.
_START = r"t_?0|tfs|tmin|start(?:[ _-]time)?|first[ _-]sample(?:[ _-]time)?"
UNEVEN = 0.25  # Steps off an even run. Times printed with few digits stray less, and a missing row more.


@dataclass(frozen=True)
class Statement:
    """Words such as "dt = 4", and the times in s that they may mean. With a unit there is only one."""

    text: str
    meanings: tuple[float, ...]


def find_unit(header: str) -> float | None:
    """Find the unit, in s, that a header in lower case names for its times."""
    for unit, names in UNITS.items():
        if re.search(rf"{TIME}(\s+in)?[\s_(\[/]*({names})(?![a-z])", header):
            return unit
    return None


def find_intervals(header: str) -> Iterator[Statement]:
    """Find what a header in lower case says of the sampling. A bare number's first meaning is in s or Hz."""
    for name, text, value, unit in _find(header, f"{_PERIOD}|{_RATE}"):
        rates = tuple(
            1 / (value * scale) for scale, names in _RATES.items() if value and re.fullmatch(names, unit)
        )
        bare = (1 / value,) if value and re.fullmatch(_RATE, name) else ()
        yield Statement(text, rates or _in_seconds(value, unit, bare))


def find_starts(header: str) -> Iterator[Statement]:
    """Find what it says of the time of the first sample."""
    for _, text, value, unit in _find(header, _START):
        yield Statement(text, _in_seconds(value, unit) if value else (0.0,))


def measure_unevenness(times: Array) -> Array:
    """Measure how far each time lies from an even run, in steps."""
    step = abs(times[-1] - times[0]) / (len(times) - 1)
    if not step:
        return np.ones(len(times))
    return abs(times - np.linspace(times[0], times[-1], len(times))) / step


def _in_seconds(value: float, unit: str, others: tuple[float, ...] = ()) -> tuple[float, ...]:
    named = tuple(value * scale for scale, names in UNITS.items() if re.fullmatch(names, unit))
    return named or (*others, *(value * scale for scale in UNITS))


def _find(header: str, names: str) -> Iterator[tuple[str, str, float, str]]:
    """Find the name, words, number and unit of each statement such as "dt = 4 ms" or "dt (ms): 4"."""
    number = r"-?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?(?![\d/:-]|\.\d)"
    pattern = rf"\b({names})\b(?:[ \t]*[(\[](\w+)[)\]])?[^\d\n]{{0,8}}?({number})[ \t]*([^\W\d]*)"
    for found in re.finditer(pattern, header):
        yield found[1], found[0].strip(), float(found[3].replace(",", ".")), found[2] or found[4]
