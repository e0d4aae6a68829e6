"""``pylops-dtb qc``: a demultiple as processors judge it, before, after and the difference."""

import re
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..core import InputError
from ..core.checks import Array
from ..io.files import input_path
from ..io.matching import check_clocks
from ..io.table import parse_table, read_text
from . import inputs, options
from .messages import say
from .outputs import PICTURES, check_outputs, write_picture
from .working import working_copy


def configure(parser: ArgumentParser) -> None:
    parser.epilog = """\
example:
  pylops-dtb qc data.sgy primaries.sgy --stacking-velocity 0.5:1480,1.2:1750,3:2400 -o qc.png"""
    add = parser.add_argument
    add("file", type=Path, metavar="BEFORE", help="the records that went into the transform")
    add("after", type=Path, metavar="AFTER", help="what it wrote, best with --keep primaries")
    add(
        "--stacking-velocity",
        type=velocity_picks,
        metavar="T:V,...|FILE",
        help="two-way times in s and velocities in m/s, typed or in two columns of text; it adds the stacks",
    )
    add(
        "--midpoint",
        type=options.number,
        metavar="M",
        help="x of the velocity spectrum (default: the middle)",
    )
    add("--scan", type=options.positive, nargs=2, metavar=("LOW", "HIGH"), help="its velocities in m/s")
    add("--power", type=options.number, default=1.0, metavar="P", help="of the gain with time (default: 1)")
    add("--layered", action="store_true", help="lone shot or midpoint gathers, as in transform")
    options.add_scratch(options.add_output(parser, f"the picture: {', '.join(PICTURES)}"))
    options.add_reading(parser)


def velocity_picks(text: str) -> Array | Path:
    """One velocity, pairs such as ``0.5:1500,1:1800``, or else a path."""
    if not re.fullmatch(r"[\d\s.,:eE+-]+", text):
        return Path(text)
    return np.array([[options.number(word) for word in pair.split(":")] for pair in text.split(",")])


def run(arguments: Namespace) -> None:
    check_outputs(arguments, drawn=True)
    if arguments.output.suffix.lower() not in PICTURES:
        raise InputError(f"A picture's name ends in {', '.join(PICTURES)}, unlike {arguments.output}.")
    picks = arguments.stacking_velocity
    if isinstance(picks, Path):
        picks = parse_table(picks, read_text(input_path(picks), io.wavelets.MOST_BYTES)).values
    gathers = inputs.arranged(inputs.read_traces(arguments.file, arguments), arguments)
    survey, scratch = gathers.survey(None, "rigid"), inputs.scratch_folder(arguments)
    before, after = (
        working_copy(some, scratch)
        for some in (gathers, _counterpart(gathers, inputs.read_reference(arguments.after, arguments)))
    )
    by_gather = gathers.kind in ("midpoint gathers", "shot gathers")
    scan = arguments.scan and np.linspace(arguments.scan[0], arguments.scan[1], 97)
    if picks is None:
        say("There is no stack without a velocity function (--stacking-velocity).")

    def draw(plotting: Any, axes: Any) -> None:
        records, power = (before, after, survey), arguments.power
        plotting.velocity_spectra(
            *records, picks, midpoint=arguments.midpoint, velocities=scan, by_gather=by_gather, axes=axes[2]
        )
        plotting.near_traces(*records, power=power, axes=axes[0])
        plotting.autocorrelations(*records, power=power, axes=axes[1])
        if picks is not None:
            plotting.stacks(*records, picks, power=power, by_gather=by_gather, axes=axes[3])

    rows = 3 if picks is None else 4
    write_picture(arguments.output, arguments.force, (13, 4.2 * rows), 3, draw, rows)


def _counterpart(gathers: io.Gathers, other: io.Traces) -> io.Gathers:
    """The same traces in the second file: by order if it has the first one's headers, or by position."""
    ours = gathers.traces
    words = [word for word in ("sx", "sy", "gx", "gy", "offset", "fldr", "cdp") if word in ours.headers]
    if words and all(np.array_equal(ours.headers[word], other.headers.get(word, ())) for word in words):
        check_clocks(ours, other)
        return replace(gathers, traces=other)
    return io.match(gathers, other)
