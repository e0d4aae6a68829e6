"""From options to records, wavelets and surveys."""

from argparse import Namespace
from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np

from .. import io
from ..core import InputError, Survey, ricker
from ..core.checks import Array
from ..core.errors import Remark, warn
from ..core.survey import FEWEST_PLACES
from .messages import counted


def read_traces(path: Path, arguments: Namespace, moved: bool = True) -> io.Traces:
    """A file of records, with what the options state in place of its headers."""
    feet = None if arguments.units is None else arguments.units == "ft"
    headers = dict(arguments.header) if moved else None
    # A second file, such as a reference, comes from other software and has its own format code and names.
    own = ("sample_format", "variable", "time_axis") if path == getattr(arguments, "file", path) else ()
    stated = {name: getattr(arguments, name) for name in own}
    return io.read(path, dt=arguments.dt, t0=arguments.t0, feet=feet, headers=headers, **stated)


def arranged(traces: io.Traces, arguments: Namespace) -> io.Gathers:
    """Its gathers."""
    if traces.format not in ("SEG-Y", "SU") and (arguments.units == "ft" or arguments.header):
        raise InputError(
            f"{traces.path} has no trace headers, so --units and --header do not apply. Its lengths are in m."
        )
    depths = {"source_depth": arguments.source_depth, "receiver_depth": arguments.receiver_depth}
    layered = getattr(arguments, "layered", False)
    return io.arrange(
        traces, pitch=arguments.pitch, shot_interval=arguments.shot_interval, layered=layered, **depths
    )


def arrange_parts(traces: io.Traces, arguments: Namespace) -> list[io.Gathers]:
    """Arrange each cable or frame of a file. Most files are one part."""
    parts = [traces] if arguments.shot_interval else io.split(traces)
    return [arranged(part, arguments) for part in parts]


def name_part(parts: list[io.Gathers], number: int) -> str:
    """Name a cable or a frame, and say where it lies. The only part of a file on its line has no name."""
    abeam, noun = parts[number].abeam, "Frame" if parts[number].traces.format == "MFMC" else "Cable"
    name = f"{noun} {number + 1} of {len(parts)}" if len(parts) > 1 else "The cable" * (abeam is not None)
    return name if abeam is None else f"{name}, {abs(abeam):.0f} m abeam, is a 2-D line at its true offsets"


def innermost(parts: list[io.Gathers]) -> int:
    """Find the cable that lies nearest to the sail line, which stands for the file in pictures."""
    return int(np.argmin([abs(part.abeam or 0) for part in parts]))


def read_reference(path: Path, arguments: Namespace) -> io.Traces:
    """A reference. It may have been written with the data's headers, or with standard ones."""
    traces = read_traces(path, arguments)
    if traces.sources is None and arguments.header:
        traces = read_traces(path, arguments, moved=False)
    if traces.sources is None or traces.receivers is None:
        return traces
    sources = _at_depth(traces.sources, arguments.source_depth)
    return replace(traces, sources=sources, receivers=_at_depth(traces.receivers, arguments.receiver_depth))


def _at_depth(points: Array, depth: float | None) -> Array:
    return points if depth is None else points * [[1], [1], [0]] + [[0], [0], [depth]]


def wavelet(arguments: Namespace, dt: float) -> io.Wavelet | None:
    """The wavelet that the options give, if any."""
    if arguments.ricker_peak is not None and arguments.ricker is None:
        arguments.usage_error("--ricker-peak goes with --ricker")
    if arguments.wavelet is not None:
        source = io.read_wavelet(arguments.wavelet, dt)
        warn(f"{arguments.wavelet}: {source.read_as}.", Remark)
        return source
    if arguments.ricker is None:
        return None
    rise = 1.5 / arguments.ricker
    peak = rise if arguments.ricker_peak is None else arguments.ricker_peak
    if (rise + abs(peak)) / dt > io.wavelets.MOST_SAMPLES:
        raise InputError(
            f"A Ricker wavelet of {arguments.ricker:g} Hz that peaks at {peak:g} s is absurdly long for "
            f"samples {dt:g} s apart. Units are Hz and s."
        )
    early = ceil(max(rise - peak, 0) / dt)
    return io.Wavelet(ricker(arguments.ricker, dt, peak + early * dt), early)


def survey(gathers: io.Gathers, arguments: Namespace, blind: bool = False) -> Survey:
    """The survey of a file. Only a `blind` command can do without a wavelet."""
    source = wavelet(arguments, gathers.traces.interval())
    if source is None and blind:
        return gathers.survey(None, arguments.surface)
    if source is None:
        arguments.usage_error("--velocity needs a wavelet: give --wavelet or --ricker")
    assert source is not None
    return gathers.survey(source.wav, arguments.surface, wavcenter=source.wavcenter)


def require_shots(gathers: io.Gathers) -> None:
    """Refuse a few loose gathers, or a section, at once, since no other mending would make them serve."""
    ns, nr, _ = gathers.shape
    if gathers.kind == "moving spread" and nr == 1 and ns >= FEWEST_PLACES:
        hint = "If it is a stacked section, use transform --trace-by-trace."
        if np.ptp(gathers.traces.headers.get("offset", 0)):
            hint = "If it holds midpoint gathers, use transform --layered."
        raise InputError(
            f"{gathers.traces.path} holds one trace for each of {ns} shots, which is not a full array or a "
            f"line. {hint}"
        )
    if gathers.kind.endswith("spread") and ns < FEWEST_PLACES:
        hint = " To take each gather alone, as if the layers were flat, use transform --layered."
        if ns * nr == 1:
            hint = " To take it as a 1-D record, use transform --trace-by-trace."
        raise InputError(
            f"{gathers.traces.path} holds {counted(ns, 'shot')} into {counted(nr, 'receiver')}, which is "
            "not a full array or a line. Multiples are predicted from shots at their bounce points, so "
            f"shots are missing: one is needed at every receiver, or at every second to fourth.{hint}"
        )


def scratch_folder(arguments: Namespace) -> Path:
    """Where the working copies of large records go."""
    folder = arguments.scratch or (arguments.output or arguments.file).resolve().parent
    if not folder.is_dir():
        raise InputError(f"--scratch names no folder: {folder}.")
    return folder


def input_files(arguments: Namespace) -> list[Path]:
    """Every file that the command reads."""
    names = ("file", "like", "reference", "wavelet", "velocity", "density", "after", "stacking_velocity")
    return [path for name in names if isinstance(path := getattr(arguments, name, None), Path)]
