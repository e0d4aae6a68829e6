"""What the command says."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TextIO

from ..core.errors import DataWarning, Remark, warn
from ..core.text import printable

if TYPE_CHECKING:
    from .. import Report


def say(text: str) -> None:
    """Print one line of a result."""
    _print(text, sys.stdout)


def say_report(report: "Report", doubts: Sequence[str] = ()) -> None:
    """Print a report, less its doubts, which were shown already. The `doubts` of the file count too."""
    for line in str(replace(report, doubts=(*doubts, *report.doubts))).splitlines():
        if not line.startswith("Doubt: "):
            say(line)


def complain(text: str) -> None:
    """Print a refusal or a doubt."""
    _print(f"pylops-dtb: {text}", sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    try:
        print(printable(text), file=stream, flush=True)
    except BrokenPipeError:
        # The reader has seen enough, as head does. The work goes on, and its files are written.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def counted(count: int, noun: str) -> str:
    """Such as "1 shot" or "2 shots"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


@contextmanager
def showing_doubts() -> Iterator[list[str]]:
    """Print each `DataWarning` once, as a plain line, and yield the list of them."""
    doubts: list[str] = []
    remarks: list[str] = []
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, Remark):
            if str(message) not in remarks:
                remarks.append(str(message))
                say(str(message))
        elif not issubclass(category, DataWarning):
            usual(message, category, *place, **more)
        elif str(message) not in doubts:
            doubts.append(str(message))
            complain(f"doubt: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("always", Remark)
        warnings.showwarning = show
        yield doubts


def doubt(text: str) -> None:
    """Raise a doubt of the command's own."""
    warn(text)
