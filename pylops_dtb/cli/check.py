"""``pylops-dtb check``: describe a file, and say whether the transform suits it."""

from argparse import ArgumentParser, Namespace
from math import prod
from pathlib import Path

import numpy as np

from .. import io
from ..core import InputError, ricker
from ..core.checks import Array
from ..core.memory import available_memory
from ..core.wavelet import band
from ..io.points import spacing
from . import inputs, medium, options
from .messages import counted, doubt, say
from .outputs import MOST_HELD

_SAMPLED = 2**21  # Samples that are looked at, in traces from all over the file.
_SEA = 1500.0


def configure(parser: ArgumentParser) -> None:
    parser.epilog = "The exit code is 0 if the transform suits the record, and 1 if not."
    parser.add_argument("file", type=Path, metavar="FILE", help="records in SEG-Y, SU, NumPy or BRAIN form")
    parser.add_argument(
        "--velocity",
        type=options.positive,
        metavar="M/S",
        help="at the sensors (default: a BRAIN file's own, or else 1500)",
    )
    options.add_surface(parser, required=False)
    options.add_subarray(parser)
    options.add_strict(parser)
    options.add_source(parser, required=False)
    options.add_reading(parser)


def run(arguments: Namespace) -> None:
    traces = inputs.read_traces(arguments.file, arguments)
    count, nt = traces.shape
    _line("File", f"{traces.path}: {traces.format}, {traces.encoding}")
    clock = f", {traces.dt:g} s apart, from {traces.t0:g} s" if traces.dt else ""
    marked = f"; {np.sum(~traces.live)} marked dead or auxiliary" * (not traces.live.all())
    _line("Traces", f"{count} of {counted(nt, 'sample')}{clock}{marked}")
    gathers = inputs.arranged(traces, arguments)
    step = _geometry(gathers)
    inputs.require_shots(gathers)
    source = _band(traces, inputs.wavelet(arguments, traces.interval()))
    if traces.t0 * band(source.wav, traces.interval(), 0.5)[1] > 3:
        doubt(
            f"The traces start at {traces.t0:g} s, after the direct wave. The transform needs every echo. "
            "If none came earlier, use --velocity and --direct muted."
        )
    velocity = arguments.velocity or traces.velocity or _SEA
    if step is not None:
        known = arguments.velocity or traces.velocity
        _spacing(step, band(source.wav, traces.interval(), 0.1)[1], velocity, assumed=not known)
    _cost(gathers, source, velocity, arguments)
    needs = "--reference or --velocity" if _can_model(gathers, arguments.surface) else "--reference"
    needs += ", or by pylops-dtb capture with neither" * (traces.format == "BRAIN")
    doubts = f", but there are doubts ({len(arguments.doubts)})" * bool(arguments.doubts)
    _line("Verdict", f"the transform can take this record with {needs}{doubts}")


def _can_model(gathers: io.Gathers, surface: str | None) -> bool:
    """Whether a reference can be modelled at these positions."""
    if gathers.sensors is None:
        return False
    if surface == "free" and min(points[-1].min() for points in gathers.positions()) == 0:
        doubt(
            "Sources or receivers lie 0 m deep, on the free surface, where the pressure is zero. If their "
            "depths are unset, give --source-depth and --receiver-depth."
        )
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
    gaps = f"; {missing} of {ns * nr} traces missing" * bool(missing)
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
        plan = ", ".join(f"{name} = {_span(axis)}" for name, axis in zip("xy", points[:-1], strict=False))
        _line(title, f"{plan}{f', {step:.4g} m apart' * (step < np.inf)}, {_span(points[-1])} deep")
    offsets = np.linalg.norm(spread[:-1] - gathers.sensors[:-1, :, None], axis=0)
    _line("Offsets", _span(offsets[gathers.index >= 0]))
    return min(steps) if min(steps) < np.inf else None


def _band(traces: io.Traces, source: io.Wavelet | None) -> io.Wavelet:
    """Print the band of the data. With no wavelet, return a Ricker that reaches as high."""
    from ..records.editing import clipped_samples, dead_traces

    dt, live = traces.interval(), np.flatnonzero(traces.live)
    chosen = np.random.default_rng(0).permutation(live)[: max(_SAMPLED // traces.shape[1], 1)]
    samples = traces.take(np.sort(chosen)).astype(float)[:, None, None]
    dead = dead_traces(samples).ravel()
    if dead.all():
        raise InputError(f"Every trace that was looked at in {traces.path} is constant or holds NaN.")
    clipped = clipped_samples(samples[~dead].reshape(1, -1, traces.shape[1])).any(axis=-1)
    if dead.any() or clipped.any():
        _line("Damage", f"of {len(dead)} traces looked at, {dead.sum()} are dead and {clipped.sum()} clipped")
    if clipped.mean() > 0.1:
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
    scale, unit = next(
        pair for pair in ((1e6, "MHz"), (1e3, "kHz"), (1, "Hz")) if frequency >= pair[0] or pair[0] == 1
    )
    return f"{frequency / scale:.3g} {unit}"


def _spacing(step: float, top: float, velocity: float, assumed: bool) -> None:
    half = velocity / (2 * top) if top else np.inf
    speed = f"{velocity:g} m/s" + " (assumed: give --velocity)" * assumed
    _line("Spacing", f"{step:.4g} m, where half a wavelength is {half:.3g} m at {_hertz(top)} and {speed}")
    if step > 1.5 * half:
        doubt(
            f"Stations {step:.4g} m apart are too sparse for {_hertz(top)} at {speed}, so multiples will "
            f"remain. Filter to {_hertz(0.75 * velocity / step)} (--band), or record more densely."
        )


def _cost(gathers: io.Gathers, source: io.Wavelet, velocity: float, arguments: Namespace) -> None:
    """Print the estimate. On the way, the transform refuses a geometry that it cannot serve."""
    ns, nr, nt = gathers.shape
    if gathers.sensors is not None or ns != nr:
        gathers.positions()
    from .. import DataToBorn
    from ..pipeline import cost

    step = cost.samples_in_step(source.wav)
    if not gathers.kind.endswith("spread") and arguments.subarray is None:
        # One array's operator models its reference as it is built, which an estimate should not wait for.
        estimate = cost.array_cost(ns, nt, step)
        if estimate.memory > available_memory():
            raise cost.refusal(ns, nt, step, estimate.memory, available_memory())
    else:
        survey = gathers.survey(source.wav, arguments.surface or "rigid", wavcenter=source.wavcenter)
        water = medium.model_for(survey, Namespace(velocity=velocity, density=None, cell=None), None)
        estimate = DataToBorn.from_model(water, survey, subarray=arguments.subarray).cost()
    size = prod(gathers.shape) * gathers.traces.dtype.itemsize
    place = "of scratch disk" if size > MOST_HELD else "more"
    _line("Cost", f"{estimate} The records and the result take {cost.two_digits(2 * size / 1e9)} GB {place}.")
