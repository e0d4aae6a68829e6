"""Finding what a recorder has added to a record: constant offsets, and traces that are unlike all others."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import hann

from ..core.checks import Array

_FAINT = 1e-3  # Of a trace's RMS. A smaller offset changes no result by as much as the direct wave's misfit.
_START = 3  # Samples at a trace's start, where no wave has come yet.
_POOLED = 5.0  # Traces share an offset if it is this many times their scatter about it.
# A bad trace is this many times further from its neighbours than is usual, and at least this share of its
# size. Both are judgements: they catch a reversed trace, and noise of three times the echoes.
_UNUSUAL, _GROSS = 5.0, 0.4


def offset_traces(records: Array, pooled: bool = True) -> Array:
    """For each trace, whether it stands on a constant offset: one that is there before any wave is.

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
    """The mean of each trace under a taper, through which no wave passes. It keeps an axis for time."""
    return (records @ _taper(records.shape[-1]))[..., None]


def without_offsets(records: Array, offset: Array, adjoint: bool = False) -> Array:
    """The records less their level on the traces that have an `offset`."""
    if not offset.any():
        return records
    if adjoint:
        return records - offset[..., None] * records.sum(axis=-1, keepdims=True) * _taper(records.shape[-1])
    return records - offset[..., None] * trace_level(records)


def _taper(nt: int) -> Array:
    taper = hann(nt + 2)[1:-1] ** 2
    return taper / taper.sum()


def unlike_next_shots(echoes: Array, live: Array) -> Array:
    """For each trace of a line ``(ns, nr, nt)``, whether it is far from its like in the shots on both sides.

    That is the same channel of a towed cable, or the one that has moved on with the shot in a fixed spread.
    """
    distances = _to_neighbours(echoes, live, (0, 1, -1))
    usual = np.array([_median(distances[:, max(r - 2, 0) : r + 3]) for r in range(live.shape[1])])
    sizes = np.where(live, np.linalg.norm(echoes, axis=-1), np.inf)
    gross = np.array([_median(sizes[:, max(r - 2, 0) : r + 3]) for r in range(live.shape[1])])
    return live & np.isfinite(distances) & (distances > np.maximum(_UNUSUAL * usual, _GROSS * gross))


def unlike_reciprocal(echoes: Array, live: Array) -> Array:
    """The same for a full matrix ``(m, m, nt)``, in which a trace's reciprocal vouches for it."""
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
    """Whether reciprocal traces differ grossly, but in little besides their gain. Noise reshapes them."""
    pairs = np.triu(live & live.T, 1)
    one, other = echoes[pairs], echoes.swapaxes(0, 1)[pairs]
    own, cross, others = (np.vecdot(x, y) for x, y in ((one, one), (one, other), (other, other)))
    apart, shapes = (own - 2 * cross + others).sum(), 2 * (np.sqrt(own * others) - abs(cross)).sum()
    return bool(apart > max(_GROSS**2 * (own + others).sum(), _UNUSUAL * shapes))


def _to_neighbours(echoes: Array, live: Array, moves: tuple[int, ...]) -> Array:
    """The least distance from each trace to a live one of the next or last shot, `moves` channels on."""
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
    """Of the finite values. With under three there is nothing usual, and so it is infinite."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size > 2 else np.inf
