"""Signs that a gather has been processed, so that its echoes no longer predict its multiples.

Traces are ``(n, nt)`` by rising offset. Offsets are in samples of travel time through the water.
"""

import numpy as np

from ...core.checks import Array
from ..measures import local_power
from ..resampling import sampled
from .first_arrivals import NEAREST, SeaFloor

_LATE = 0.12  # The later half's typical amplitude over the strongest echo's. Raw gathers measured under 0.06.


def is_flattened(traces: Array, offsets: Array, floor: SeaFloor, period: float) -> bool:
    """Whether the first echo stacks better with no moveout than with the water's, as after NMO."""
    near = offsets <= max(floor.time, offsets[: NEAREST // 2][-1])
    arrivals = floor.onset(offsets[near])
    if np.ptp(arrivals) < period:
        return False
    window = np.arange(int(4 * period))
    starts = np.linspace(floor.time + floor.delay, arrivals[0, 0], 4)
    flat = max(_stacked(traces[near], start + window + 0 * arrivals) for start in starts)
    return flat > 0.3 and flat > 2 * _stacked(traces[near], arrivals + window)


def _stacked(traces: Array, times: Array) -> float:
    """The semblance of `traces` along `times`."""
    aligned = sampled(traces, times)
    return float(np.sum(aligned.mean(axis=0) ** 2) / (np.mean(aligned**2, axis=0).sum() or 1))


def is_gained(echoes: Array, offsets: Array, floor: SeaFloor, period: float) -> bool:
    """Whether the echoes fail to fade with time, as spreading and losses would have them."""
    nt, near = echoes.shape[-1], slice(NEAREST)
    times = np.arange(int(floor.time), nt)
    arrivals = np.hypot(times, offsets[near, None]) + floor.delay
    late = (times > max(nt / 2, 2 * (floor.time + 2 * period))) & (arrivals[-1] < nt - period)
    if late.sum() < 8 * period:
        return False
    aligned = sampled(echoes[near], arrivals)
    shared = (aligned[1:] * aligned[:-1]).mean(axis=0)  # Noise is not shared by neighbours.
    power = local_power(np.sqrt(np.maximum(shared, 0)), period)
    return bool(np.median(power[late]) > _LATE**2 * power.max())
