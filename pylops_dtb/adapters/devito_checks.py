"""What a Devito script's records show when they are set beside the solver's own reference."""

import numpy as np

from ..core import InputError, Model, Survey
from ..core.checks import Array
from ..demultiple.traces.editing import dead_traces

# Of a trace's RMS. Two runs of one solver in single precision differ by less, and any echo is larger.
_SAME_RECORD = 1e-4
UNFIT = 0.5  # Next to its source a trace is nearly all direct wave, so this much misfit has another cause.
_QUIET = 0.3  # Of a shot's peak. A direct wave is the loudest event, and a record without it is silent there.
_SHARP = 0.05  # A reflection coefficient. Smoothing over half a wavelength leaves 0.02 of one of 0.4.


def refuse_background(data: Array, reference: Array) -> None:
    """Refuse records of which most traces are the reference's."""
    if np.median([np.median(_misfits(*pair)) for pair in zip(data, reference, strict=True)]) < _SAME_RECORD:
        raise InputError(
            "The records are those of the background itself, so they hold no echo. The background is the "
            "solver's own model unless you give model=. Give the smooth model as model=, and records of the "
            "true one."
        )


def near_misfit(data: Array, reference: Array) -> float:
    """The misfit of the trace nearest to the source, in the median shot."""
    return float(np.median(_misfits(*_nearest(data, reference))))


def lacks_direct_wave(data: Array, reference: Array, period: float) -> bool:
    """Whether most shots are quiet next to the source until its direct wave has peaked."""
    recorded, known = _nearest(data, reference)
    early = np.arange(data.shape[-1]) <= abs(known).argmax(axis=-1, keepdims=True) + period / 2
    peaks = np.array([np.nan_to_num(abs(shot)).max() for shot in data])
    return bool(np.mean(np.nan_to_num(abs(recorded) * early).max(axis=-1) < _QUIET * peaks) > 0.5)


def _nearest(data: Array, reference: Array) -> tuple[Array, Array]:
    """Of each shot, the live trace whose direct wave is strongest, and its reference."""
    loudest = [
        (abs(known).max(axis=-1) * ~dead_traces(shot)).argmax()
        for shot, known in zip(data, reference, strict=True)
    ]
    return data[np.arange(len(data)), loudest], reference[np.arange(len(data)), loudest]


def _misfits(traces: Array, reference: Array) -> Array:
    """The part of each trace that no multiple of its reference explains. It is 1 for a dead one."""
    recorded, known = np.nan_to_num(traces.astype(float)), reference.astype(float)
    energy = np.vecdot(known, known) * np.vecdot(recorded, recorded)
    return np.sqrt(abs(1 - np.vecdot(recorded, known) ** 2 / np.where(energy > 0, energy, np.inf)))


def sharp_doubts(background: Model, survey: Survey, named: bool) -> tuple[str, ...]:
    """A background that reflects. If the user has `named` it, that matters only under a surface."""
    if named and survey.surface == "absorbing":
        return ()
    strength, depth = _strongest_echo(background, survey)
    if strength < _SHARP:
        return ()
    return (
        f"The background reflects {strength:.0%} of the wavelet at about {depth:g} m, so that echo is taken "
        "out with the direct wave, and its multiples cannot be predicted. Give a smoother model as model=.",
    )


def _strongest_echo(model: Model, survey: Survey) -> tuple[float, float]:
    """The peak of the vertical echoes under the middle source over the wavelet's, and its depth in m."""
    wav, source = survey.known_wav(), survey.sensors[:, survey.shape[0] // 2]
    column = tuple(abs(axis - x).argmin() for axis, x in zip(model.axes[:-1], source, strict=False))
    times = np.cumsum(2 * model.spacing[-1] / model.velocity[column]) / survey.dt
    logs = np.interp(np.arange(times[-1] + 2), times, np.log(model.impedance[column]))
    echoes = abs(np.convolve(np.diff(logs) / 2, wav)) / abs(wav).max()
    arrival = echoes.argmax() - abs(wav).argmax()
    return float(echoes.max()), float(model.axes[-1][abs(times - arrival).argmin()])
