"""``pylops-dtb capture``: take the multiples out of an ultrasonic capture."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import io
from ..core import DataWarning, InputError, Model
from ..core.checks import Array
from ..io.records import check_suffix
from . import inputs, options
from .messages import doubt, say, say_report
from .outputs import check_outputs, write_picture

if TYPE_CHECKING:
    from .. import CaptureResult


def configure(parser: ArgumentParser) -> None:
    parser.epilog = "example:\n  pylops-dtb capture fmc.mat -o primaries.mat --picture tfm.png"
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a full or half matrix from a linear contact probe")
    add("--velocity", type=options.positive, metavar="M/S", help="longitudinal (default: a BRAIN file's own)")
    add(
        "--like",
        type=Path,
        metavar="FILE",
        help="a capture of a plain block with the same probe, gain and coupling, to take the response from",
    )
    group = options.add_output(
        parser, "a copy of FILE with the new samples", "draw TFM images before and after"
    )
    group.add_argument(
        "--keep",
        choices=("primaries", "multiples", "born"),
        default="primaries",
        help="primaries (default) are the capture less its multiples, at their recorded amplitude",
    )
    options.add_reading(parser)


def run(arguments: Namespace) -> None:
    check_outputs(arguments)
    gathers, sensors, velocity = _read(arguments.file, arguments)
    check_suffix(arguments.output, gathers.traces)
    like = None if arguments.like is None else _block(arguments, velocity)

    from .. import total_focus, transform_capture

    capture, dt, t0 = gathers.records(), gathers.traces.interval(), gathers.traces.t0
    result = transform_capture(capture, dt, sensors, velocity, t0=t0, like=like)
    kept = getattr(result, arguments.keep)
    gathers.write(arguments.output, kept, force=arguments.force)
    say_report(result.report)
    say(f"Wrote {arguments.output}")
    if arguments.picture:
        start = t0 - result.delay
        grid = _grid(gathers, sensors, velocity, start)
        records = {"Input": capture, arguments.keep.capitalize(): kept}
        images = {
            name: total_focus(r, dt, sensors, velocity, *grid.axes, t0=start) for name, r in records.items()
        }
        _draw(images, grid, arguments)


def _read(
    path: Path, arguments: Namespace, otherwise: float | None = None
) -> tuple[io.Gathers, Array, float]:
    """A capture, its elements and its velocity, which is `otherwise` if nothing gives one."""
    traces = inputs.read_traces(path, arguments)
    gathers = inputs.arranged(traces, arguments)
    sensors, velocity = gathers.positions()[0], arguments.velocity or traces.velocity or otherwise
    if gathers.kind not in ("full array", "half matrix") or gathers.line is None:
        raise InputError(
            f"{traces.path} is a {len(sensors)}-D {gathers.kind}, but a capture is a full or half matrix of "
            "elements along one line. Use pylops-dtb transform."
        )
    if velocity is None:
        raise InputError(f"{traces.path} gives no velocity. Give that of longitudinal waves (--velocity).")
    return gathers, sensors, velocity


def _block(arguments: Namespace, velocity: float) -> "CaptureResult":
    """The result of the capture that tells the probe's response. What is wrong with it bears its name."""
    gathers, sensors, velocity = _read(arguments.like, arguments, velocity)

    from .. import transform_capture

    capture, dt, t0 = gathers.records(), gathers.traces.interval(), gathers.traces.t0
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            result = transform_capture(capture, dt, sensors, velocity, t0=t0)
    except InputError as error:
        raise InputError(f"In {arguments.like}: {error}") from error
    for text in result.report.doubts:
        doubt(f"In {arguments.like}: {text}")
    return result


def _grid(gathers: io.Gathers, sensors: Array, velocity: float, start: float) -> Model:
    """Under the probe and a little to each side, down to the last echo."""
    step, nt, width = velocity * gathers.traces.interval() / 2, gathers.shape[2], np.ptp(sensors[0])
    corner = sensors[0].min() - width / 4, max(velocity * start / 2, 0)
    shape = 101, min(nt, 800)
    return Model(np.full(shape, velocity), 1, (1.5 * width / 100, step * nt / shape[1]), corner)


def _draw(images: dict[str, Array], grid: Model, arguments: Namespace) -> None:
    peak = abs(images["Input"]).max()
    levels = {name: 20 * np.log10(np.maximum(abs(image) / peak, 0.01)) + 40 for name, image in images.items()}

    def draw(plotting: Any, axes: Any) -> None:
        # A floor just above zero gets the scale for amplitudes, and not the one for signed values.
        shown = {name: level.clip(0.1) for name, level in levels.items()}
        plotting.images(shown, grid, label="dB, with the input's peak at 40", axes=axes)

    write_picture(arguments.picture, arguments.force, (8, 6.5), 2, draw)
