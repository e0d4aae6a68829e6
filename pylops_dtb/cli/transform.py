"""``pylops-dtb transform``: take the multiples out of a file of records."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import io
from ..core import Survey
from ..core.checks import Array
from ..core.memory import require_memory
from ..io.files import atomic
from . import inputs, job, medium
from .messages import counted, say, say_report
from .outputs import check_outputs, write_picture, write_wavelet
from .working import first_rank, shared_result, working_copy

if TYPE_CHECKING:
    from .. import DataToBorn, Report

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
    with first_rank(arguments.mpi) as writes:
        _run(arguments, writes)


def _run(arguments: Namespace, writes: bool) -> None:
    check_outputs(arguments)
    traces = inputs.read_traces(arguments.file, arguments)
    job.require_room(traces, arguments)
    scratch, parts = inputs.scratch_folder(arguments), job.arrange_parts(traces, arguments)
    job.checked_band(arguments, traces.interval())
    source, shown = inputs.wavelet(arguments, traces.interval()), inputs.innermost(parts)
    # Every part is planned before any is worked on, so that a refusal comes first.
    operators = [_plan(parts, number, arguments, scratch) for number in range(len(parts))]
    results, reports, of_the_files = [], [], tuple(arguments.doubts)
    for number, (gathers, dtb) in enumerate(zip(parts, operators, strict=True)):
        folder = arguments.checkpoint
        if len(parts) > 1:
            say(f"{inputs.name_part(parts, number)}.")
            folder = folder and folder / f"part-{number + 1}"
        with shared_result(gathers, scratch, writes) as out:
            data = working_copy(gathers, scratch)
            # The working copies may have taken the output's room, which would show only after the whole run.
            job.require_room(traces, arguments, "Beside the working copies (--scratch), ")
            reports.append(dtb.write(data, out, keep=arguments.keep, checkpoint=folder).report)
        if out is not None:
            results.append(out)
            say_report(reports[-1], of_the_files)
            _say_numbering(gathers)
    if not writes:
        return
    io.write_gathers(arguments.output, parts, results, force=arguments.force)
    say(f"Wrote {arguments.output}: {job.KEPT[arguments.keep]} (--keep {arguments.keep}).")
    if arguments.save_wavelet:
        centre, signature = 0 if source is None else source.wavcenter, reports[shown].signature
        write_wavelet(arguments.save_wavelet, arguments.force, signature, traces.interval(), centre)
    if arguments.qc_table:
        _write_table(parts, reports, arguments)
    if arguments.picture:
        _draw(parts[shown], results[shown], arguments)


def _plan(parts: list[io.Gathers], number: int, arguments: Namespace, scratch: Path) -> "DataToBorn":
    """Build the operator of one part, and say what it will cost."""
    gathers, traces = parts[number], parts[number].traces
    if not arguments.layered:
        inputs.require_shots(gathers)
    build = (_from_velocity if arguments.reference is None else _from_reference)(gathers, arguments, scratch)
    ns, nr, nt = gathers.shape
    layout = counted(ns, "trace") if gathers.kind == "section" else f"{counted(ns, 'shot')} into {nr}"
    if name := inputs.name_part(parts, number):
        say(f"{name}.")
    say(f"{traces.path}: {gathers.kind}, {layout}, {nt} samples {traces.interval():g} s apart.")
    dtb = build(**_choices(arguments, traces))
    say(str(cost := dtb.cost()))
    if gathers.kind == "section":
        require_memory(cost.memory, "A section goes as one batch, and this one", "Split the file.")
    if arguments.checkpoint and cost.subarrays == 1:
        say("The record is one tile, so --checkpoint cannot save any work.")
    return dtb


def _say_numbering(gathers: io.Gathers) -> None:
    """The report counts sources from 0 along the line, so tell which of the file's numbers those are."""
    by_midpoint, numbers = _numbers(gathers)
    if len(np.unique(numbers)) == len(numbers) > 1 and np.isfinite(numbers).all():
        noun = "CDPs" if by_midpoint else "field records"
        say(
            f"The report's numbers 0 to {len(numbers) - 1} are the file's {noun} {numbers[0]:.0f} to "
            f"{numbers[-1]:.0f}."
        )


def _numbers(gathers: io.Gathers) -> tuple[bool, Array]:
    """Tell whether the file numbers the gathers by CDP or else by field record, and return those numbers."""
    by_midpoint = gathers.kind in ("midpoint gathers", "section")
    return by_midpoint, np.fmax.reduce(gathers.header("cdp" if by_midpoint else "fldr"), axis=1)


def _write_table(parts: list[io.Gathers], reports: list["Report"], arguments: Namespace) -> None:
    """Write the reports' tables as one, with each gather's part of the file and its number in the file."""
    from ..demultiple.qc.shots import write_rows

    rows = []
    for part, (gathers, report) in enumerate(zip(parts, reports, strict=True), 1):
        by_midpoint, numbers = _numbers(gathers)
        for number, row in zip(numbers, report.table(), strict=True):
            own = {
                "part": part,
                "cdp" if by_midpoint else "field_record": int(number) if np.isfinite(number) else "",
            }
            rows.append(own | row)
    with (
        atomic(arguments.qc_table, force=arguments.force) as draft,
        draft.open("w", newline="", encoding="utf-8") as file,
    ):
        write_rows(file, rows)
    say(f"Wrote {arguments.qc_table}")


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
        "deghost": arguments.deghost,
        "zero_phase": arguments.zero_phase,
        "subarray": arguments.subarray,
        "settings": Settings(
            gain=arguments.gain,
            loading=arguments.loading,
            duration=arguments.until,
            adaptation=False if arguments.no_adaptation else None,
        ),
        "preprocess": band and _band_pass(*band, traces.interval(), traces.shape[1]),
    }


def _band_pass(low: float, high: float, dt: float, nt: int) -> Any:
    """A short filter of zero phase: a long one would smear the record's cut end."""
    from pylops.signalprocessing import Convolve1D
    from scipy.signal import firwin

    half = max(min(round(max(3 / high, 1 / low if low else 0) / dt), nt // 8), 1)
    taps = firwin(2 * half + 1, [low, high] if low else high, pass_zero=not low, fs=1 / dt)
    return Convolve1D(nt, taps, offset=half)


def _draw(gathers: io.Gathers, out: Array, arguments: Namespace) -> None:
    """The middle shot, or a stretch of a section, on a scale that shows the weaker events."""
    traces, (ns, _, nt) = gathers.traces, gathers.shape
    shown = np.s_[:: -(-ns // 2000), 0] if gathers.kind == "section" else np.s_[ns // 2]
    before = traces.take(gathers.index[shown]) if gathers.kind == "section" else gathers.shot(ns // 2)
    panels = {"Input": before, job.KEPT[arguments.keep]: np.asarray(out[shown])}
    limit = np.nanquantile(abs(out[shown]), 0.99)
    clip = limit / np.nanmax(abs(np.array(list(panels.values())))) if limit else 1.0
    clock = Survey(np.zeros((1, 1)), traces.interval(), nt, [1.0], t0=traces.t0)
    x = None
    if gathers.receivers is not None and gathers.line is not None:
        x = gathers.receivers[0] if gathers.receivers.ndim == 2 else gathers.receivers[0, ns // 2]

    def draw(plotting: Any, axes: Any) -> None:
        plotting.gathers(panels, clock, positions=x, clip=clip, axes=axes)

    write_picture(arguments.picture, arguments.force, (9, 5.5), 1 if len(out[shown]) == 1 else 2, draw)
