"""The options that subcommands share."""

import argparse
import math
from pathlib import Path

from ..core.checks import SURFACES
from ..io.headers import MOVABLE
from ..io.samples import NAMES

Group = argparse._ActionsContainer


def number(text: str) -> float:
    """A finite number."""
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def positive(text: str) -> float:
    """A number above zero."""
    if (value := number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be positive, not {text}")
    return value


def whole(text: str) -> int:
    """A count, which may be zero."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")
    return int(text)


def number_or_file(text: str) -> float | Path:
    """A positive number if the text reads as one, and else a path."""
    try:
        float(text)
    except ValueError:
        return Path(text)
    return positive(text)


def header_word(text: str) -> tuple[str, str]:
    """``WORD=BYTE``."""
    word, equals, place = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be WORD=BYTE, such as sx=181, not {text!r}")
    return word.strip().lower(), place


def add_reading(parser: argparse.ArgumentParser) -> None:
    """What a file of records may lack, or have wrong."""
    add = parser.add_argument_group("in place of what the file says").add_argument
    add("--dt", type=positive, metavar="S", help="sampling interval in s")
    add("--t0", type=number, metavar="S", help="time of the first sample in s")
    add("--source-depth", type=number, metavar="M", help="in m below the surface")
    add("--receiver-depth", type=number, metavar="M", help="in m below the surface")
    add("--units", choices=("m", "ft"), help="of the lengths in SEG-Y and SU headers")
    add("--sample-format", choices=tuple(NAMES), help="of a SEG-Y file whose format code is wrong")
    add("--variable", metavar="NAME", help="the array, MFMC sequence or CSV column to read")
    add("--time-axis", type=int, metavar="N", help="that array's axis of time, from 0 (default: found)")
    add("--pitch", type=positive, metavar="M", help="distance in m between the sensors of a .npy array")
    add(
        "--shot-interval",
        type=number,
        metavar="M",
        help="place the traces by shot number and offset, with this distance in m from shot to shot",
    )
    add(
        "--header",
        type=header_word,
        action="append",
        default=[],
        metavar="WORD=BYTE",
        help="where a trace header word lies, such as sx=181, sx=181:f4, gdepth=gelev or scalco=none; "
        f"may be repeated. Words: {', '.join(MOVABLE)}",
    )


def add_source(parser: argparse.ArgumentParser, required: bool) -> Group:
    """The wavelet."""
    group = parser.add_argument_group("wavelet")
    either = group.add_mutually_exclusive_group(required=required)
    either.add_argument(
        "--wavelet",
        type=Path,
        metavar="FILE",
        help="text of amplitudes (at the data's sampling) or of times and amplitudes, or one SEG-Y trace",
    )
    either.add_argument(
        "--ricker", type=positive, metavar="HZ", help="a Ricker wavelet of this peak frequency"
    )
    group.add_argument(
        "--ricker-peak",
        type=number,
        metavar="S",
        help="time of the Ricker's peak in s (default: 1.5 periods)",
    )
    return group


def add_surface(group: Group, required: bool = True) -> None:
    """What lies at z = 0."""
    group.add_argument(
        "--surface",
        choices=SURFACES,
        required=required,
        help="free for the sea's surface, rigid for a contact probe or geophones, absorbing for none",
    )


def add_velocity(group: Group, required: bool = False) -> None:
    """The model's main option."""
    group.add_argument(
        "--velocity",
        type=number_or_file,
        required=required,
        metavar="M/S|FILE",
        help="a number, or a model in SEG-Y, SU, NumPy, raw floats or LAS",
    )


def add_model(parser: argparse.ArgumentParser, density: str) -> None:
    """All that goes with ``--velocity``."""
    add = parser.add_argument_group("the model (lengths in m, depth last)").add_argument
    add("--density", type=number_or_file, metavar="KG/M3|FILE", help=f"default: {density}")
    for name in ("velocity", "density"):
        add(f"--{name}-curve", metavar="NAME", help="the LAS curve to use, or NAME,NAME to splice runs")
    add("--shape", type=whole, nargs="+", metavar="N", help="NX NZ of raw floats, with depth running fastest")
    add("--spacing", type=positive, nargs="+", metavar="M", help="the file's grid step: one, or DX DZ")
    add("--origin", type=number, nargs="+", metavar="M", help="X Z of the file's first point; check prints x")
    add("--smooth", type=positive, metavar="M", help="smooth it by a Gaussian of this standard deviation")
    add("--cell", type=positive, metavar="M", help="grid step to compute on (default: one that suits)")


def add_output(
    parser: argparse.ArgumentParser, output: str, picture: str | None = None, required: bool = True
) -> Group:
    """The files to write."""
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", type=Path, required=required, metavar="FILE", help=output)
    if picture:
        group.add_argument("--picture", type=Path, metavar="FILE", help=f"{picture} (.png, .pdf or .svg)")
    group.add_argument("--force", action="store_true", help="replace files that exist, though never an input")
    add_strict(group)
    return group


def add_strict(group: Group) -> None:
    """An exit code for doubts."""
    group.add_argument("--strict", action="store_true", help="exit with code 4 if there are doubts")


def add_subarray(group: Group) -> None:
    """The size of a long line's parts."""
    group.add_argument(
        "--subarray",
        type=whole,
        metavar="N",
        help="stations in each sub-array; fewer cost less time and memory",
    )


def add_scratch(group: Group) -> None:
    """Room for records that memory cannot hold."""
    group.add_argument(
        "--scratch",
        type=Path,
        metavar="FOLDER",
        help="for working copies of large files (default: the output's)",
    )
