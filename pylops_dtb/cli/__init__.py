"""The ``pylops-dtb`` command. Each subcommand is a module with ``configure(parser)`` and ``run(arguments)``.

A subcommand imports PyLops, Devito and Matplotlib only once its files are read, so that help and refusals
come at once.
"""

import argparse
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version
from io import TextIOWrapper

from ..core.errors import InputError, SetupError
from ..core.remedies import worded_by
from .advice import CommandWording
from .messages import complain, showing_doubts

COMMANDS = {
    "check": "describe a file, and say whether the transform suits it and what it will cost",
    "transform": "take the multiples out of a file of records",
    "capture": "take the multiples out of an ultrasonic capture, with no reference or pulse",
    "qc": "draw near traces, autocorrelations, semblance and stacks before and after the transform",
    "velocity": "pick a smooth velocity model for migration on a line's primaries",
    "migrate": "make a depth image of transformed records",
    "simulate": "model records with Devito",
    "demo": "model, transform and migrate an example, and draw the result",
}
REFUSED, MACHINE, DOUBTED, INTERRUPTED = 1, 3, 4, 130  # Exit codes. 2 is argparse's, and 130 the shell's.

_EPILOG = """\
from a file to a picture of the image:
  pylops-dtb check data.sgy --velocity 1500
  pylops-dtb transform data.sgy --velocity 1500 --wavelet wavelet.txt --surface free -o born.sgy
  pylops-dtb migrate born.sgy --velocity 1500 --wavelet wavelet.txt --surface free -o image.png

exit codes:
  0    done
  1    the input is refused
  2    the command line is wrong
  3    the machine lacks something, such as disk space or a C compiler
  4    done, but with doubts (only with --strict)
  130  interrupted"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every code page has τ or a dash.
    words = sys.argv[1:] if argv is None else argv
    arguments = _parser().parse_args(words)
    with worded_by(CommandWording(words, arguments)):
        return _run(arguments)


def _run(arguments: argparse.Namespace) -> int:
    try:
        with _stopping_cleanly(), showing_doubts() as arguments.doubts:
            arguments.run(arguments)
    except InputError as error:
        complain(str(error))
        return REFUSED
    except (SetupError, OSError, MemoryError) as error:
        complain(str(error) or "Out of memory.")
        return MACHINE
    except KeyboardInterrupt:
        folder = getattr(arguments, "checkpoint", None)
        resumes = folder is not None and any(folder.rglob("*.npz"))
        complain("Interrupted. The same command goes on from its checkpoint." if resumes else "Interrupted.")
        return INTERRUPTED
    return DOUBTED if arguments.doubts and getattr(arguments, "strict", False) else 0


def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="pylops-dtb",
        description="Take multiples out of array records.",
        epilog=_EPILOG,
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('pylops-dtb')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        module = import_module(f"{__name__}.{name}")
        # An abbreviation would stop working when a later option shares it.
        command = commands.add_parser(
            name, help=summary, description=summary, formatter_class=layout, allow_abbrev=False
        )
        # Left to itself, argparse takes -2e-6 for an option.
        command._negative_number_matcher = re.compile(r"-\.?\d")
        module.configure(command)
        command.set_defaults(run=module.run, usage_error=command.error)
    return parser


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Treat a scheduler's SIGTERM and a closed terminal as Ctrl-C, so that unfinished files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    stops = [stop for stop in signal.Signals if stop.name in ("SIGTERM", "SIGHUP")]
    stops = [stop for stop in stops if signal.getsignal(stop) != signal.SIG_IGN]  # As under nohup.
    previous = {stop: signal.signal(stop, signal.default_int_handler) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in previous.items():
            signal.signal(stop, handler)
