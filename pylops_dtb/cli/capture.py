"""``pylops-dtb capture``: take the multiples out of an ultrasonic capture."""

import warnings
from argparse import ArgumentParser, Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import io
from ..core import DataWarning, InputError, Model, Survey
from ..core.checks import Array
from ..io.records import check_suffix
from ..io.traces import live_numbers
from . import inputs, options
from .job import KEPT
from .messages import counted, doubt, say, say_report
from .outputs import check_outputs, write_picture

if TYPE_CHECKING:
    from .. import CaptureResult


def configure(parser: ArgumentParser) -> None:
    parser.epilog = """\
examples:
  pylops-dtb capture fmc.mat -o primaries.mat --picture tfm.png
  pylops-dtb capture scan.h5 --variable rf --dt 1e-8 --t0 30e-6 -o primaries.h5 --picture scan.png"""
    add = parser.add_argument
    add(
        "file", type=Path, metavar="FILE", help="an A-, B- or C-scan, or a linear array's full or half matrix"
    )
    add(
        "--velocity",
        type=options.positive,
        metavar="M/S",
        help="longitudinal, in the part, for an array (default: a BRAIN or MFMC file's own)",
    )
    add(
        "--like",
        type=Path,
        metavar="FILE",
        help="a capture of a plain block with the same probe, gain and coupling, to take the response from",
    )
    add("--no-adaptation", action="store_true", help="subtract the multiples just as they are predicted")
    group = options.add_output(
        parser,
        "a copy of FILE with the new samples",
        "draw the scan, or an array's TFM image, before and after",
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
    traces = inputs.read_traces(arguments.file, arguments)
    check_suffix(arguments.output, traces)
    records = [_Record.of(frame, arguments) for frame in _split_frames(traces)]
    parts, record = [each.gathers for each in records], records[0]
    if arguments.picture and record.sensors is not None and record.velocity is None:
        raise InputError(
            f"{arguments.file} gives no velocity, which an image needs. Give that of longitudinal waves in "
            "the part (--velocity)."
        )
    of_the_files = tuple(arguments.doubts)
    like = None if arguments.like is None else _block(arguments, record.velocity)
    if record.sensors is None:
        count = counted(sum(len(part.index) for part in parts), "A-scan")
        say(
            f"{traces.path}: {traces.encoding}; {count}, sampled every {traces.interval():g} s from "
            f"{traces.t0:g} s."
        )
    kept = []
    for number, each in enumerate(records):
        if len(records) > 1:
            say(f"{inputs.name_part(parts, number)}.")
        result = each.transform(like, not arguments.no_adaptation)
        kept.append(getattr(result, arguments.keep).reshape(each.gathers.shape))
        say_report(result.report, of_the_files)
    io.write_gathers(arguments.output, parts, kept, force=arguments.force)
    say(f"Wrote {arguments.output}: {KEPT[arguments.keep]} (--keep {arguments.keep}).")
    if arguments.picture:
        panels = {"Input": records[-1].samples, arguments.keep.capitalize(): getattr(result, arguments.keep)}
        (_draw_scan if record.sensors is None else _draw_images)(panels, records[-1], result, arguments)


def _split_frames(traces: io.Traces) -> list[io.Traces]:
    return io.split(traces) if traces.format == "MFMC" else [traces]


@dataclass(frozen=True, eq=False)
class _Record:
    """A file's `samples` as `transform_capture` takes them. A scan has no `sensors`."""

    gathers: io.Gathers
    samples: Array
    sensors: Array | None = None
    velocity: float | None = None

    @classmethod
    def of(cls, traces: io.Traces, arguments: Namespace, velocity: float | None = None) -> "_Record":
        """Arrange a file's traces. `velocity` serves if nothing else gives one."""
        if _is_scan(traces, arguments):
            gathers = io.Gathers(traces=traces, kind="section", index=live_numbers(traces)[:, None])
            rows = traces.headers["tx"].max() if traces.sources is None and "tx" in traces.headers else 1
            return cls(gathers, gathers.records().reshape(rows, -1, traces.shape[1]))
        gathers = inputs.arranged(traces, arguments)
        sensors = gathers.positions()[0]
        if gathers.kind not in ("full array", "half matrix") or gathers.line is None:
            raise InputError(
                f"{traces.path} is a {len(sensors)}-D {gathers.kind}, but a capture is a scan with one "
                "probe, or a full or half matrix of elements along one line. Use pylops-dtb transform."
            )
        return cls(gathers, gathers.records(), sensors, arguments.velocity or traces.velocity or velocity)

    def transform(self, like: "CaptureResult | None", adaptation: bool) -> "CaptureResult":
        from .. import transform_capture

        traces = self.gathers.traces
        dt = traces.interval()
        return transform_capture(
            self.samples, dt, self.sensors, self.velocity, t0=traces.t0, like=like, adaptation=adaptation
        )


def _is_scan(traces: io.Traces, arguments: Namespace) -> bool:
    """Tell whether each trace is recorded where it was fired, or nothing says otherwise."""
    if traces.sources is None or traces.receivers is None:
        return arguments.pitch is None
    offsets = np.linalg.norm(traces.receivers - traces.sources, axis=0)[traces.live]
    return bool(np.allclose(offsets, offsets[:1], atol=2 * traces.resolution + 1e-9))


def _block(arguments: Namespace, velocity: float | None) -> "CaptureResult":
    """Transform the capture that tells the probe's response. What is wrong with it bears its name."""
    block = _Record.of(_split_frames(inputs.read_traces(arguments.like, arguments))[0], arguments, velocity)
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            result = block.transform(None, not arguments.no_adaptation)
    except InputError as error:
        raise InputError(f"In {arguments.like}: {error}") from error
    for text in result.report.doubts:
        doubt(f"In {arguments.like}: {text}")
    return result


def _draw_scan(
    panels: dict[str, Array], record: _Record, result: "CaptureResult", arguments: Namespace
) -> None:
    """Draw an A- or B-scan, or the middle row of a C-scan, on a scale that shows the multiples."""
    traces, (rows, count, nt) = record.gathers.traces, record.samples.shape
    shown = np.s_[rows // 2, :: -(-count // 2000)]
    offset = np.nanmedian(record.samples[shown], axis=-1, keepdims=True)
    panels = {name: x[shown] - (0 if name == "Multiples" else offset) for name, x in panels.items()}
    peak = np.nanmax(abs(panels["Input"]), initial=0) or 1
    # Weak echoes from inside a part are some 20 dB below its front wall's.
    clip = min(1.5 * abs(result.multiples[shown]).max() / peak or 0.1, 1 if count == 1 else 0.2)
    clock = Survey(np.zeros((1, 1)), traces.interval(), nt, t0=traces.t0)

    def draw(plotting: Any, axes: Any) -> None:
        plotting.gathers(panels, clock, clip=clip, axes=axes)

    write_picture(arguments.picture, arguments.force, (10, 5.5), 1 if count == 1 else 2, draw)


def _draw_images(
    panels: dict[str, Array], record: _Record, result: "CaptureResult", arguments: Namespace
) -> None:
    from .. import total_focus

    traces, sensors, velocity, wall = (
        record.gathers.traces,
        record.sensors,
        record.velocity,
        result.front_wall,
    )
    assert sensors is not None
    assert velocity is not None
    dt, start = traces.interval(), traces.t0 - result.delay
    # Under the probe and a little to each side, down to the last echo.
    times = np.maximum(start + dt * np.array([0, traces.shape[1]]), 0) / 2
    top, bottom = velocity * times
    if wall is not None:
        top, bottom = 0.8 * wall.depth, wall.depth + velocity * max(times[1] - wall.depth / wall.velocity, dt)
    width, shape = np.ptp(sensors[0]), (101, min(traces.shape[1], 800))
    spacing, corner = (1.5 * width / 100, (bottom - top) / shape[1]), (sensors[0].min() - width / 4, top)
    grid = Model(np.full(shape, velocity), 1, spacing, corner)
    images = {
        name: total_focus(x, dt, sensors, velocity, *grid.axes, t0=start, front_wall=wall)
        for name, x in panels.items()
    }
    peak = abs(images["Input"]).max()
    levels = {name: 20 * np.log10(np.maximum(abs(image) / peak, 0.01)) + 40 for name, image in images.items()}

    def draw(plotting: Any, axes: Any) -> None:
        # A floor just above zero gets the scale for amplitudes, and not the one for signed values.
        shown = {name: level.clip(0.1) for name, level in levels.items()}
        plotting.images(shown, grid, label="dB, with the input's peak at 40", axes=axes)

    write_picture(arguments.picture, arguments.force, (8, 6.5), 2, draw)
