"""``pylops-dtb transform``: take the multiples out of a file of records."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import io
from ..core import DataWarning, InputError, Survey
from ..core.checks import Array
from ..core.memory import require_memory
from ..io.files import require_disk
from ..io.matching import check_clocks
from ..io.records import check_suffix
from ..io.traces import live_numbers
from . import inputs, medium, options
from .messages import counted, say, say_report
from .outputs import check_outputs, room, write_picture, write_wavelet

if TYPE_CHECKING:
    from .. import DataToBorn

_KEPT = {
    "born": "Born data",
    "total": "Direct wave and Born data",
    "primaries": "Primaries",
    "multiples": "Multiples",
}

# Builds the operator from its keyword arguments. All files are read by then, so the slow imports can start.
Builder = Callable[..., "DataToBorn"]


def configure(parser: ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s FILE (--reference FILE | --velocity M/S|FILE) --surface SURFACE -o FILE [options]"
    )
    parser.epilog = """\
examples:
  pylops-dtb transform data.sgy --reference ref.sgy --wavelet wavelet.txt --surface free -o born.sgy
  pylops-dtb transform streamer.sgy --velocity 1500 --ricker 15 --fit-wavelet --surface free \\
      --point-sources --keep primaries --checkpoint work -o primaries.sgy
  pylops-dtb transform shots.sgy --layered --velocity 1480 --surface free --point-sources \\
      --save-wavelet signature.txt -o born.sgy"""
    parser.add_argument("file", type=Path, metavar="FILE", help="records in SEG-Y, SU, NumPy or BRAIN form")
    group = parser.add_argument_group("the medium with no reflectors")
    either = group.add_mutually_exclusive_group(required=True)
    either.add_argument("--reference", type=Path, metavar="FILE", help="its records, matched by position")
    options.add_velocity(either)
    options.add_surface(group)
    add = options.add_source(parser, required=False).add_argument
    add("--fit-wavelet", action="store_true", help="take it as a first guess, and fit it to the direct wave")
    add("--save-wavelet", type=Path, metavar="FILE", help="write the signature that was found, as text")
    options.add_output(
        parser, "a copy of FILE with the new samples", "draw a gather before and after"
    ).add_argument(
        "--keep",
        choices=tuple(_KEPT),
        default="born",
        help="born (default) is for migration; primaries and multiples add up to the record less its direct "
        "wave; only total holds the direct wave",
    )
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
    add(
        "--scratch",
        type=Path,
        metavar="FOLDER",
        help="for working copies of large files (default: the output's)",
    )
    add("--mpi", action="store_true", help="under mpiexec, share the sub-arrays among the ranks")
    options.add_model(parser, "constant")
    options.add_reading(parser)


def run(arguments: Namespace) -> None:
    if arguments.layered and arguments.trace_by_trace:
        arguments.usage_error("--layered takes gathers, and --trace-by-trace a stacked section: give one")
    check_outputs(arguments)
    traces = inputs.read_traces(arguments.file, arguments)
    check_suffix(arguments.output, traces)
    folder = arguments.output.resolve().parent
    size = max(prod(traces.shape) * traces.dtype.itemsize, traces.path.stat().st_size)
    require_disk(folder, size, f"{arguments.output}")
    scratch = arguments.scratch or folder
    if not scratch.is_dir():
        raise InputError(f"--scratch names no folder: {scratch}.")
    gathers = _section(traces) if arguments.trace_by_trace else inputs.arranged(traces, arguments)
    if not arguments.layered:
        inputs.require_shots(gathers)
    build = (_from_velocity if arguments.reference is None else _from_reference)(gathers, arguments, scratch)
    with _ranks(arguments.mpi) as writes:
        ns, nr, nt = gathers.shape
        layout = counted(ns, "trace") if gathers.kind == "section" else f"{counted(ns, 'shot')} into {nr}"
        say(f"{traces.path}: {gathers.kind}, {layout}, {nt} samples {traces.interval():g} s apart.")
        dtb = build(**_choices(arguments, traces))
        say(str(cost := dtb.cost()))
        if gathers.kind == "section":
            require_memory(cost.memory, "A section goes as one batch, and this one", "Split the file.")
        if arguments.checkpoint and cost.subarrays == 1:
            say("The record goes in one piece, so --checkpoint cannot save any work.")
        data = room(gathers.shape, traces.dtype, scratch)
        out = room(gathers.shape, traces.dtype, scratch) if writes else None
        # The working copies may have taken the output's room, which would show only after the whole run.
        require_disk(folder, size, f"Beside the working copies (--scratch), {arguments.output}")
        gathers.records(data)
        report = dtb.write(data, out, keep=arguments.keep, checkpoint=arguments.checkpoint).report
    if out is None:
        return
    gathers.write(arguments.output, out, force=arguments.force)
    say_report(report)
    say(f"Wrote {arguments.output}")
    if arguments.save_wavelet:
        given = inputs.wavelet(arguments, traces.interval())
        centre = 0 if given is None else given.wavcenter
        write_wavelet(arguments.save_wavelet, arguments.force, report.signature, traces.interval(), centre)
    if arguments.picture:
        _draw(gathers, data, out, arguments)


def _section(traces: io.Traces) -> io.Gathers:
    """Every live trace as a record of its own."""
    return io.Gathers(traces=traces, kind="section", index=live_numbers(traces)[:, None])


def _from_reference(gathers: io.Gathers, arguments: Namespace, scratch: Path) -> Builder:
    for name in ("density", "shape", "spacing", "origin", "smooth", "cell"):
        if getattr(arguments, name) is not None:
            arguments.usage_error(f"--{name} goes with --velocity, not with --reference")
    traces, other = gathers.traces, inputs.read_reference(arguments.reference, arguments)
    source = inputs.wavelet(arguments, traces.interval())
    known: dict[str, Any] = {"surface": arguments.surface, "t0": traces.t0}
    if source is not None:
        known |= {"wav": source.wav, "wavcenter": source.wavcenter}
    if gathers.kind == "section":
        check_clocks(traces, other)
        if other.shape[0] != 1:
            raise InputError(
                f"--trace-by-trace needs a reference of one trace, but {other.path} has {other.shape[0]}."
            )
        reference, known["dims"] = other.samples[None], gathers.shape
    else:
        if gathers.sensors is not None:
            known["sensors"], known["receivers"] = gathers.positions()
        reference = io.match(gathers, other).records(room(gathers.shape, other.dtype, scratch))

    def build(**choices: Any) -> "DataToBorn":
        from .. import DataToBorn

        return DataToBorn(reference, traces.interval(), **known, **choices)

    return build


def _from_velocity(gathers: io.Gathers, arguments: Namespace, scratch: Path) -> Builder:
    section = gathers.kind == "section"
    depths = {arguments.source_depth, arguments.receiver_depth} - {None}
    if section and len(depths) > 1:
        arguments.usage_error("with --trace-by-trace, source and receiver lie at one depth")
    depth = np.array([[max(depths, default=0.0)]])
    one = io.Gathers(
        traces=gathers.traces, kind="single trace", index=gathers.index[:1], sensors=depth, receivers=depth
    )
    survey = inputs.survey(one if section else gathers, arguments, blind=not section)
    model = medium.model_for(survey, arguments, medium.read_medium(arguments, gathers.line, io.models.WATER))
    medium.doubt_roughness(model)

    def build(**choices: Any) -> "DataToBorn":
        from .. import DataToBorn, simulate

        say(f"Background: {medium.describe(model)}.")
        if not section:
            return DataToBorn.from_model(model, survey, **choices)
        clock: dict[str, Any] = {"t0": survey.t0, "wavcenter": survey.wavcenter, "surface": survey.surface}
        return DataToBorn(
            simulate(model, survey), survey.dt, survey.wav, dims=gathers.shape, **clock, **choices
        )

    return build


def _choices(arguments: Namespace, traces: io.Traces) -> dict[str, Any]:
    """The keyword arguments of the operator that do not depend on where the reference comes from."""
    from .. import Settings

    return {
        "spreading": "point" if arguments.point_sources else "line",
        "layered": arguments.layered,
        "direct": arguments.direct,
        "fit_wavelet": arguments.fit_wavelet,
        "subarray": arguments.subarray,
        "settings": Settings(gain=arguments.gain, loading=arguments.loading, duration=arguments.until),
        "preprocess": arguments.band and _band_pass(arguments.band, traces.interval(), traces.shape[1]),
    }


def _band_pass(band: list[float], dt: float, nt: int) -> Any:
    """A short filter of zero phase: a long one would smear the record's cut end."""
    from pylops.signalprocessing import Convolve1D
    from scipy.signal import firwin

    low, high = band
    if not 0 <= low < high < 0.5 / dt:
        raise InputError(f"--band needs 0 ≤ LOW < HIGH < {0.5 / dt:g} Hz, not {low:g} and {high:g}.")
    half = max(min(round(max(3 / high, 1 / low if low else 0) / dt), nt // 8), 1)
    taps = firwin(2 * half + 1, [low, high] if low else high, pass_zero=not low, fs=1 / dt)
    return Convolve1D(nt, taps, offset=half)


@contextmanager
def _ranks(wanted: bool) -> Iterator[bool]:
    """Yield whether this process is the one that speaks and writes."""
    if not wanted:
        yield True
        return
    from .. import use_mpi

    with use_mpi():
        from mpi4py import MPI

        if MPI.COMM_WORLD.rank == 0:
            yield True
        else:
            with redirect_stdout(StringIO()), warnings.catch_warnings(action="ignore", category=DataWarning):
                yield False


def _draw(gathers: io.Gathers, data: Array, out: Array, arguments: Namespace) -> None:
    """The middle shot, or a stretch of a section, on a scale that shows the weaker events."""
    traces, (ns, _, nt) = gathers.traces, gathers.shape
    shown = np.s_[:: -(-ns // 2000), 0] if gathers.kind == "section" else np.s_[ns // 2]
    panels = {"Input": np.asarray(data[shown]), _KEPT[arguments.keep]: np.asarray(out[shown])}
    limit = np.nanquantile(abs(out[shown]), 0.99)
    clip = limit / np.nanmax(abs(np.array(list(panels.values())))) if limit else 1.0
    clock = Survey(np.zeros((1, 1)), traces.interval(), nt, [1.0], t0=traces.t0)
    x = None
    if gathers.receivers is not None and gathers.line is not None:
        x = gathers.receivers[0] if gathers.receivers.ndim == 2 else gathers.receivers[0, ns // 2]

    def draw(plotting: Any, axes: Any) -> None:
        plotting.gathers(panels, clock, positions=x, clip=clip, axes=axes)

    write_picture(arguments.picture, arguments.force, (9, 5.5), 1 if len(out[shown]) == 1 else 2, draw)
