"""Guesses at why a gather's echoes have failed to predict its multiples. They switch nothing off."""

import numpy as np

from ...core.checks import Array
from ..direct_wave.picks import SeaFloor
from ..traces.resampling import interpolate_traces
from .measures import local_power
from .report import QC

# The later half's typical amplitude over the strongest echo's, for point sources. It was at most 0.07 in
# thirty raw gathers, and 0.14 in a measured one with a gain of t. Line sources spread less.
_GAINED_LATE_AMPLITUDE = {True: 0.12, False: 0.2}
_FLAT_SEMBLANCE = 0.3  # A semblance. That of noise is one over the number of traces.
_LATE_PERIODS = 8  # The fewest of which a median is typical.
_CHECKED_TRACES = 16  # Traces that are looked at.


def suspect_processing(traces: Array, offsets: Array, floor: SeaFloor, point: bool, qc: QC) -> None:
    """Doubt echoes that look moveout-corrected or gained. `offsets` are in samples of travel time."""
    live = np.flatnonzero(traces.any(axis=-1))
    near = live[np.argsort(offsets[live], kind="stable")][:_CHECKED_TRACES]
    if len(near) < _CHECKED_TRACES // 2:
        return
    if _is_flattened(traces[near], offsets[near], floor):
        qc.doubt(
            "moveout-corrected",
            "The first echo looks flat. If the moveout has been corrected (NMO), undo that first.",
        )
    elif _is_gained(traces[near], offsets[near], floor, point):
        qc.doubt(
            "gained",
            "The echoes hardly fade with time. If the record has had a gain or AGC, undo that first.",
        )


def _is_flattened(traces: Array, offsets: Array, floor: SeaFloor) -> bool:
    """Tell whether the first echo stacks better with no moveout than with the water's."""
    arrivals = np.hypot(floor.time, offsets[:, None]) + floor.peak
    window = np.arange(-floor.period, floor.period)
    if np.ptp(arrivals) < floor.period:
        return False
    flat = max(
        _semblance(traces, start + window + 0 * arrivals)
        for start in np.linspace(floor.time + floor.peak, arrivals[0, 0], 4)
    )
    return flat > _FLAT_SEMBLANCE and flat > 2 * _semblance(traces, arrivals + window)


def _semblance(traces: Array, times: Array) -> float:
    """Measure the semblance of `traces` along `times`."""
    aligned = interpolate_traces(traces, times)
    return float(np.sum(aligned.mean(axis=0) ** 2) / (np.mean(aligned**2, axis=0).sum() or 1))


def _is_gained(echoes: Array, offsets: Array, floor: SeaFloor, point: bool) -> bool:
    """Tell whether the echoes fail to fade with time, as spreading and losses would have them."""
    nt, period = echoes.shape[-1], floor.period
    times = np.arange(int(floor.time - period), nt)
    arrivals = np.hypot(times, offsets[:, None]) + floor.peak
    late = (times > max(nt / 2, 2 * (floor.time + 2 * period))) & (arrivals[-1] < nt - period)
    if late.sum() < _LATE_PERIODS * period:
        return False
    aligned = interpolate_traces(echoes, arrivals)
    shared = (aligned[1:] * aligned[:-1]).mean(axis=0)  # Noise is not shared by neighbours.
    power = local_power(np.sqrt(np.maximum(shared, 0)), period)
    return bool(np.median(power[late]) > _GAINED_LATE_AMPLITUDE[point] ** 2 * power.max())
