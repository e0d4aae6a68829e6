"""From the traces of a long cable to a band of the reciprocal matrix, one offset at a time.

Places are counted in stations and time in samples. Each shot is first resampled along its cable, with the
moveout taken out so that it is no longer aliased. Each offset is then resampled along the line.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...core.checks import Array
from ...core.jobs import checkpoint
from ..marine.water import Water
from .moveout import Moveout
from .near_offsets import near_offsets

REACH = 0.4  # Stations past the end of a cable at which an offset still counts as recorded.
_NEIGHBOURS = 16  # Traces from which one is interpolated.
# The spectrum along an axis, as boxes: each one's width over the Nyquist wavenumber, and its power. The
# narrow ones bridge holes and the wide ones keep steep dips.
_SPECTRUM = (0.0, 1.0), (0.1, 1.0), (0.3, 0.5), (0.6, 0.2), (0.9, 0.1)
_NUGGET = 1e-3  # The share of a trace's power that its neighbours need not explain. It steadies the solve.
# The moveout that is taken out, as a share of the water's: it leaves the water's own echoes and the faster
# ones dipping opposite ways. Over a shelf, 0.85 and 1 did equally well and 0.7 lost 7 dB.
_FLATTENED = 0.9
_CHUNK = 48  # Offsets resampled at once.
_CHANNELS = 8  # Channels from which the near offsets are filled.
_ROUNDED = 50  # Offsets that agree to this part of a station share their moveout.


class Pairs:
    """The pairs of `stations` that lie at most `longest` apart, each once, offset by offset."""

    def __init__(self, stations: int, longest: int) -> None:
        self.stations, self.longest = stations, min(longest, stations - 1)
        counts = stations - np.arange(self.longest + 1)
        self._starts = np.r_[0, np.cumsum(counts)]
        self.offsets = np.repeat(np.arange(self.longest + 1), counts)
        self.low = np.arange(len(self)) - self._starts[self.offsets]

    def __len__(self) -> int:
        return int(self._starts[-1])

    def section(self, offset: int) -> slice:
        """The pairs of one offset."""
        return slice(self._starts[offset], self._starts[offset + 1])

    def index(self, one: Array, other: Array) -> Array:
        """The pair of these stations. Outside the band it is the nearest pair within."""
        offsets = np.minimum(abs(one - other), self.longest)
        return self._starts[offsets] + np.clip(np.minimum(one, other), 0, self.stations - 1 - offsets)

    def gather(self, midpoint: int) -> Array:
        """The two pairs round a `midpoint` at each offset, ``(offsets, 2)``. Even offsets have one."""
        offsets = np.arange(self.longest + 1)[:, None]
        low = midpoint - (offsets + np.arange(2)) // 2
        return self.index(low, low + offsets)

    def matrix(self, values: Array) -> Array:
        """The symmetric matrix that holds one of these `values` for each pair."""
        return np.append(values, np.zeros(1, values.dtype))[self._entries]

    @cached_property
    def _entries(self) -> Array:
        one, other = np.ogrid[: self.stations, : self.stations]
        return np.where(abs(one - other) <= self.longest, self.index(one, other), len(self))


class Regulariser:
    """Carries echoes ``(k, nt)`` from their `sources` and `receivers` to some `pairs` of stations.

    A dead trace has an infinite receiver.

    Parameters
    ----------
    steps : tuple of float
        The usual distances between shots and between channels.
    gap : int
        Offsets below this are missing all along the line.
    first : float
        The two-way time of the first echo at zero offset.
    """

    def __init__(
        self,
        pairs: Pairs,
        sources: Array,
        receivers: Array,
        steps: tuple[float, float],
        gap: int,
        first: float,
        water: Water,
    ) -> None:
        self._pairs, self._gap, self._first, self._water = pairs, gap, first, water
        self._shot_step, self._channel_step = steps
        self._sources, self._shots = np.unique(sources, return_inverse=True)
        self._offsets = receivers - sources

    def fill(self, echoes: Array, spectra: Callable[[Array], Array]) -> Array:
        """The `spectra` of all pairs, ``(frequencies, pairs)``. Past the end shots the geology is held."""
        pairs, gap = self._pairs, self._gap
        found = np.zeros((spectra(echoes[:1]).shape[-1], len(pairs)), np.complex64)

        def put(offset: int, midpoints: Array, traces: Array) -> None:
            weights = resampler(midpoints, np.arange(pairs.stations - offset) + offset / 2, self._shot_step)
            parts = np.ascontiguousarray(spectra(traces), np.complex64).view(np.float32)
            found[:, pairs.section(offset)] = (weights @ parts).view(np.complex64).T

        stride = max(round(self._channel_step), 1)
        nearest: dict[int, Array] = {}
        midpoints = None
        for offset, own, traces in self._sections(echoes):
            put(offset, own, traces)
            if gap and len(nearest) < _CHANNELS and offset >= max(nearest, default=-stride) + stride:
                midpoints = np.unique(own) if midpoints is None else midpoints
                nearest[offset] = resampler(own, midpoints, self._shot_step) @ traces
        if midpoints is not None:
            gathers, offsets = np.array(list(nearest.values())), np.array(list(nearest))
            near = near_offsets(gathers, offsets, np.arange(gap), self._first, self._water)
            for offset, traces in enumerate(near):
                put(offset, midpoints, traces)
        return found

    def _sections(self, echoes: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each whole offset that was recorded, with the midpoints and traces of the shots that span it."""
        longest, slowness = self._pairs.longest, self._water.slowness
        for start in range(self._gap, longest + 1, _CHUNK):
            offsets = np.arange(start, min(start + _CHUNK, longest + 1))
            moveout = Moveout(
                _FLATTENED, self._first, self._water.peak, echoes.shape[-1], offsets[-1] * slowness
            )
            sides = [self._along_cable(echoes, sign * offsets, moveout) for sign in (-1, 1)]
            midpoints, flat, distances = (np.concatenate(part, axis=1) for part in zip(*sides, strict=True))
            for k, offset in enumerate(offsets):
                checkpoint()
                # A hole in one shot is better filled from the next shots, unless they all have it.
                least = distances[k].min(initial=np.inf)
                if np.isfinite(least):
                    good = distances[k] <= least + self._channel_step
                    yield int(offset), midpoints[k, good], moveout.restore(flat[k, good], offset * slowness)

    def _along_cable(self, echoes: Array, wanted: Array, moveout: Moveout) -> tuple[Array, Array, Array]:
        """For these signed offsets and each shot near them: the midpoint, the corrected trace, and how far
        it lies from a channel, which is infinite past the cable's ends."""
        margin = _NEIGHBOURS / 2 * self._channel_step
        used = np.flatnonzero(abs(self._offsets - wanted.mean()) <= np.ptp(wanted) / 2 + margin)
        used = used[np.lexsort((self._offsets[used], self._shots[used]))]
        offsets = self._offsets[used]
        flat = np.empty((len(used), len(moveout.times)), np.float32)
        classes = np.rint(abs(offsets) * _ROUNDED)
        for offset in np.unique(classes):
            same = np.flatnonzero(classes == offset)
            flat[same] = moveout.flatten(echoes[used[same]], offset / _ROUNDED * self._water.slowness)
        checkpoint()
        shots, starts, counts = np.unique(self._shots[used], return_index=True, return_counts=True)
        traces = np.empty((len(wanted), len(shots), flat.shape[-1]), np.float32)
        distances, last = np.empty(traces.shape[:2]), np.empty(0)
        for k, (start, count) in enumerate(zip(starts, counts, strict=True)):
            known = offsets[start : start + count]
            if known.shape != last.shape or abs(known - last).max() > 1 / _ROUNDED:
                weights, last = resampler(known, wanted, self._channel_step, REACH).toarray(), known
            traces[:, k] = weights @ flat[start : start + count]
            spanned = (wanted >= known[0] - REACH) & (wanted <= known[-1] + REACH)
            distances[:, k] = np.where(spanned, abs(wanted[:, None] - known).min(axis=1), np.inf)
        return self._sources[shots] + wanted[:, None] / 2, traces, distances


def resampler(known: Array, wanted: Array, step: float, reach: float = 0.0) -> csr_array:
    """The matrix that krigs from places about `step` apart to others. `reach` past the ends, it holds on."""
    order, count = np.argsort(known, kind="stable"), min(_NEIGHBOURS, len(known))
    places = known[order]
    wanted = np.clip(wanted, places[0] - reach, places[-1] + reach)
    first = np.clip(np.searchsorted(places, wanted) - count // 2, 0, len(known) - count)
    near = first[:, None] + np.arange(count)
    patterns = ((places[near] - wanted[:, None]) / step).round(3) + 0.0
    rows = patterns.view(np.dtype((np.void, 8 * count))).ravel()
    _, distinct, which = np.unique(rows, return_index=True, return_inverse=True)
    lags = patterns[distinct, :, None]
    weights = np.linalg.solve(_covariance(lags - lags.mT) + _NUGGET * np.eye(count), _covariance(lags))[
        ..., 0
    ]
    entries = weights.astype(np.float32)[which].ravel(), order[near].ravel()
    return csr_array((*entries, count * np.arange(len(wanted) + 1)), shape=(len(wanted), len(known)))


def _covariance(lags: Array) -> Array:
    lags = lags.astype(np.float32)
    return np.sum([power * np.sinc(width * lags) for width, power in _SPECTRUM], axis=0, dtype=float)
