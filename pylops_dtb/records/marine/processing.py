"""Signs that a gather has been processed, so that its echoes no longer predict its multiples.

Traces are ``(n, nt)`` by rising offset. Offsets are in samples of travel time through the water.
"""

import numpy as np
from scipy.stats import theilslopes

from ...core.checks import Array
from ..measures import local_power
from ..resampling import sampled
from .first_arrivals import NEAREST, SeaFloor

# The later half's typical amplitude over the strongest echo's, for point sources. It was at most 0.07 in
# thirty raw gathers, and 0.14 in a measured one with a gain of t. Line sources spread less.
_LATE = {True: 0.12, False: 0.2}
_REMNANT = 0.01  # Of the echoes. A weaker direct wave may be what a mute has left.
_COHERENT = 0.3  # A semblance. That of noise is one over the number of traces.
_CLEAR = 3  # Times whatever else has arrived by then, for a direct wave's peak to be its own.
_SPAN = 1.5  # The last of the offsets over the first. Over less, a decay cannot be measured.
_LATE_PERIODS = 8  # The fewest of which a median is typical.


def is_flattened(traces: Array, offsets: Array, floor: SeaFloor, period: float) -> bool:
    """Whether the first echo stacks better with no moveout than with the water's, as after NMO."""
    near = offsets <= max(floor.time, offsets[: NEAREST // 2][-1])
    arrivals = floor.onset(offsets[near])
    if np.ptp(arrivals) < period:
        return False
    window = np.arange(int(4 * period))
    starts = np.linspace(floor.time + floor.delay, arrivals[0, 0], 4)
    flat = max(_stacked(traces[near], start + window + 0 * arrivals) for start in starts)
    return flat > _COHERENT and flat > 2 * _stacked(traces[near], arrivals + window)


def _stacked(traces: Array, times: Array) -> float:
    """The semblance of `traces` along `times`."""
    aligned = sampled(traces, times)
    return float(np.sum(aligned.mean(axis=0) ** 2) / (np.mean(aligned**2, axis=0).sum() or 1))


def is_gained(
    traces: Array, direct: Array, offsets: Array, floor: SeaFloor, period: float, point: bool
) -> bool:
    """Whether a gain has undone the spreading of the `direct` wave in `traces`, or that of the echoes."""
    echoes = traces - direct
    return _direct_lasts(direct, echoes, offsets, floor, point) or _echoes_last(
        echoes, offsets, floor, period, point
    )


def _direct_lasts(direct: Array, echoes: Array, offsets: Array, floor: SeaFloor, point: bool) -> bool:
    """A point source's direct wave falls as 1/r, and up to 1/r² with its ghost. Half of 1/r is too little."""
    direct, echoes, offsets = direct[:NEAREST], echoes[:NEAREST], offsets[:NEAREST]
    early = np.arange(direct.shape[-1]) < floor.onset(offsets)
    peaks, rest = abs(direct * early).max(axis=1), abs(echoes * early).max(axis=1)
    plain = (peaks > np.maximum(_CLEAR * rest, _REMNANT * np.median(abs(echoes).max(axis=1)))) & (offsets > 0)
    if not point or plain.sum() < NEAREST // 2 or offsets[plain][-1] < _SPAN * offsets[plain][0]:
        return False
    return bool(theilslopes(np.log(peaks[plain]), np.log(offsets[plain]))[0] > -0.5)


def _echoes_last(echoes: Array, offsets: Array, floor: SeaFloor, period: float, point: bool) -> bool:
    """Whether the echoes fail to fade with time, as spreading and losses would have them."""
    nt, near = echoes.shape[-1], slice(NEAREST)
    times = np.arange(int(floor.time), nt)
    arrivals = np.hypot(times, offsets[near, None]) + floor.delay
    late = (times > max(nt / 2, 2 * (floor.time + 2 * period))) & (arrivals[-1] < nt - period)
    if late.sum() < _LATE_PERIODS * period:
        return False
    aligned = sampled(echoes[near], arrivals)
    shared = (aligned[1:] * aligned[:-1]).mean(axis=0)  # Noise is not shared by neighbours.
    power = local_power(np.sqrt(np.maximum(shared, 0)), period)
    return bool(np.median(power[late]) > _LATE[point] ** 2 * power.max())
