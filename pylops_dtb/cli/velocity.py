"""``pylops-dtb velocity``: a smooth model for migration, picked on a line's primaries."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from .. import io
from ..core import InputError
from ..core.slips import check_start, check_units
from . import inputs, medium, options
from .messages import counted, say
from .outputs import check_outputs, write_picture
from .working import working_copy

_MODELS = (".npz", ".sgy", ".segy", ".su", ".npy")


def configure(parser: ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s FILE --velocity M/S (--wavelet FILE | --ricker HZ) --surface SURFACE -o FILE [options]"
    )
    parser.epilog = """\
example:
  pylops-dtb velocity primaries.sgy --velocity 1500 --wavelet signature.txt --surface free \\
      --point-sources -o vp.npz --picture picks.png"""
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a 2-D line with no direct wave or multiples")
    add("--velocity", type=options.positive, required=True, metavar="M/S", help="of the water")
    options.add_surface(parser)
    add("--point-sources", action="store_true", help="a 2-D line shot with point sources, as in the field")
    options.add_source(parser, required=True)
    options.add_scratch(options.add_output(parser, f"the model: {', '.join(_MODELS)}", "draw the picks"))
    options.add_reading(parser)


def run(arguments: Namespace) -> None:
    check_outputs(arguments, drawn=True)
    if arguments.output.suffix.lower() not in _MODELS:
        raise InputError(f"A model's name ends in {', '.join(_MODELS)}, unlike {arguments.output}.")
    gathers = inputs.arranged(inputs.read_traces(arguments.file, arguments), arguments)
    survey = inputs.survey(gathers, arguments)
    check_start(survey)
    check_units(survey, arguments.velocity, False)
    records = working_copy(gathers, inputs.scratch_folder(arguments))
    from ..imaging import pick_velocities

    spreading = "point" if arguments.point_sources else "line"
    found = pick_velocities(records, survey, arguments.velocity, spreading=spreading)
    model, picks = found.model, sum(map(len, found.picks))
    say(f"{counted(picks, 'pick')} at {counted(len(found.x), 'midpoint')} give {medium.describe(model)}.")
    io.write_image(
        arguments.output, model.velocity, model, line=gathers.line, force=arguments.force, name="velocity"
    )
    say(f"Wrote {arguments.output}")
    if arguments.output.suffix.lower() == ".npy":
        say(
            f"It holds no grid. Give migrate --spacing {model.spacing[0]:g} "
            f"--origin {model.origin[0]:.10g} 0."
        )

    count = min(len(found.x), 3)

    def draw(plotting: Any, axes: Any) -> None:
        top, bottom = axes.reshape(2, count)
        plotting.velocity_picks(found, count, axes=top)
        for ax in bottom:
            ax.remove()
        whole = top[0].figure.add_subplot(top[0].get_gridspec()[1, :])
        plotting.images({"Interval velocity": model.velocity}, model, label="Velocity (m/s)", axes=whole)

    if arguments.picture:
        write_picture(arguments.picture, arguments.force, (3 + 3 * count, 9), count, draw, rows=2)
