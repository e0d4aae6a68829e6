"""``pylops-dtb check``: describe a file, and say whether the transform suits it."""

from argparse import ArgumentParser, Namespace
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import io
from ..core import InputError, ricker
from ..core.checks import Array
from ..core.memory import require_memory
from ..core.slips import check_spacing, check_start
from ..core.wavelet import band, middle_period
from ..io.files import require_disk
from ..io.points import spacing
from . import inputs, job
from .estimate import estimated
from .messages import counted, doubt, say
from .outputs import check_outputs
from .working import MOST_HELD

if TYPE_CHECKING:
    from ..demultiple.run.cost import Cost

_SAMPLED = 2**21  # Samples that are looked at, in traces from all over the file.
_SEA = 1500.0  # m/s
_MANY_CLIPPED = 0.1  # Of the traces. Fewer are those next to the source, and the others still tell the scale.


def configure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [any options of transform]"
    parser.epilog = """\
Nothing is written. The exit code is 0 if the transform suits the record and fits this machine, and 1 if not.
With no --velocity, that of a BRAIN or MFMC file is taken, or else 1500 m/s."""
    job.add_options(parser, required=False)


def run(arguments: Namespace) -> None:
    job.check_options(arguments)
    check_outputs(arguments)
    traces = inputs.read_traces(arguments.file, arguments)
    count, nt = traces.shape
    _line("File", f"{traces.path}: {traces.format}, {traces.encoding}")
    clock = f", {traces.dt:g} s apart, from {traces.t0:g} s" if traces.dt else ""
    marked = "" if traces.live.all() else f"; {np.sum(~traces.live)} marked dead or auxiliary"
    _line("Traces", f"{count} of {counted(nt, 'sample')}{clock}{marked}")
    parts = job.arrange_parts(traces, arguments)
    steps = [_describe(parts, number, arguments) for number in range(len(parts))]
    gathers, step = parts[inputs.innermost(parts)], steps[inputs.innermost(parts)]
    dt, given = traces.interval(), inputs.wavelet(arguments, traces.interval())
    source, passed = _band(traces, given), job.checked_band(arguments, dt)
    if traces.t0 * band(source.wav, dt, 0.5)[1] > 3 and arguments.direct == "present":
        cure = "--direct muted" if arguments.velocity else "--velocity and --direct muted"
        doubt(
            f"The traces start at {traces.t0:g} s, after the direct wave. The transform needs every echo. "
            f"If none came earlier, use {cure}."
        )
    can_model = _can_model(gathers, arguments)
    velocity = _velocity(gathers, source, arguments, can_model)
    blind = given is None and arguments.velocity is not None and can_model
    if step is not None:
        top = min(band(source.wav, dt, 0.1)[1], passed[1] if passed else np.inf)
        assumed = not (arguments.velocity or traces.velocity)
        # A cable's events dip one way, so the routes that know this take twice the spacing.
        one_way = arguments.layered or (blind and gathers.kind == "moving spread")
        _spacing(step, top, velocity, assumed, 3.0 if one_way else 1.5)
        if gathers.kind == "moving spread" and gathers.sensors is not None and not arguments.layered:
            _shot_spacing(spacing(gathers.sensors), velocity * dt * middle_period(source.wav))
    for part in parts:
        estimate, lacks_wavelet = estimated(part, source, velocity, arguments, blind)
        _fit(part, estimate, arguments)
    if arguments.reference or (arguments.velocity and can_model):
        needs = "a wavelet (--wavelet or --ricker)" if lacks_wavelet else "these options"
    else:
        needs = "--reference or --velocity" if can_model else "--reference"
    if traces.format in ("BRAIN", "MFMC"):
        needs += ", or by pylops-dtb capture with neither"
    doubts = f", but there are doubts ({len(arguments.doubts)})" if arguments.doubts else ""
    _line("Verdict", f"the transform can take this record with {needs}{doubts}")


def _describe(parts: list[io.Gathers], number: int, arguments: Namespace) -> float | None:
    """Print the geometry of one part, check its reference, and return its finer spacing."""
    gathers = parts[number]
    if name := inputs.name_part(parts, number):
        _line("Part", name)
    step = _geometry(gathers)
    if not arguments.layered:
        inputs.require_shots(gathers)
    if arguments.reference is not None:
        _line("Reference", f"{job.reference_for(gathers, arguments).traces.path} has what these traces need")
    return step


def _velocity(gathers: io.Gathers, source: io.Wavelet, arguments: Namespace, can_model: bool) -> float:
    """The velocity at the sensors. On the way, a slip of units is refused."""
    assumed = gathers.traces.velocity or _SEA
    if gathers.sensors is None and gathers.kind != "section":
        return arguments.velocity if isinstance(arguments.velocity, float) else assumed
    survey = job.modelled_part(gathers, arguments).survey(source.wav, "rigid", wavcenter=source.wavcenter)
    if isinstance(arguments.velocity, Path) or (arguments.velocity and can_model):
        from ..demultiple.direct_wave.open_water import velocity_at

        return velocity_at(job.background_for(survey, gathers.line, arguments), survey.sensors)
    try:
        check_start(survey)
        check_spacing(survey, arguments.velocity or assumed)
    except InputError as slip:  # A reference needs no true units, and the velocity may be quite another.
        doubt(str(slip))
    return arguments.velocity or assumed


def _can_model(gathers: io.Gathers, arguments: Namespace) -> bool:
    """Whether a reference can be modelled at these positions."""
    if gathers.sensors is None:
        return gathers.kind == "section"
    if arguments.surface == "free" and min(points[-1].min() for points in gathers.positions()) == 0:
        unset = [
            f"--{end}-depth" for end in ("source", "receiver") if getattr(arguments, f"{end}_depth") is None
        ]
        cure = f" If their depths are unset, give {' and '.join(unset)}." if unset else ""
        doubt(f"Sources or receivers lie 0 m deep, on the free surface, where the pressure is zero.{cure}")
        return False
    return True


def _line(title: str, text: str) -> None:
    say(f"{title:10}{text}")


def _span(values: Array) -> str:
    low, high = (f"{float(f'{value:.9f}') + 0:.8g}" for value in (values.min(), values.max()))
    return f"{low} m" if low == high else f"{low} to {high} m"


def _geometry(gathers: io.Gathers) -> float | None:
    """Print it, and return the finer of the steps from shot to shot and from receiver to receiver."""
    ns, nr, _ = gathers.shape
    missing = np.sum(gathers.index < 0) - (gathers.kind == "half matrix") * ns * (ns - 1) // 2
    gaps = f"; {missing} of {ns * nr} traces missing" if missing else ""
    if gathers.kind in ("section", "midpoint gathers"):
        _line("Geometry", f"{gathers.kind}: {ns} of {counted(nr, 'trace')}{gaps}")
    else:
        _line("Geometry", f"{gathers.kind}: {counted(ns, 'shot')} into {counted(nr, 'receiver')}{gaps}")
    if gathers.sensors is None or gathers.receivers is None or len(gathers.sensors) == 1:
        return None
    if (line := gathers.line) is None:
        _line("Area", "the stations do not lie along one line, so the survey is 3-D")
    elif line.direction != (1, 0):
        start = ", ".join(f"{value:.2f}" for value in line.origin)
        _line("Line", f"azimuth {line.azimuth:.1f}°, with x = 0 at ({start}) m on the map")
    spread = gathers.receivers if gathers.receivers.ndim == 3 else gathers.receivers[:, None]
    steps = spacing(gathers.sensors), spacing(spread[:, spread.shape[1] // 2])
    for title, points, step in zip(("Shots", "Receivers"), (gathers.sensors, spread), steps, strict=True):
        if gathers.kind.endswith("gathers"):  # Their places are nominal.
            _line(title, f"{_span(points[-1])} deep")
            continue
        plan = ", ".join(f"{name} = {_span(axis)}" for name, axis in zip("xy", points[:-1], strict=False))
        apart = f", {step:.4g} m apart" if step < np.inf else ""
        _line(title, f"{plan}{apart}, {_span(points[-1])} deep")
    offsets = np.linalg.norm(spread[:-1] - gathers.sensors[:-1, :, None], axis=0)
    _line("Offsets", _span(offsets[gathers.index >= 0]))
    finest = steps[1] if gathers.kind.endswith("gathers") else min(steps)
    return finest if finest < np.inf else None


def _band(traces: io.Traces, source: io.Wavelet | None) -> io.Wavelet:
    """Print the band of the data. With no wavelet, return a Ricker that reaches as high."""
    from ..demultiple.traces.editing import clipped_samples, dead_traces

    dt, live = traces.interval(), np.flatnonzero(traces.live)
    chosen = np.random.default_rng(0).permutation(live)[: max(_SAMPLED // traces.shape[1], 1)]
    samples = traces.take(np.sort(chosen)).astype(float)[:, None, None]
    dead = dead_traces(samples).ravel()
    if dead.all():
        raise InputError(f"Every trace that was looked at in {traces.path} is constant or holds NaN.")
    clipped = clipped_samples(samples[~dead].reshape(1, -1, traces.shape[1])).any(axis=-1)
    if dead.any() or clipped.any():
        _line("Damage", f"of {len(dead)} traces looked at, {dead.sum()} are dead and {clipped.sum()} clipped")
    if clipped.mean() > _MANY_CLIPPED:
        doubt(f"{clipped.mean():.0%} of the traces are clipped, which hides their scale. Lower the gain.")
    samples = samples[~dead, 0, 0]
    samples -= samples.mean(axis=1, keepdims=True)
    # Each trace counts alike, or the near field at zero offset would be all that is seen.
    power = abs(np.fft.rfft(samples / samples.std(axis=1, keepdims=True))) ** 2
    amplitude, frequencies = np.sqrt(power.mean(axis=0)), np.fft.rfftfreq(samples.shape[1], dt)
    # The band holds 99.7 % of the energy, as a Ricker's does down to a tenth of its peak.
    energy = np.cumsum(np.maximum(amplitude**2 - np.median(amplitude[-len(amplitude) // 10 :]) ** 2, 0))
    low, high = frequencies[np.searchsorted(energy, energy[-1] * np.array([0.001, 0.998]))]
    _line("Band", f"{_hertz(low)} to {_hertz(high)}, strongest at {_hertz(frequencies[amplitude.argmax()])}")
    if source is None:
        return io.Wavelet(ricker(min(max(high, frequencies[1]) / 2.2, 0.249 / dt), dt))
    bottom, top = band(source.wav, dt, 0.1)
    _line("Wavelet", f"{_hertz(bottom)} to {_hertz(top)}")
    if not 0.5 < top / max(high, frequencies[1]) < 2:
        doubt(f"The wavelet reaches {_hertz(top)} but the data {_hertz(high)}. Check the wavelet's sampling.")
    return source


def _hertz(frequency: float) -> str:
    power = int(np.clip(np.log10(max(frequency, 1)) // 3, 0, 4))
    return f"{frequency / 1e3**power:.3g} {('Hz', 'kHz', 'MHz', 'GHz', 'THz')[power]}"


def _spacing(step: float, top: float, velocity: float, assumed: bool, most: float) -> None:
    """Print it, and doubt one of more than `most` half wavelengths."""
    half = velocity / (2 * top) if top else np.inf
    speed = f"{velocity:g} m/s" + (" (assumed: give --velocity)" if assumed else "")
    _line("Spacing", f"{step:.4g} m, where half a wavelength is {half:.3g} m at {_hertz(top)} and {speed}")
    if step > most * half:
        doubt(
            f"Stations {step:.4g} m apart are too sparse for {_hertz(top)} at {speed}, so multiples will "
            f"remain. Filter to {_hertz(most * velocity / (2 * step))} (--band), or record more densely."
        )


def _shot_spacing(step: float, wavelength: float) -> None:
    """Doubt shots that are too far apart for this middle `wavelength`, as the transform will."""
    from ..demultiple.acquisition.marine.towed import SPARSE_WAVELENGTHS

    if SPARSE_WAVELENGTHS * wavelength < step < np.inf:
        doubt(
            f"Shots are {step:.4g} m apart. Past {SPARSE_WAVELENGTHS * wavelength:.3g} m, the multiples of "
            "dipping events remain. Over flat layers, use --layered."
        )


def _fit(gathers: io.Gathers, estimate: "Cost", arguments: Namespace) -> None:
    """Print the cost, and refuse a job for which this machine lacks the memory or the disk."""
    from ..demultiple.run.cost import two_digits

    size = (3 if arguments.reference else 2) * prod(gathers.shape) * gathers.traces.dtype.itemsize
    on_disk = prod(gathers.shape) * gathers.traces.dtype.itemsize > MOST_HELD
    place = "of scratch disk" if on_disk else "more"
    _line("Cost", f"{estimate} The records and the result take {two_digits(size / 1e9)} GB {place}.")
    cure = "Split the file, or cut or decimate the traces."
    require_memory(estimate.memory + (0 if on_disk else size), "This job will not fit this machine: it", cure)
    if arguments.scratch and on_disk:
        require_disk(inputs.scratch_folder(arguments), size, "The working copies")
    if arguments.output:
        job.require_room(gathers.traces, arguments, more=size if on_disk and not arguments.scratch else 0)
