"""Between the echoes of point sources and those of the line sources that a 2-D line assumes.

Far from the source, an event of travel time t differs by the factor c √(2π t / iω). That is exact in uniform
water, over any structure that does not change across the line. Time and velocity are counted in samples.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ...core.checks import Array
from ..direct_wave.water import Water


def to_line_source(echoes: Array, water: Water) -> Array:
    """Convert the echoes of a point source to a line source's. Lengths are in samples of travel time."""
    return _derivative(echoes, -0.5, water) * _spreading(echoes.shape[-1], water)


def to_point_source(echoes: Array, water: Water) -> Array:
    """Undo `to_line_source`."""
    return _derivative(echoes / _spreading(echoes.shape[-1], water), 0.5, water)


def _spreading(nt: int, water: Water) -> Array:
    return np.sqrt(2 * np.pi * np.maximum(np.arange(nt) - water.peak, water.period / 2))


def _derivative(traces: Array, order: float, water: Water) -> Array:
    """Take a causal derivative of any order. It forgets within some periods, so no drift builds up."""
    nt = traces.shape[-1]
    size = next_fast_len(2 * nt, real=True)
    # A cut at the record's end would ring back into it.
    fade = np.cos(np.pi / 2 * np.arange(1, nt // 8 + 1) / (nt // 8 + 1)) ** 2
    longer = np.concatenate([traces, traces[..., -2 : -2 - len(fade) : -1] * fade], axis=-1)
    rate = 2j * np.pi * np.fft.rfftfreq(size) + max(0.1 / water.period, 2 / nt)
    return irfft(rfft(longer, size) * rate**order, size)[..., :nt]
