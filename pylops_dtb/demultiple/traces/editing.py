"""Trace editing: dead traces, clipping, mutes, DC bias, and traces that are unlike their neighbours."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, rfft
from scipy.linalg import toeplitz
from scipy.ndimage import binary_opening, median_filter, uniform_filter1d
from scipy.signal.windows import hann

from ...core.checks import Array

# Of the record's peak. A step out of zeros that is larger than float32 rounds is a mute's edge.
_ABRUPT = 1e-6
_FAINT = 1e-3  # Of a trace's RMS. A smaller offset changes no result by as much as the direct wave's misfit.
_START = 3  # Samples at a trace's start, where no wave has come yet.
_POOLED = 5.0  # Traces share an offset if it is this many times their scatter about it.
# A bad trace is this many times further from its neighbours than is usual, and at least this share of its
# size. Both are judgements: they catch a reversed trace, and noise of three times the echoes.
_UNUSUAL, _GROSS = 5.0, 0.4
_COMPARED_CHANNELS = 7  # Channels that show what is usual.
_NOISY_RATIO = 4.0  # Times as loud as the channels beside it, at which a trace is noise.
_LEAST_CORRELATION = 0.4  # The correlation of neighbours from which its sign means something.


def dead_traces(records: Array) -> Array:
    """Mark the traces that are constant, or hold NaN or infinity."""
    return ~np.isfinite(records).all(axis=-1) | (records == records[..., :1]).all(axis=-1)


def clipped_samples(records: Array) -> Array:
    """Mark the samples of records ``(..., ns, nr, nt)`` that may stand at a recorder's limit.

    A limit shows as a flat extreme. Where it is that of the whole record, lone samples at it count too.
    """
    clipped = np.zeros(records.shape, bool)
    for signed in (records, -records):
        top = signed.max(axis=-1, keepdims=True)
        at_top = (signed == top) & (top > 0)
        flat = (at_top[..., 1:] & at_top[..., :-1]).any(axis=-1, keepdims=True)
        highest = top == top.max(axis=(-3, -2), keepdims=True)
        clipped |= at_top & (flat | highest & (flat & highest).any(axis=(-3, -2), keepdims=True))
    return clipped


def muted_samples(records: Array) -> Array:
    """Mark the samples that lie in a run of zeros."""
    return binary_opening(records == 0, np.ones((1,) * (records.ndim - 1) + (3,), bool))


def looks_muted(records: Array, direct: Array) -> bool:
    """Tell whether zeros cover the direct wave and end abruptly. Echoes after a subtraction set in gently."""
    peaks = abs(direct).argmax(axis=-1)[..., None]
    covered = np.take_along_axis(records, peaks, axis=-1) == 0
    later = np.where(np.arange(records.shape[-1]) > peaks, records, 0)
    onset = np.take_along_axis(later, (later != 0).argmax(axis=-1)[..., None], axis=-1)
    abrupt = abs(onset) > _ABRUPT * abs(records).max()
    return bool(np.mean(covered & abrupt) > 0.5)


def offset_traces(records: Array, pooled: bool = True) -> Array:
    """Mark the traces that have a DC bias: a constant that is there before any wave is.

    If they are `pooled`, the traces together may show an offset that noise hides on each.
    """
    level = trace_level(records)[..., 0]
    start, rms = records[..., :_START].mean(axis=-1), records.std(axis=-1)
    offset = (abs(level) > _FAINT * rms) & (abs(start - level) < abs(level) / 4)
    # Noise has a mean too, but never comes to rest on it.
    rest = uniform_filter1d((records[offset] - level[offset, None]) ** 2, max(records.shape[-1] // 8, 4))
    offset[offset] = rest.min(axis=-1) < (level[offset] / 4) ** 2
    if pooled and (levels := level[rms > 0]).size > 2:
        common = np.median(levels)
        if abs(common) > max(_POOLED * np.median(abs(levels - common)), _FAINT * np.median(rms[rms > 0])):
            offset |= abs(np.median(start[rms > 0]) - common) < abs(common) / 2
    return offset & (rms > 0)


def trace_level(records: Array) -> Array:
    """Average each trace under a taper, through which no wave passes. Keep an axis for time."""
    return (records @ _taper(records.shape[-1]))[..., None]


def without_offsets(records: Array, offset: Array, adjoint: bool = False) -> Array:
    """Take the DC bias out of the traces that have an `offset`."""
    if not offset.any():
        return records
    if adjoint:
        return records - offset[..., None] * records.sum(axis=-1, keepdims=True) * _taper(records.shape[-1])
    return records - offset[..., None] * trace_level(records)


def _taper(nt: int) -> Array:
    taper = hann(nt + 2)[1:-1] ** 2
    return taper / taper.sum()


def unlike_next_shots(echoes: Array, live: Array) -> Array:
    """Mark the traces of a line ``(ns, nr, nt)`` that are far from their like in the shots on both sides.

    That is the same channel of a towed cable, or the one that has moved on with the shot in a fixed spread.
    """
    distances = _to_neighbours(echoes, live, (0, 1, -1))
    usual = np.array([_median(distances[:, max(r - 2, 0) : r + 3]) for r in range(live.shape[1])])
    sizes = np.where(live, np.linalg.norm(echoes, axis=-1), np.inf)
    gross = np.array([_median(sizes[:, max(r - 2, 0) : r + 3]) for r in range(live.shape[1])])
    return live & np.isfinite(distances) & (distances > np.maximum(_UNUSUAL * usual, _GROSS * gross))


def unlike_reciprocal(echoes: Array, live: Array) -> Array:
    """Mark such traces in a full matrix ``(m, m, nt)``, in which a trace's reciprocal vouches for it."""
    m = len(echoes)
    sizes, neighbours = np.linalg.norm(echoes, axis=-1), _to_neighbours(echoes, live, (1,))
    apart = np.array([np.linalg.norm(echoes[s] - echoes[:, s], axis=-1) for s in range(m)])
    apart[~(live & live.T) | np.eye(m, dtype=bool)] = np.inf
    offsets = toeplitz(np.arange(m))
    usual, size = (
        np.array([_median(values[live & (offsets == h)]) for h in range(m)])[offsets]
        for values in (neighbours, sizes)
    )
    limit = np.maximum(_UNUSUAL * _median(apart), _GROSS * np.minimum(np.minimum(sizes, sizes.T), size))
    worse = np.isfinite(apart) & (apart > limit) & (neighbours > neighbours.T)
    alone = np.isfinite(neighbours) & (neighbours > np.maximum(_UNUSUAL * usual, _GROSS * size))
    return live & (worse | alone & (apart > limit))


def differ_by_gains(echoes: Array, live: Array) -> bool:
    """Tell whether reciprocal traces differ grossly, but only in their gain. Noise would reshape them."""
    pairs = np.triu(live & live.T, 1)
    one, other = echoes[pairs], echoes.swapaxes(0, 1)[pairs]
    own, cross, others = (np.vecdot(x, y) for x, y in ((one, one), (one, other), (other, other)))
    apart, shapes = (own - 2 * cross + others).sum(), 2 * (np.sqrt(own * others) - abs(cross)).sum()
    return bool(apart > max(_GROSS**2 * (own + others).sum(), _UNUSUAL * shapes))


def _to_neighbours(echoes: Array, live: Array, moves: tuple[int, ...]) -> Array:
    """Measure the least distance from each trace to a live one of an adjacent shot, `moves` channels on."""
    ns, nr = live.shape
    least = np.full((ns, nr), np.inf)
    for move in moves:
        own, other = (slice(max(-k, 0), nr - max(k, 0)) for k in (move, -move))
        for s in range(ns - 1):
            distance = np.linalg.norm(echoes[s, own] - echoes[s + 1, other], axis=-1)
            distance[~(live[s, own] & live[s + 1, other])] = np.inf
            least[s, own] = np.minimum(least[s, own], distance)
            least[s + 1, other] = np.minimum(least[s + 1, other], distance)
    return least


def _median(values: Array) -> float:
    """Take the median of the finite values. With under three nothing is usual, and it is infinite."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size > 2 else np.inf


def noisy_traces(gathers: Array, live: Array) -> Array:
    """Mark the traces of gathers ``(ns, nr, nt)`` that are far too loud in their last third.

    The echoes are weak there. The channels must lie in order along the line.
    """
    late = np.linalg.norm(gathers[..., 2 * gathers.shape[-1] // 3 :], axis=-1) * live
    beside = median_filter(late, (1, _COMPARED_CHANNELS), mode="mirror")
    usual = np.maximum(beside, np.median(late, axis=1, keepdims=True))
    return (late > _NOISY_RATIO * usual) & (usual > 0)


def reversed_traces(gathers: Array, live: Array) -> Array:
    """Mark the traces and shots that oppose both next shots, and the channels that oppose both beside them.

    Over dip one shot differs from the next anyway, so this asks only for a sign.
    """
    units = gathers * (live / (np.linalg.norm(gathers, axis=-1) + 1e-30))[..., None]
    found = np.zeros(live.shape, bool)
    if len(units) > 2:
        likeness = np.einsum("srt,srt->sr", units[1:], units[:-1])
        found |= _mark_opposed(likeness, median_filter(likeness, (1, _COMPARED_CHANNELS), mode="mirror"))
        shots = likeness.sum(axis=1) / np.maximum((live[1:] & live[:-1]).sum(axis=1), 1)
        found ^= _mark_opposed(shots, np.median(abs(shots)))[:, None]
    if live.shape[1] > _COMPARED_CHANNELS:
        late = gathers * np.arange(gathers.shape[-1], dtype=np.float32) ** 1.5  # The direct wave counts less.
        spectra = rfft(late * (live / (np.linalg.norm(late, axis=-1) + 1e-30))[..., None])
        pairs = (spectra[:, 1:] * spectra[:, :-1].conj()).sum(axis=0)
        lagged = irfft(pairs) / np.maximum((live[:, 1:] & live[:, :-1]).sum(axis=0), 1)[:, None]
        usual = median_filter(lagged, (_COMPARED_CHANNELS + 2, 1), mode="mirror")
        moveout = np.arange(len(usual)), usual.argmax(axis=1)
        # Channels near the source are alike at another lag, since the direct wave rules them.
        opposed = -lagged[moveout] > lagged.max(axis=1)
        found |= _mark_opposed(lagged[moveout] * opposed, usual[moveout])
    return found & live


def _mark_opposed(likeness: Array, usual: Array | float) -> Array:
    """Mark, along the first axis, the traces whose `likeness` to each neighbour has the wrong sign."""
    wrong = (usual > _LEAST_CORRELATION) & (likeness < -usual / 2)
    # An end trace has one neighbour, and is not at fault if that also opposes the next.
    return np.r_[~wrong[1:2], wrong] & np.r_[wrong, ~wrong[-2:-1]]


def running_median(values: ArrayLike, size: int, mode: str) -> Array:
    """Take a series' running median. SciPy's 1-D routine corrupts memory in 1.15, unlike its 2-D one."""
    return median_filter(np.atleast_2d(values), (1, size), mode=mode)[0]
