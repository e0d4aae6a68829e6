"""``pylops-dtb migrate``: a depth image of transformed records."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from .. import io
from ..core import InputError, Model
from ..core.checks import Array
from ..core.slips import check_start
from ..io.new import plan_image
from ..io.records import SUFFIXES
from . import inputs, medium, options
from .messages import say
from .outputs import PICTURES, check_outputs, write_picture
from .working import first_rank, working_copy

_IMAGES = tuple(suffix for suffix in SUFFIXES if suffix != ".mat")


def configure(parser: ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s FILE --velocity M/S|FILE (--wavelet FILE | --ricker HZ) --surface SURFACE -o FILE [options]"
    )
    parser.epilog = """\
example:
  pylops-dtb migrate born.sgy --velocity vp.sgy --smooth 100 --ricker 15 --surface free \\
      -o image.sgy --picture image.png"""
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="records with no direct wave, as transform writes"
    )
    options.add_velocity(parser, required=True)
    options.add_surface(parser)
    add = parser.add_argument
    add(
        "--depth",
        type=options.positive,
        metavar="M",
        help="of the image (default: the model's, or the last echo's)",
    )
    add(
        "--iterations",
        type=options.whole,
        metavar="N",
        help="of least squares; 0 is plain migration (default: 4 one-way, 20 two-way)",
    )
    add(
        "--damp",
        type=options.number,
        default=0.0,
        metavar="D",
        help="try 0.01 to 0.1 on noisy data (default: 0)",
    )
    add("--point-sources", action="store_true", help="a 2-D line shot with point sources, as in the field")
    options.add_source(parser, required=True)
    options.add_output(parser, f"the image: {', '.join(_IMAGES + PICTURES)}", "draw it as well")
    group = parser.add_argument_group("long lines")
    add = group.add_argument
    add("--waves", choices=("one-way", "two-way"), help="default: one-way on a moving spread")
    add("--checkpoint", type=Path, metavar="FOLDER", help="keep finished work here, and go on from it")
    options.add_scratch(group)
    add("--mpi", action="store_true", help="under mpiexec, share the shots among the ranks")
    options.add_model(parser, "constant")
    options.add_reading(parser)


def run(arguments: Namespace) -> None:
    with first_rank(arguments.mpi) as writes:
        _run(arguments, writes)


def _run(arguments: Namespace, writes: bool) -> None:
    check_outputs(arguments, drawn=True)
    if (suffix := arguments.output.suffix.lower()) not in _IMAGES + PICTURES:
        raise InputError(
            f"An image's name ends in {', '.join(_IMAGES + PICTURES)}, unlike {arguments.output}."
        )
    gathers = inputs.arranged(inputs.read_traces(arguments.file, arguments), arguments)
    survey, read = (
        inputs.survey(gathers, arguments),
        medium.read_medium(arguments, gathers.line, io.models.WATER),
    )
    if survey.times[-1] <= 0:
        raise InputError(f"{arguments.file} ends at {survey.times[-1]:g} s, before any echo. Check --t0.")
    check_start(survey)
    depth = arguments.depth or (arguments.velocity * survey.times[-1] / 2 if read is None else None)
    model = medium.model_for(survey, arguments, read, depth)
    if suffix not in PICTURES:
        plan_image(arguments.output, model, gathers.line)
    medium.doubt_roughness(model)
    scratch = inputs.scratch_folder(arguments)
    say(f"Migrating {survey.shape[0]} × {survey.shape[1]} traces in {medium.describe(model)}.")
    from ..demultiple.run.cost import two_digits
    from ..imaging import migrate, migration_cost
    from ..operators.born import choose_waves

    if choose_waves(survey, arguments.waves) == "one-way":
        seconds, memory = migration_cost(model, survey, arguments.iterations)
        time = f"{two_digits(seconds)} s" if seconds < 120 else f"{two_digits(seconds / 60)} min"
        say(f"One-way waves, shot by shot: about {time} on one core and {two_digits(memory / 1e9)} GB.")
    image = migrate(
        working_copy(gathers, scratch),
        model,
        survey,
        arguments.iterations,
        damp=arguments.damp,
        spreading="point" if arguments.point_sources else "line",
        waves=arguments.waves,
        checkpoint=arguments.checkpoint,
    )
    if not writes:
        return
    if suffix in PICTURES:
        _draw(arguments.output, image, model, arguments)
    else:
        io.write_image(arguments.output, image, model, line=gathers.line, force=arguments.force)
        say(f"Wrote {arguments.output}")
    if arguments.picture:
        _draw(arguments.picture, image, model, arguments)


def _draw(path: Path, image: Array, model: Model, arguments: Namespace) -> None:
    def draw(plotting: Any, axes: Any) -> None:
        label = "δ ln(impedance)" if arguments.iterations != 0 else "Amplitude"
        plotting.images({f"Image of {arguments.file.name}": image}, model, label=label, clip=0.5, axes=axes)

    write_picture(path, arguments.force, (9, 5.5), 1, draw)
