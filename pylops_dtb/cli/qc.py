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
from ..io.matching import check_clocks
from . import inputs, options
from .messages import say
from .outputs import PICTURES, check_outputs, write_picture
from .working import working_copy

_OVERLAP = 0.05  # Of all CDP numbers. Those that start afresh in each shot run back by far more.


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
    place = parser.add_mutually_exclusive_group().add_argument
    place("--cdp", type=int, metavar="N", help="the file's number for the CDP of the velocity spectrum")
    place(
        "--midpoint",
        type=options.number,
        metavar="M",
        help="or its x (default: the middle)",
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
        picks = io.read_picks(picks)
    parts = inputs.arrange_parts(inputs.read_traces(arguments.file, arguments), arguments)
    gathers, scratch = parts[inputs.innermost(parts)], inputs.scratch_folder(arguments)
    if len(parts) > 1:
        say(f"{inputs.name_part(parts, inputs.innermost(parts))}. Only this one is drawn.")
    survey, cdps = gathers.survey(None, "rigid"), _read_cdps(gathers)
    midpoint = _find_midpoint(gathers, cdps, arguments)
    before, after = (
        working_copy(some, scratch)
        for some in (gathers, _counterpart(gathers, inputs.read_reference(arguments.after, arguments)))
    )
    by_gather = gathers.kind in ("midpoint gathers", "shot gathers")
    scan = arguments.scan and np.linspace(arguments.scan[0], arguments.scan[1], 97)
    if picks is None:
        say("There is no stack without a velocity function (--stacking-velocity).")

    def draw(plotting: Any, axes: Any) -> None:
        records, gained = (before, after, survey), {"power": arguments.power, "cdps": cdps}
        plotting.velocity_spectra(
            *records, picks, midpoint=midpoint, velocities=scan, by_gather=by_gather, cdps=cdps, axes=axes[2]
        )
        plotting.near_traces(*records, axes=axes[0], **gained)
        plotting.autocorrelations(*records, axes=axes[1], **gained)
        if picks is not None:
            plotting.stacks(*records, picks, by_gather=by_gather, axes=axes[3], **gained)

    rows = 3 if picks is None else 4
    write_picture(arguments.output, arguments.force, (13, 4.2 * rows), 3, draw, rows)


def _midpoints(gathers: io.Gathers) -> Array:
    sources, receivers = gathers.positions()
    x = np.broadcast_to(sources[0, :, None], gathers.index.shape)
    return x if gathers.kind.endswith("gathers") else (x + receivers[0]) / 2


def _read_cdps(gathers: io.Gathers) -> Array | None:
    """Read the file's number for each trace's midpoint, if those numbers run along the line."""
    cdps, x = gathers.header("cdp"), _midpoints(gathers)
    held = np.isfinite(cdps)
    if not held.any() or not np.ptp(x) or not np.ptp(cdps[held]):
        return None
    order = np.argsort(x[held], kind="stable")
    # Neighbouring bins may overlap a little, where the cable strays.
    backward = min(
        np.ptp(np.maximum.accumulate(way) - way) for way in (cdps[held][order], -cdps[held][order])
    )
    if backward > (0 if gathers.kind.endswith("gathers") else _OVERLAP * np.ptp(cdps[held]) + 1):
        return None
    return np.where(held, cdps, np.rint(np.interp(x, x[held][order], cdps[held][order])))


def _find_midpoint(gathers: io.Gathers, cdps: Array | None, arguments: Namespace) -> float | None:
    """Find the place of the velocity spectrum: its CDP if the file numbers them, or else its x."""
    if cdps is None:
        if arguments.cdp is not None:
            raise InputError(
                f"{arguments.file} has no CDP numbers (bytes 21–24) that run along its line. Use --midpoint."
            )
        return arguments.midpoint
    if arguments.midpoint is None:
        return arguments.cdp
    if not (x := _midpoints(gathers)).min() <= arguments.midpoint <= x.max():
        raise InputError(
            f"The midpoints lie from x = {x.min():g} to {x.max():g} m. For a CDP's number, use --cdp."
        )
    return float(cdps.flat[np.argmin(abs(x - arguments.midpoint))])


def _counterpart(gathers: io.Gathers, other: io.Traces) -> io.Gathers:
    """The same traces in the second file: by order if it has the first one's headers, or by position."""
    ours = gathers.traces
    words = [word for word in ("sx", "sy", "gx", "gy", "offset", "fldr", "cdp") if word in ours.headers]
    if words and all(np.array_equal(ours.headers[word], other.headers.get(word, ())) for word in words):
        check_clocks(ours, other)
        return replace(gathers, traces=other)
    return io.match(gathers, other)
