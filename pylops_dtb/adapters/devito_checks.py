"""What a Devito script's records show when they are set beside the solver's own reference."""

import numpy as np

from ..core import InputError, Model
from ..core.checks import Array
from ..records.editing import dead_traces

# Of a trace's RMS. Two runs of one solver in single precision differ by less, and any echo is larger.
_SAME_RECORD = 1e-4
UNFIT = 0.5  # Next to its source a trace is nearly all direct wave, so this much misfit has another cause.
_QUIET = 0.3  # Of a shot's peak. A direct wave is the loudest event, and a record without it is silent there.
_SHARP = 0.05  # A step in ln(impedance), from one node to the next, that reflects as an interface does.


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
    heard, known = _nearest(data, reference)
    early = np.arange(data.shape[-1]) <= abs(known).argmax(axis=-1, keepdims=True) + period / 2
    peaks = np.array([np.nan_to_num(abs(shot)).max() for shot in data])
    return bool(np.mean(np.nan_to_num(abs(heard) * early).max(axis=-1) < _QUIET * peaks) > 0.5)


def _nearest(data: Array, reference: Array) -> tuple[Array, Array]:
    """Of each shot, the live trace whose direct wave is strongest, and its reference."""
    loudest = [
        (abs(known).max(axis=-1) * ~dead_traces(shot)).argmax()
        for shot, known in zip(data, reference, strict=True)
    ]
    return data[np.arange(len(data)), loudest], reference[np.arange(len(data)), loudest]


def _misfits(traces: Array, reference: Array) -> Array:
    """The part of each trace that no multiple of its reference explains. It is 1 for a dead one."""
    heard, known = np.nan_to_num(traces.astype(float)), reference.astype(float)
    energy = np.vecdot(known, known) * np.vecdot(heard, heard)
    return np.sqrt(abs(1 - np.vecdot(heard, known) ** 2 / np.where(energy > 0, energy, np.inf)))


def sharp_doubts(background: Model) -> tuple[str, ...]:
    """An interface in a background that nobody named: a step down that dwarfs the two next to it."""
    steps = abs(np.diff(np.log(background.impedance)))
    sharp = steps[..., 1:-1] - 2 * (steps[..., :-2] + steps[..., 2:])
    if sharp.max(initial=0) < _SHARP:
        return ()
    depth = background.axes[-1][2 + np.unravel_index(sharp.argmax(), sharp.shape)[-1]]
    return (
        f"The solver's model has an interface at {depth:g} m, and serves as the background, so that echo is "
        "taken out with the direct wave. Give the smooth model as model=.",
    )
