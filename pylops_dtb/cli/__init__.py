"""The ``pylops-dtb`` command. Each subcommand is a module with ``configure(parser)`` and ``run(arguments)``.

A subcommand imports PyLops, Devito and Matplotlib only once its files are read, so that help and refusals
come at once.
"""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version

from ..core.errors import InputError, SetupError
from .messages import complain, showing_doubts

COMMANDS = {
    "check": "describe a file, and say whether the transform suits it and what it will cost",
    "transform": "take the multiples out of a file of records",
    "capture": "take the multiples out of an ultrasonic capture, with no reference or pulse",
    "migrate": "make a depth image of transformed records",
    "simulate": "model records with Devito",
    "demo": "model, transform and migrate an example, and draw the result",
}
REFUSED, MACHINE, DOUBTED, INTERRUPTED = 1, 3, 4, 130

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
    arguments = _parser().parse_args(argv)
    try:
        with _stopping_cleanly(), showing_doubts() as arguments.doubts:
            arguments.run(arguments)
            sys.stdout.flush()
    except InputError as error:
        complain(str(error))
        return REFUSED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again as it ends.
        return MACHINE
    except (SetupError, OSError, MemoryError) as error:
        complain(str(error) or "Out of memory.")
        return MACHINE
    except KeyboardInterrupt:
        resumes = getattr(arguments, "checkpoint", None)
        complain("Interrupted." + " The same command goes on from its checkpoint." * bool(resumes))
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
        module.configure(command)
        command.set_defaults(run=module.run, usage_error=command.error)
    return parser


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Treat a scheduler's SIGTERM as Ctrl-C, so that unfinished files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
