"""Splitting a scattered record into primaries and multiples, with its Born data as a guide.

Born data tell where the primaries are, but not how strong they were recorded, and the array's ends add false
events to them. Local spectra keep events of different time or dip apart, so each can be judged alone.
"""

from functools import partial

import numpy as np

from ..core.checks import Array
from ..core.memory import require_memory
from .patches import filter_patches

_STATIONS = 5  # Half a patch, in traces. It is odd, so that the patches can lie alike at both ends.
_PERIODS = 0.65  # Half a patch in time. Longer patches mix a primary with the multiple that follows it.
_RESHAPED = 0.3  # The transform changes a primary by less than this share of it.
_LEFT_OVER = 3.0  # What it takes of a multiple is this many times what it leaves, or more.
_LEFT_OVER_SURFACE = 6.0  # The same after the surface step, which leaves less.
# A primary that the surface step uncovers is at most this many times the record. More is a false event.
_UNCOVERED = 1.5
# `_LEFT_OVER` at an array's end, where half the bounce points are missing, and the stations that feel that.
_AT_END, _FRESNEL = 0.5, 8
_BLOCK = 2**20  # Samples handled at once.
_PATCH_BYTES = 500.0  # For each of those, as measured.


def multiples(scattered: Array, born: Array, order: Array | None, surface: Array | None = None) -> Array:
    """The multiples in `scattered`. `order` lays out its traces as in `trace_order`, unless it is flat.

    The `surface` multiples, if they are known, go as they are, even from under a primary.
    """
    nt = scattered.shape[-1]
    require_memory(scattered.nbytes, "Separating the multiples", "Take fewer shots at a time.")
    traces = [record.reshape(-1, nt) for record in (scattered, born, surface) if record is not None]
    found = np.zeros(traces[0].shape, np.result_type(scattered.dtype, np.float16))
    usual = _LEFT_OVER if surface is None else _LEFT_OVER_SURFACE
    if order is None or order.ndim == 1:
        for block in np.array_split(np.arange(len(found)), -(-found.size // _BLOCK)):
            hops = _hops(traces[1][block, None])  # Each its own, so that no trace changes another.
            for hop in np.unique(hops):
                some = block[hops == hop]
                found[some] = _filtered([part[some] for part in traces], (int(hop),), usual)
        return found.reshape(scattered.shape)
    hop = int(_hops(traces[1][np.unique(np.linspace(0, len(found) - 1, 509).astype(int))]))
    rims = [(spare + _STATIONS * (spare % 2)) // 2 for spare in (-n % _STATIONS for n in order.shape)]
    left_over = _left_over(order, rims, usual)
    order = np.pad(order, [(rim, rim) for rim in rims], constant_values=-1)
    step = _STATIONS * max(_BLOCK // (_STATIONS * order.shape[1] * nt), 4)
    for first in range(0, len(order), step):
        start = max(first - _STATIONS, 0)
        rows = order[start : first + step + _STATIONS]
        blocks = [np.where(rows[..., None] < 0, 0, part[rows]) for part in traces]
        limits = left_over[start // _STATIONS :][: len(rows) // _STATIONS + 1, :, None, None, None, None]
        block = _filtered(blocks, (_STATIONS, _STATIONS, hop), limits)[first - start :][:step]
        core = order[first : first + step]
        found[core[core >= 0]] = block[core >= 0]
    return found.reshape(scattered.shape)


def patch_memory(m: int, nt: int) -> float:
    """Bytes that `multiples` takes for a full matrix."""
    width = m + 2 * _STATIONS if m > 1 else 1
    rows = min(max(_BLOCK / (width * nt), 4 * _STATIONS) + 2 * _STATIONS, width)
    return _PATCH_BYTES * rows * width * nt


def _left_over(order: Array, rims: list[int], usual: float) -> Array:
    """The `usual` ratio for each patch. It is lower near the ends of an array that fires where it records."""
    s, r = (np.arange(0, n + 2 * rim + 1, _STATIONS) - rim for n, rim in zip(order.shape, rims, strict=True))
    m = len(order)
    if order.shape != (m, m) or m <= _FRESNEL or not np.array_equal(order // m, order.T % m):
        return np.full((len(s), len(r)), usual, np.float32)

    def nearness(places: Array, width: float) -> Array:
        return np.exp(-((np.maximum(np.minimum(places, m - places), 0) / width) ** 2))

    # A multiple suffers most if it bounces near an end, and less if only its source or receiver stands there.
    sensors = 0.6 * np.maximum.outer(nearness(s, _FRESNEL / 2), nearness(r, _FRESNEL / 2))
    weakened = np.maximum(nearness((s[:, None] + r) / 2, _FRESNEL), sensors)
    return (usual * (_AT_END / usual) ** weakened).astype(np.float32)


def _filtered(blocks: list[Array], hops: tuple[int, ...], left_over: float | Array) -> Array:
    scale = abs(blocks[0]).max(axis=tuple(range(-len(hops), 0)), keepdims=True).astype(float) + 1e-300
    scaled = [(block / scale).astype(np.float32) for block in blocks]
    return scale * filter_patches(partial(_multiple_part, left_over=left_over), scaled, hops)


def _multiple_part(
    recorded: Array, born: Array, surface: Array | float = 0.0, *, left_over: float | Array
) -> Array:
    """What goes of one local plane wave.

    A small change is the reshaping of a primary, and is undone. A small remainder is that of a multiple, and
    goes too. In between, a primary and a multiple overlap, and only the Born data can tell them apart.
    """
    tiny = np.float32(1e-20)
    once = recorded - surface
    once = once * np.minimum(_UNCOVERED * abs(recorded) / (abs(once) + tiny), 1)
    kept = born * np.minimum(abs(once) / (abs(born) + tiny), 1)

    def above(removed: Array, limit: float | Array) -> Array:
        ratio = np.minimum(abs(removed) / (abs(kept) + tiny), 1e4) ** 3
        return ratio / (ratio + limit**3)

    internal = (once - kept) * above(once - kept, _RESHAPED)
    return recorded - (once - internal) * (1 - above(recorded - kept, left_over))


def _hops(traces: Array) -> Array:
    """Half a patch in time for each set ``(..., k, nt)``. Squaring the power keeps broad-band noise out."""
    nt, peak = traces.shape[-1], abs(traces).max(axis=(-2, -1), keepdims=True).astype(float)
    power = (abs(np.fft.rfft(traces / (peak + 1e-300))) ** 2).sum(axis=-2) ** 2
    period = power.sum(axis=-1) / (power @ np.fft.rfftfreq(nt) + 1e-30)
    return np.clip(np.rint(_PERIODS * period), 3, max(nt, 3)).astype(int)
