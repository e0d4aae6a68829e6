"""The ``pylops-dtb`` command. Each subcommand is a module with ``configure(parser)`` and ``run(arguments)``."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from ..core.errors import InputError, SetupError

COMMANDS = {"demo": "model, transform and migrate an example, and draw the result"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    parser = argparse.ArgumentParser(prog="pylops-dtb", description="Take multiples out of array records.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        module = import_module(f"{__name__}.{name}")
        command = commands.add_parser(name, help=summary, description=summary)
        module.configure(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        return arguments.run(arguments) or 0
    except (InputError, SetupError) as error:
        print(f"pylops-dtb: {error}", file=sys.stderr)
        return 1
