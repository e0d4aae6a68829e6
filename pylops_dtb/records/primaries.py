"""Splitting a scattered record into primaries and multiples, with its Born data as a guide.

Born data tell where the primaries are, but not how strong they were recorded, and the array's ends add false
events to them. Local spectra keep events of different time or dip apart, so each can be judged alone.
"""

import numpy as np

from ..core.checks import Array
from ..core.memory import require_memory
from .patches import filter_patches

_STATIONS = 6  # Half a patch, in traces.
_PERIODS = 0.65  # Half a patch in time. Longer patches mix a primary with the multiple that follows it.
_RESHAPED = 0.3  # The transform changes a primary by less than this share of it.
_LEFT_OVER = 1.5  # A multiple is this many times what the transform leaves of it, or more.
_BLOCK = 2**21  # Samples handled at once. Their patches take some 400 bytes each.


def multiples(scattered: Array, born: Array, order: Array | None) -> Array:
    """The multiples in `scattered`. `order` lays out its traces as in `trace_order`."""
    nt = scattered.shape[-1]
    require_memory(scattered.nbytes, "Separating the multiples", "Take fewer shots at a time.")
    traces = [record.reshape(-1, nt) for record in (scattered, born)]
    found = np.zeros(traces[0].shape, np.result_type(scattered.dtype, np.float16))
    hops: tuple[int, ...] = (int(np.clip(round(_PERIODS * _period(traces[1])), 3, max(nt, 3))),)
    if order is None:
        order, halo = np.arange(len(found)), 0
    else:
        hops, halo = (_STATIONS, _STATIONS, *hops), _STATIONS
    step = _STATIONS * max(_BLOCK // (_STATIONS * order[:1].size * nt), 2)
    for first in range(0, len(order), step):
        start = max(first - halo, 0)
        blocks = [np.asarray(part[order[start : first + step + halo]], float) for part in traces]
        scale = abs(blocks[0]).max(axis=None if halo else -1, keepdims=True) + 1e-300
        block = filter_patches(_multiple_part, [(b / scale).astype(np.float32) for b in blocks], hops) * scale
        found[order[first : first + step]] = block[first - start :][:step]
    return found.reshape(scattered.shape)


def _multiple_part(recorded: Array, born: Array) -> Array:
    """What goes of one local plane wave.

    A small change is the reshaping of a primary, and is undone. A small remainder is that of a multiple, and
    goes too. In between, a primary and a multiple overlap, and only the Born data can tell them apart.
    """
    tiny = np.float32(1e-20)
    kept = born * np.minimum(abs(recorded) / (abs(born) + tiny), 1)
    removed = recorded - kept
    ratio = np.minimum(abs(removed) / (abs(kept) + tiny), 1e4) ** 3
    return removed * (ratio / (ratio + _RESHAPED**3)) + kept * (ratio / (ratio + _LEFT_OVER**3))


def _period(traces: Array) -> float:
    """The dominant period in samples. Squaring the power keeps broad-band noise out of it."""
    some = np.asarray(traces[np.unique(np.linspace(0, len(traces) - 1, 509).astype(int))], float)
    power = (abs(np.fft.rfft(some / (abs(some).max() or 1))) ** 2).sum(axis=0) ** 2
    moment = power @ np.fft.rfftfreq(some.shape[-1])
    return float(power.sum() / moment) if moment > 0 else 1.0
