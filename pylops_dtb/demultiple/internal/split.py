"""Splitting a scattered record into primaries and multiples, with its Born data as a guide.

Born data tell where the primaries are, but not how strong they were recorded, and the array's ends add false
events to them. Local spectra keep events of different time or dip apart, so each can be judged alone.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import maximum_filter1d

from ...core.checks import Array
from ...core.memory import require_memory
from ...core.taper import ramp

_STATIONS = 5  # Half a patch, in traces. It is odd, so that the patches can lie alike at both ends.
_PERIODS = 0.65  # Half a patch in time. Longer patches mix a primary with the multiple that follows it.
_RESHAPED = 0.3  # The transform changes a primary by less than this share of it.
_LEFT_OVER = 3.0  # What it takes of a multiple is this many times what it leaves, or more.
_LEFT_OVER_SURFACE = 6.0  # The same after the surface step, which leaves less.
# A remainder of over this many times the usual share is a primary. More costs weak primaries, and less keeps
# up to 6 dB more of the multiples.
_SCATTER = 2.0
_AUDIBLE, _TINY = 1e-3, np.float32(1e-20)  # Shares of the strongest multiple, and of the record's peak.
# Times the record: the most that the surface step may uncover anywhere, and that transmission restores.
_UNCOVERED, _RESTORED = 1.5, 2.0
_AS_STRONG, _NEARBY = 0.3, 5  # A hidden primary is this share of the largest change within so many patches.
# `_LEFT_OVER` at an array's end, where half the bounce points are missing, and the stations that feel that.
_AT_END, _FRESNEL = 0.5, 8
_BLOCK = 2**20  # Samples handled at once.
_PATCH_BYTES = 500.0  # For each of those, as measured.


def multiples(scattered: Array, born: Array, order: Array | None, surface: Array | None = None) -> Array:
    """Separate the multiples in `scattered` from its primaries.

    `order` lays out the traces as in `trace_order`, unless it is flat. The `surface` multiples, if they are
    known, go as they are, even from under a primary.
    """
    nt = scattered.shape[-1]
    require_memory(scattered.nbytes, "Separating the multiples", "Take fewer shots at a time.")
    traces = [record.reshape(-1, nt) for record in (scattered, born, surface) if record is not None]
    found = np.zeros(traces[0].shape, np.result_type(scattered.dtype, np.float16))
    usual = _LEFT_OVER if surface is None else _LEFT_OVER_SURFACE
    if order is None or order.ndim == 1:
        for block in np.array_split(np.arange(len(found)), -(-found.size // _BLOCK)):
            hops = _choose_hops(traces[1][block, None])  # Each its own, so that no trace changes another.
            for hop in np.unique(hops):
                some = block[hops == hop]
                found[some] = _split_patches([part[some] for part in traces], (int(hop),), usual, usual)
        return found.reshape(scattered.shape)
    hop = int(_choose_hops(traces[1][np.unique(np.linspace(0, len(found) - 1, 509).astype(int))]))
    rims = [(spare + _STATIONS * (spare % 2)) // 2 for spare in (-n % _STATIONS for n in order.shape)]
    left_over = _left_over(order, rims, usual)
    order = np.pad(order, [(rim, rim) for rim in rims], constant_values=-1)
    step = _STATIONS * max(_BLOCK // (_STATIONS * order.shape[1] * nt), 4)
    for first in range(0, len(order), step):
        start = max(first - _STATIONS, 0)
        rows = order[start : first + step + _STATIONS]
        blocks = [np.where(rows[..., None] < 0, 0, part[rows]) for part in traces]
        limits = left_over[start // _STATIONS :][: len(rows) // _STATIONS + 1, :, None, None, None, None]
        block = _split_patches(blocks, (_STATIONS, _STATIONS, hop), limits, usual)[first - start :][:step]
        core = order[first : first + step]
        found[core[core >= 0]] = block[core >= 0]
    return found.reshape(scattered.shape)


def patch_memory(m: int, nt: int) -> float:
    """Estimate the bytes that `multiples` takes for a full matrix."""
    width = m + 2 * _STATIONS if m > 1 else 1
    rows = min(max(_BLOCK / (width * nt), 4 * _STATIONS) + 2 * _STATIONS, width)
    return _PATCH_BYTES * rows * width * nt


def _left_over(order: Array, rims: list[int], usual: float) -> Array:
    """Give each patch the `usual` ratio, or less near the ends of an array that fires where it records."""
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


def _split_patches(
    blocks: list[Array], hops: tuple[int, ...], left_over: float | Array, usual: float
) -> Array:
    scale = abs(blocks[0]).max(axis=tuple(range(-len(hops), 0)), keepdims=True).astype(float) + 1e-300
    scaled = [(block / scale).astype(np.float32) for block in blocks]
    rule = partial(_estimate_multiples, bins=tuple(range(-len(hops), 0)), left_over=left_over, usual=usual)
    return scale * filter_patches(rule, scaled, hops)


def _estimate_multiples(
    recorded: Array,
    born: Array,
    surface: Array | float = 0.0,
    *,
    bins: tuple[int, ...],
    left_over: float | Array,
    usual: float,
) -> Array:
    """Estimate the multiples' part of each local plane wave. The axes `bins` follow the patches' time.

    A small change is the reshaping of a primary, and is undone. A small remainder is that of a multiple, and
    goes too. In between, a primary and a multiple overlap, and only the Born data can tell them apart.
    """
    # What the record lacks is a primary that a multiple hid, or else a false event from the array's ends. The
    # first is as strong as the multiples round it. The second is weaker, but for close to the ends.
    change = abs(recorded - born)
    strongest = maximum_filter1d(change.max(axis=bins[:-1], keepdims=True), _NEARBY, axis=bins[0] - 1)
    inside = ramp(np.asarray(left_over / usual)).astype(np.float32)
    hidden = inside * _exceeds(change, strongest, _AS_STRONG)
    once = recorded - surface
    once = once * np.clip(
        _UNCOVERED * abs(recorded) / (abs(once) + _TINY), hidden * _exceeds(born, recorded, _RESTORED), 1
    )
    kept = born * np.clip(abs(once) / (abs(born) + _TINY), hidden * _exceeds(born, once, _RESTORED), 1)
    internal = (once - kept) * _exceeds(once - kept, kept, _RESHAPED)
    left_over = np.maximum(
        left_over, np.sqrt(inside) / (_SCATTER * _measure_remainder(recorded, kept, bins) + _AUDIBLE)
    )
    return recorded - (once - internal) * (1 - _exceeds(recorded - kept, kept, left_over))


def _exceeds(these: Array, those: Array, factor: float | Array) -> Array:
    """Go smoothly from 0 to 1 as `these` grow past `factor` times the size of `those`."""
    ratio = np.minimum(abs(these) / (abs(those) + _TINY), 1e4) ** 3
    return ratio / (ratio + factor**3)


def _measure_remainder(recorded: Array, kept: Array, bins: tuple[int, ...]) -> Array:
    """Measure the share of a multiple that usually remains at each place. A primary under one leaves more.

    It is the lower third over the times at which most of the record went, and infinite if there are none.
    """
    removed, time = abs(recorded - kept), bins[0] - 1
    power, cross = ((removed * x).sum(axis=bins, keepdims=True) for x in (removed, abs(kept)))
    went = (power > _AUDIBLE * power.max(axis=time, keepdims=True)) & (cross < power)
    shares = np.sort(np.where(went, cross / (power + _TINY), np.inf), axis=time)
    return np.take_along_axis(shares, went.sum(axis=time, keepdims=True) // 3, time)


def _choose_hops(traces: Array) -> Array:
    """Choose half a patch's length for each set ``(..., k, nt)``. The power is squared against noise."""
    nt, peak = traces.shape[-1], abs(traces).max(axis=(-2, -1), keepdims=True).astype(float)
    power = (abs(np.fft.rfft(traces / (peak + 1e-300))) ** 2).sum(axis=-2) ** 2
    period = power.sum(axis=-1) / (power @ np.fft.rfftfreq(nt) + 1e-30)
    return np.clip(np.rint(_PERIODS * period), 3, max(nt, 3)).astype(int)


def filter_patches(rule: Callable[..., Array], records: Sequence[Array], hops: Sequence[int]) -> Array:
    """Apply `rule` to the local spectra of `records`, and add the patches up again.

    Along each of the last ``len(hops)`` axes a patch is two hops long. A rule that returns its first argument
    gives the first record back.
    """
    shape = records[0].shape[-len(hops) :]
    lead = records[0].ndim - len(hops)
    sizes, axes = [2 * hop for hop in hops], tuple(range(-len(hops), 0))
    padding = [(0, 0)] * lead + [(hop, hop + -n % hop) for n, hop in zip(shape, hops, strict=True)]
    taper = reduce(np.multiply.outer, [np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in sizes])
    taper = taper.astype(records[0].dtype)
    starts = (slice(None),) * lead + tuple(slice(None, None, hop) for hop in hops)
    spectra = [
        fft.rfftn(sliding_window_view(np.pad(record, padding), sizes, axes)[starts] * taper, axes=axes)  # type: ignore[call-overload]
        for record in records
    ]
    patches = fft.irfftn(rule(*spectra), sizes, axes=axes) * taper
    for axis, n in enumerate(shape, lead):
        patches = _overlap_add(patches, axis, lead + len(hops), n)
    return patches


def _overlap_add(patches: Array, across: int, within: int, length: int) -> Array:
    """Merge the axis that counts patches with the one that runs within them."""
    halves = np.moveaxis(patches, (across, within), (0, 1))
    hop = halves.shape[1] // 2
    joined = (halves[:-1, hop:] + halves[1:, :hop]).reshape(-1, *halves.shape[2:])
    return np.moveaxis(joined[:length], 0, across)
