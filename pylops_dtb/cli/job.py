"""A job of the transform as the command line states it. ``transform`` runs it, and ``check`` judges it."""

from argparse import ArgumentParser, Namespace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..core import InputError, Model, Survey
from ..core.slips import check_units
from ..io.files import require_disk
from ..io.matching import check_clocks
from ..io.records import check_suffix
from ..io.traces import live_numbers
from . import inputs, medium, options

KEPT = {
    "born": "Born data",
    "total": "Direct wave and Born data",
    "primaries": "Primaries",
    "multiples": "Multiples",
    "predicted": "Multiples as predicted",
}

_OF_THE_MODEL = ("density", "velocity_curve", "density_curve", "shape", "spacing", "origin", "smooth", "cell")


def add_options(parser: ArgumentParser, required: bool) -> None:
    """The options of the job. Only running it makes some `required`."""
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="records in SEG-Y, SU, NumPy, BRAIN, MFMC or CSV"
    )
    group = parser.add_argument_group("the medium with no reflectors")
    either = group.add_mutually_exclusive_group(required=required)
    either.add_argument("--reference", type=Path, metavar="FILE", help="its records, matched by position")
    options.add_velocity(either)
    options.add_surface(group, required)
    add = options.add_source(parser, required=False).add_argument
    add("--fit-wavelet", action="store_true", help="take it as a first guess, and fit it to the direct wave")
    add("--save-wavelet", type=Path, metavar="FILE", help="write the signature that was found, as text")
    output = options.add_output(
        parser, "a copy of FILE with the new samples", "draw a gather before and after", required
    )
    output.add_argument(
        "--keep",
        choices=tuple(KEPT),
        default="born",
        help="born (default) is for migration; primaries and multiples add up to the record less its direct "
        "wave; predicted is the multiples before adaptation; only total holds the direct wave",
    )
    add = output.add_argument
    add("--deghost", action="store_true", help="take both ghosts out; the sensors keep their depths")
    add(
        "--zero-phase",
        type=options.positive,
        metavar="HZ",
        help="turn the signature into a zero-phase Ricker wavelet",
    )
    add("--qc-table", type=Path, metavar="FILE", help="write a row of quality control for each shot, as CSV")
    add = parser.add_argument_group("the record").add_argument
    add("--direct", choices=("present", "muted", "subtracted"), default="present", help="its direct wave")
    add("--point-sources", action="store_true", help="a 2-D line shot with point sources, as in the field")
    add(
        "--layered",
        action="store_true",
        help="each shot or midpoint gather alone, as if the layers were flat",
    )
    add("--trace-by-trace", action="store_true", help="a stacked section, with a reference of one trace")
    add(
        "--band",
        type=options.number,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="filter all alike, in Hz; LOW may be 0",
    )
    add("--gain", type=options.number, metavar="G", help="data over reference (default: estimated)")
    add("--no-adaptation", action="store_true", help="subtract the multiples just as they are predicted")
    add("--loading", type=options.positive, metavar="E", help="regularisation (default: chosen)")
    add(
        "--until", type=options.positive, metavar="S", help="two-way time up to which multiples are taken out"
    )
    group = parser.add_argument_group("long lines")
    options.add_subarray(group)
    add = group.add_argument
    add(
        "--checkpoint", type=Path, metavar="FOLDER", help="keep finished sub-arrays here, and go on from them"
    )
    options.add_scratch(group)
    add("--mpi", action="store_true", help="under mpiexec, share the sub-arrays among the ranks")
    options.add_model(parser, "constant")
    options.add_reading(parser)


def check_options(arguments: Namespace) -> None:
    """Refuse options that do not go together."""
    if arguments.layered and arguments.trace_by_trace:
        arguments.usage_error("--layered takes gathers, and --trace-by-trace a stacked section: give one")
    if arguments.qc_table and arguments.trace_by_trace:
        arguments.usage_error("--qc-table lists shots, and --trace-by-trace takes a section that has none")
    for name in _OF_THE_MODEL if arguments.velocity is None else ():
        if getattr(arguments, name) is not None:
            other = ", not with --reference" if arguments.reference else ""
            arguments.usage_error(f"--{name.replace('_', '-')} goes with --velocity{other}")


def require_room(traces: io.Traces, arguments: Namespace, beside: str = "", more: int = 0) -> None:
    """Refuse an output that cannot be a copy of the file, or that the disk cannot hold with `more` bytes."""
    check_suffix(arguments.output, traces)
    size = max(prod(traces.shape) * traces.dtype.itemsize, traces.path.stat().st_size)
    require_disk(arguments.output.resolve().parent, size + more, f"{beside}{arguments.output}")


def arrange_parts(traces: io.Traces, arguments: Namespace) -> list[io.Gathers]:
    """Arrange each part that goes alone, such as a cable. In a section, every live trace is a record."""
    if arguments.trace_by_trace:
        return [io.Gathers(traces=traces, kind="section", index=live_numbers(traces)[:, None])]
    return inputs.arrange_parts(traces, arguments)


def reference_for(gathers: io.Gathers, arguments: Namespace) -> io.Gathers:
    """The reference's traces that go with the data's: for a section, its only one."""
    other = inputs.read_reference(arguments.reference, arguments)
    if gathers.kind != "section":
        return io.match(gathers, other)
    check_clocks(gathers.traces, other)
    if other.shape[0] != 1:
        raise InputError(
            f"--trace-by-trace needs a reference of one trace, but {other.path} has {other.shape[0]}."
        )
    return io.Gathers(traces=other, kind="single trace", index=np.zeros((1, 1), int))


def modelled_part(gathers: io.Gathers, arguments: Namespace) -> io.Gathers:
    """The gathers whose reference is modelled: of a section, one trace at the stated depth."""
    if gathers.kind != "section":
        return gathers
    depths = {arguments.source_depth, arguments.receiver_depth} - {None}
    if len(depths) > 1:
        arguments.usage_error("with --trace-by-trace, source and receiver lie at one depth")
    depth = np.array([[max(depths, default=0.0)]])
    return io.Gathers(
        traces=gathers.traces, kind="single trace", index=gathers.index[:1], sensors=depth, receivers=depth
    )


def background_for(survey: Survey, line: io.Line | None, arguments: Namespace) -> Model:
    """The model of ``--velocity``, once the survey's units are seen to suit it."""
    read = medium.read_medium(arguments, line, io.models.WATER)
    velocity = arguments.velocity if read is None else float(np.median(read.velocity[..., 0]))
    check_units(survey, velocity, arguments.direct == "present")
    model = medium.model_for(survey, arguments, read)
    medium.doubt_roughness(model)
    return model


def declared(arguments: Namespace) -> dict[str, Any]:
    """What the options say of the record, by the operator's names."""
    spreading = "point" if arguments.point_sources else "line"
    return {"spreading": spreading, "direct": arguments.direct, "fit_wavelet": arguments.fit_wavelet}


def checked_band(arguments: Namespace, dt: float) -> tuple[float, float] | None:
    """The corners of ``--band`` in Hz."""
    if arguments.band is None:
        return None
    low, high = arguments.band
    if not 0 <= low < high < 0.5 / dt:
        raise InputError(f"--band needs 0 ≤ LOW < HIGH < {0.5 / dt:g} Hz, not {low:g} and {high:g}.")
    return low, high
