"""What the command says."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TextIO

from ..core.errors import DataWarning, Remark, warn
from ..core.text import printable
from .advice import in_options

# The options of the command line with their values, and the names of its files.
_typed: ContextVar[tuple[dict[str, str], list[str]] | None] = ContextVar("typed", default=None)


@contextmanager
def answering(words: Sequence[str], arguments: Namespace) -> Iterator[None]:
    """Fit the messages in this block to the command line `words`, which parse as `arguments`."""
    given: dict[str, list[Any]] = {}
    for word in words:
        if word.startswith("--"):
            flag = word.partition("=")[0]
            value = getattr(arguments, flag[2:].replace("-", "_"), True)
            given[flag] = [] if value is True else value if isinstance(value, list) else [value]
    values = {
        flag: " ".join(f"{v:g}" if isinstance(v, float) else str(v) for v in given[flag]) for flag in given
    }
    paths = [value for value in vars(arguments).values() if isinstance(value, Path)]
    token = _typed.set((values, [str(name) for path in paths for name in (path, path.parent)]))
    try:
        yield
    finally:
        _typed.reset(token)


def say(text: str) -> None:
    """Print one line of a result."""
    _print(text, sys.stdout)


def say_report(report: object) -> None:
    """Print a report, less its doubts, which are shown as they are raised."""
    for line in str(report).splitlines():
        if not line.startswith("Doubt: "):
            say(line)


def complain(text: str) -> None:
    """Print a refusal or a doubt."""
    _print(f"pylops-dtb: {text}", sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    try:
        print(printable(in_options(text, *_typed.get() or ())), file=stream, flush=True)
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
