"""``pylops-dtb transform``: take the multiples out of a file of records."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import io
from ..core import DataWarning, Survey
from ..core.checks import Array
from ..core.memory import require_memory
from . import inputs, job, medium
from .messages import counted, say, say_report
from .outputs import check_outputs, write_picture, write_wavelet
from .working import shared_result, working_copy

if TYPE_CHECKING:
    from .. import DataToBorn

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
    job.add_options(parser, required=True)


def run(arguments: Namespace) -> None:
    job.check_options(arguments)
    with _ranks(arguments.mpi) as writes:
        _run(arguments, writes)


def _run(arguments: Namespace, writes: bool) -> None:
    check_outputs(arguments)
    traces = inputs.read_traces(arguments.file, arguments)
    job.require_room(traces, arguments)
    scratch, gathers = inputs.scratch_folder(arguments), job.gathers_of(traces, arguments)
    if not arguments.layered:
        inputs.require_shots(gathers)
    job.checked_band(arguments, traces.interval())
    source = inputs.wavelet(arguments, traces.interval())
    build = (_from_velocity if arguments.reference is None else _from_reference)(gathers, arguments, scratch)
    ns, nr, nt = gathers.shape
    layout = counted(ns, "trace") if gathers.kind == "section" else f"{counted(ns, 'shot')} into {nr}"
    say(f"{traces.path}: {gathers.kind}, {layout}, {nt} samples {traces.interval():g} s apart.")
    dtb = build(**_choices(arguments, traces))
    say(str(cost := dtb.cost()))
    if gathers.kind == "section":
        require_memory(cost.memory, "A section goes as one batch, and this one", "Split the file.")
    if arguments.checkpoint and cost.subarrays == 1:
        say("The record is one tile, so --checkpoint cannot save any work.")
    with shared_result(gathers, scratch, writes) as out:
        data = working_copy(gathers, scratch)
        # The working copies may have taken the output's room, which would show only after the whole run.
        job.require_room(traces, arguments, "Beside the working copies (--scratch), ")
        report = dtb.write(data, out, keep=arguments.keep, checkpoint=arguments.checkpoint).report
    if out is None:
        return
    gathers.write(arguments.output, out, force=arguments.force)
    say_report(report)
    say(f"Wrote {arguments.output}")
    if arguments.save_wavelet:
        centre = 0 if source is None else source.wavcenter
        write_wavelet(arguments.save_wavelet, arguments.force, report.signature, traces.interval(), centre)
    if arguments.picture:
        _draw(gathers, data, out, arguments)


def _from_reference(gathers: io.Gathers, arguments: Namespace, scratch: Path) -> Builder:
    traces, source = gathers.traces, inputs.wavelet(arguments, gathers.traces.interval())
    known: dict[str, Any] = {"surface": arguments.surface, "t0": traces.t0}
    if source is not None:
        known |= {"wav": source.wav, "wavcenter": source.wavcenter}
    if gathers.kind == "section":
        known["dims"] = gathers.shape
    elif gathers.sensors is not None:
        known["sensors"], known["receivers"] = gathers.positions()
    reference = working_copy(job.reference_for(gathers, arguments), scratch)

    def build(**choices: Any) -> "DataToBorn":
        from .. import DataToBorn

        return DataToBorn(reference, traces.interval(), **known, **choices)

    return build


def _from_velocity(gathers: io.Gathers, arguments: Namespace, scratch: Path) -> Builder:
    section = gathers.kind == "section"
    survey = inputs.survey(job.modelled_part(gathers, arguments), arguments, blind=True)
    model = job.background_for(survey, gathers.line, arguments)

    def build(**choices: Any) -> "DataToBorn":
        from .. import DataToBorn, simulate

        say(f"Background: {medium.describe(model)}.")
        if not section:
            return DataToBorn.from_model(model, survey, **choices)
        if survey.wav is None:
            sources = np.repeat(survey.sensors, gathers.shape[0], axis=1)
            profile = replace(survey, sensors=sources, receivers=sources[..., None])
            return DataToBorn.from_model(model, profile, **choices)
        clock: dict[str, Any] = {"t0": survey.t0, "wavcenter": survey.wavcenter, "surface": survey.surface}
        return DataToBorn(
            simulate(model, survey), survey.dt, survey.wav, dims=gathers.shape, **clock, **choices
        )

    return build


def _choices(arguments: Namespace, traces: io.Traces) -> dict[str, Any]:
    """The keyword arguments of the operator that do not depend on where the reference comes from."""
    from .. import Settings

    band = job.checked_band(arguments, traces.interval())
    return job.declared(arguments) | {
        "layered": arguments.layered,
        "subarray": arguments.subarray,
        "settings": Settings(gain=arguments.gain, loading=arguments.loading, duration=arguments.until),
        "preprocess": band and _band_pass(*band, traces.interval(), traces.shape[1]),
    }


def _band_pass(low: float, high: float, dt: float, nt: int) -> Any:
    """A short filter of zero phase: a long one would smear the record's cut end."""
    from pylops.signalprocessing import Convolve1D
    from scipy.signal import firwin

    half = max(min(round(max(3 / high, 1 / low if low else 0) / dt), nt // 8), 1)
    taps = firwin(2 * half + 1, [low, high] if low else high, pass_zero=not low, fs=1 / dt)
    return Convolve1D(nt, taps, offset=half)


@contextmanager
def _ranks(wanted: bool) -> Iterator[bool]:
    """Yield whether this process is the one that speaks and writes."""
    if not wanted:
        yield True
        return
    from ..core.jobs import current_ranks, use_mpi

    with use_mpi():
        ranks = current_ranks()
        if ranks is None or ranks.rank == 0:
            yield True
        else:
            with redirect_stdout(StringIO()), warnings.catch_warnings(action="ignore", category=DataWarning):
                yield False


def _draw(gathers: io.Gathers, data: Array, out: Array, arguments: Namespace) -> None:
    """The middle shot, or a stretch of a section, on a scale that shows the weaker events."""
    traces, (ns, _, nt) = gathers.traces, gathers.shape
    shown = np.s_[:: -(-ns // 2000), 0] if gathers.kind == "section" else np.s_[ns // 2]
    panels = {"Input": np.asarray(data[shown]), job.KEPT[arguments.keep]: np.asarray(out[shown])}
    limit = np.nanquantile(abs(out[shown]), 0.99)
    clip = limit / np.nanmax(abs(np.array(list(panels.values())))) if limit else 1.0
    clock = Survey(np.zeros((1, 1)), traces.interval(), nt, [1.0], t0=traces.t0)
    x = None
    if gathers.receivers is not None and gathers.line is not None:
        x = gathers.receivers[0] if gathers.receivers.ndim == 2 else gathers.receivers[0, ns // 2]

    def draw(plotting: Any, axes: Any) -> None:
        plotting.gathers(panels, clock, positions=x, clip=clip, axes=axes)

    write_picture(arguments.picture, arguments.force, (9, 5.5), 1 if len(out[shown]) == 1 else 2, draw)
