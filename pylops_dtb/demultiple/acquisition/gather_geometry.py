"""The offsets and depths of gathers, and the water's velocity along them."""

import numpy as np
from scipy.stats import theilslopes

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import Option
from ..setup import check_submerged
from ..traces.neighbours import arrival_times

_WEAKEST_DIRECT_WAVE = 1e-4  # Of the typical trace's peak. A weaker trace ends before its direct wave.
_LATEST_DIRECT_WAVE = 0.9  # Of the record. A direct wave that comes later may be cut by its end.


def spreads(sensors: Array | None, spread: Array | None, surface: str) -> tuple[Array, Array]:
    """Compute the signed offsets ``(ns, nr)`` and the depths of source and receiver ``(2, ns, nr)``, in m."""
    if sensors is None or spread is None or len(sensors) < 2:
        raise InputError("A gather needs its offsets, so give sensors and receivers positions in 2-D or 3-D.")
    receivers = spread.reshape(len(sensors), -1, spread.shape[-1])
    sources, receivers = np.broadcast_arrays(sensors[..., None], receivers)
    steps, depths = (receivers - sources)[:-1], np.array([sources[-1], receivers[-1]])
    check_submerged(surface, *np.median(depths, axis=(1, 2)))
    distances = np.linalg.norm(steps, axis=0)
    farthest = np.take_along_axis(steps, distances.argmax(axis=1)[None, :, None], axis=2)
    return np.where((steps * farthest).sum(axis=0) < 0, -distances, distances), depths


def direct_velocity(reference: Array | None, offsets: Array, dt: float) -> float:
    """Measure the velocity at which the direct wave runs along the first gather of a `reference`."""
    assert reference is not None
    traces, distances = np.nan_to_num(np.asarray(reference[0], float)), abs(offsets[0])
    times, peaks = dt * arrival_times(traces), abs(traces).max(axis=-1)
    arrived = (peaks > _WEAKEST_DIRECT_WAVE * np.median(peaks)) & (
        times < _LATEST_DIRECT_WAVE * dt * traces.shape[-1]
    )
    times, distances = times[arrived], distances[arrived]
    if len(np.unique(distances)) < 3 or not (slowness := theilslopes(times, distances)[0]) > 0:
        raise InputError(
            "The reference shows no direct wave that runs along the spread, so the water's velocity is "
            f"unknown. Use {Option('background')}."
        )
    return float(1 / slowness)
