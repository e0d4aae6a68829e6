"""``pylops-dtb simulate``: model records with Devito."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from .. import io
from ..core import Survey
from ..core.checks import Array
from ..core.memory import require_memory
from ..core.slips import check_start
from ..io.new import plan_records
from ..io.records import check_suffix
from . import inputs, medium, options
from .messages import say
from .outputs import check_outputs


def configure(parser: ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s --velocity M/S|FILE (--like FILE | --shots FIRST STEP COUNT)\n"
        "       (--wavelet FILE | --ricker HZ) --surface SURFACE -o FILE [options]"
    )
    parser.epilog = """\
examples:
  pylops-dtb simulate --velocity 1500 --like data.sgy --wavelet wavelet.txt --surface free -o ref.sgy
  pylops-dtb simulate --velocity vp.bin --shape 500 174 --spacing 20 --shots 3000 40 100 \\
      --offsets -100 -20 60 --source-depth 8 --receiver-depth 12 --dt 0.004 --duration 3 \\
      --ricker 8 --surface free -o line.sgy"""
    options.add_velocity(parser, required=True)
    options.add_surface(parser)
    group = parser.add_argument_group("the survey (lengths in m)")
    row = {"type": options.number, "nargs": 3, "metavar": ("FIRST", "STEP", "COUNT")}
    shots, spread = group.add_mutually_exclusive_group(required=True), group.add_mutually_exclusive_group()
    shots.add_argument(
        "--like", type=Path, metavar="FILE", help="copy the positions, clock and headers of a file"
    )
    for holder, flag, text in (
        (shots, "--shots", "x of the shots; needs --dt and --duration"),
        (spread, "--receivers", "x of a fixed spread (default: those of the shots)"),
        (spread, "--offsets", "x of a towed cable, less that of its shot"),
    ):
        holder.add_argument(flag, help=text, **row)  # type: ignore[arg-type]
    group.add_argument("--duration", type=options.positive, metavar="S", help="length of a trace in s")
    options.add_source(parser, required=True)
    options.add_output(parser, "the records: .sgy, .segy, .su, .npz, .npy or .mat")
    options.add_model(parser, "that of a LAS or .npz file, or else constant")
    options.add_reading(parser)


def run(arguments: Namespace) -> None:
    check_outputs(arguments)
    gathers = None
    if arguments.like is None:
        survey = _survey(arguments)
        plan_records(arguments.output, survey)
    else:
        if arguments.receivers or arguments.offsets or arguments.duration:
            arguments.usage_error("--receivers, --offsets and --duration go with --shots, not with --like")
        gathers = inputs.arranged(inputs.read_traces(arguments.like, arguments), arguments)
        check_suffix(arguments.output, gathers.traces)
        survey = inputs.survey(gathers, arguments)
    check_start(survey)
    model = medium.model_for(
        survey, arguments, medium.read_medium(arguments, gathers.line if gathers else None, None)
    )
    say(f"Modelling {survey.shape[0]} × {survey.shape[1]} traces in {medium.describe(model)}.")
    from .. import simulate

    records = simulate(model, survey)
    if gathers is None:
        at_the_top = float(np.median(model.velocity[..., 0]))
        io.create(arguments.output, records, survey, velocity=at_the_top, force=arguments.force)
    else:
        gathers.write(arguments.output, records, force=arguments.force)
    say(f"Wrote {arguments.output}")


def _survey(arguments: Namespace) -> Survey:
    if arguments.dt is None or arguments.duration is None:
        arguments.usage_error("--shots needs --dt and --duration")
    if arguments.units == "ft" or arguments.pitch or arguments.header:
        arguments.usage_error("--units, --pitch and --header go with --like. With --shots, lengths are in m")
    steps, rows = (
        arguments.duration / arguments.dt,
        arguments.offsets or arguments.receivers or arguments.shots,
    )
    for _, _, count in (arguments.shots, rows):
        if count < 1 or count % 1:
            arguments.usage_error(f"COUNT must be a whole number of at least 1, not {count:g}")
    size = arguments.shots[2] * rows[2] * (4 * steps + 100)
    require_memory(size, "This survey", "Model fewer shots at a time.")
    shots, receivers = (first + step * np.arange(count) for first, step, count in (arguments.shots, rows))
    receivers = shots[:, None] + receivers if arguments.offsets else receivers
    depth = arguments.source_depth or 0.0
    spread = _at(receivers, depth if arguments.receiver_depth is None else arguments.receiver_depth)
    source = inputs.wavelet(arguments, arguments.dt)
    assert source is not None
    sensors, t0 = _at(shots, depth), arguments.t0 or 0.0
    nt, wav, center = round(steps) + 1, source.wav, source.wavcenter
    return Survey(
        sensors, arguments.dt, nt, wav, arguments.surface, receivers=spread, t0=t0, wavcenter=center
    )


def _at(x: Array, depth: float) -> Array:
    return np.array([x, np.full(x.shape, depth)])
