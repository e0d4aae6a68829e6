"""What the command says."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..core.errors import DataWarning, warn

# The library's cures name its Python arguments. These are the options that stand for them.
_OPTIONS = {
    r'\b(surface|direct)="(\w+)"': r"--\1 \2",
    r'\bspreading="point"': "--point-sources",
    r"\bfit_wavelet=True": "--fit-wavelet",
    r"\bsubarray=(\d+)": r"--subarray \1",
    r"\bpreprocess=": "--band",
    r"\bSettings\((gain|loading)=[^)]*\)": r"--\1",
    r"\bDataToBorn\.from_model\(\.\.\., --fit-wavelet\)": "--velocity and --fit-wavelet",
    r"\bDataToBorn\.from_model\b": "--velocity",
    r"\bthe result of (a [\w ]+) as like=": r"\1 as --like",
    r"\b(as|in) like=?(?=\.(?!\w)| does)": r"\1 --like",
    r"`wav`": "--wavelet",
    r"\bits wavelet, wav\.": "its wavelet: --wavelet or --ricker.",
    r"\bPass a numpy\.memmap as out\.": "Split the file into shorter lines.",
    r" Inside a linear solver, use dtb\.jacobian\(data\)\.": "",
}


def in_options(text: str) -> str:
    """A message of the library, in the command's terms."""
    for argument, option in _OPTIONS.items():
        text = re.sub(argument, option, text)
    return text


def one_line(text: str) -> str:
    """Text in which a file's name or content cannot break the line or steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def say(text: str) -> None:
    """Print one line of a result."""
    print(one_line(in_options(text)), flush=True)


def say_report(report: object) -> None:
    """Print a report, less its doubts, which are shown as they are raised."""
    for line in str(report).splitlines():
        if not line.startswith("Doubt: "):
            say(line)


def complain(text: str) -> None:
    """Print a refusal or a doubt."""
    print(f"pylops-dtb: {one_line(in_options(text))}", file=sys.stderr)


def counted(count: int, noun: str) -> str:
    """Such as "1 shot" or "2 shots"."""
    return f"{count} {noun}{'s' * (count != 1)}"


@contextmanager
def showing_doubts() -> Iterator[list[str]]:
    """Print each `DataWarning` once, as a plain line, and yield the list of them."""
    doubts: list[str] = []
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, DataWarning):
            usual(message, category, *place, **more)
        elif str(message) not in doubts:
            doubts.append(str(message))
            complain(f"doubt: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = show
        yield doubts


def doubt(text: str) -> None:
    """Raise a doubt of the command's own."""
    warn(text)
