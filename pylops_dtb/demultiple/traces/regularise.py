"""From the traces of a long cable to a band of the reciprocal matrix, one offset at a time.

Places are counted in stations and time in samples. Each shot is first resampled along its cable, with the
moveout taken out so that it is no longer aliased. Each offset is then resampled along the line.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from ..direct_wave.water import Water
from .between_shots import SLANTS, add_shots, extend_line, is_aliased
from .kriging import NEIGHBOURS, kriging_matrix
from .moveout import Moveout
from .offsets import fill_offsets

REACH = 0.4  # Stations past the end of a cable at which an offset still counts as recorded.
# The moveout that is taken out, as a share of the water's: it leaves the water's own echoes and the faster
# ones dipping opposite ways. Over a shelf, 0.85 and 1 did equally well and 0.7 lost 7 dB.
_FLATTENED_MOVEOUT = 0.9
_OFFSETS_AT_ONCE = 48  # Offsets resampled at once.
_GUIDE_CHANNELS = 6  # Channels from which the near offsets are filled.
_OFFSET_CLASSES = 50  # Offsets that agree to this part of a station share their moveout.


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
        """Select the pairs of one offset."""
        return slice(self._starts[offset], self._starts[offset + 1])

    def index(self, one: Array, other: Array) -> Array:
        """Find the pair of these stations. Outside the band it is the nearest pair within."""
        offsets = np.minimum(abs(one - other), self.longest)
        return self._starts[offsets] + np.clip(np.minimum(one, other), 0, self.stations - 1 - offsets)

    def gather(self, midpoint: int) -> Array:
        """Find the two pairs round a `midpoint` at each offset, ``(offsets, 2)``. Even offsets have one."""
        offsets = np.arange(self.longest + 1)[:, None]
        low = midpoint - (offsets + np.arange(2)) // 2
        return self.index(low, low + offsets)

    def matrix(self, values: Array) -> Array:
        """Build the symmetric matrix that holds one of these `values` for each pair."""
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

    def fill(
        self, echoes: Array, spectra: Callable[[Array], Array], model: Callable[[Array], Array]
    ) -> Array:
        """Return the `spectra` of all pairs, ``(frequencies, pairs)``. Past the end shots the geology holds.

        A `model` gives the part of the echoes that may be known at any offset, in samples of travel time.
        """
        pairs, gap, water = self._pairs, self._gap, self._water
        found = np.zeros((spectra(echoes[:1]).shape[-1], len(pairs)), np.complex64)

        def put(offset: int, midpoints: Array, step: float, traces: Array) -> None:
            weights = kriging_matrix(midpoints, np.arange(pairs.stations - offset) + offset / 2, step)
            parts = np.ascontiguousarray(spectra(traces), np.complex64).view(np.float32)
            found[:, pairs.section(offset)] = (weights @ parts).view(np.complex64).T

        stride, line = max(round(self._channel_step), 1), None
        nearest: dict[int, Array] = {}
        for offset, own, step, traces in self._sections(echoes):
            put(offset, own, step, traces)
            if gap and len(nearest) < _GUIDE_CHANNELS and offset >= max(nearest, default=-stride) + stride:
                line = line or (np.unique(own), step)
                nearest[offset] = kriging_matrix(own, line[0], step) @ traces
        if line is not None:
            gathers, paths = np.array(list(nearest.values())), water.slowness * np.r_[list(nearest), :gap]
            # The model is of a flat floor, so it serves only if it explains most of the whole stretch.
            known, layer = np.split(model(paths)[:, None], [len(gathers)])
            if np.sum((gathers - known) ** 2) > np.sum(gathers**2) / 2:
                known, layer = 0 * known, 0 * layer
            near = fill_offsets(
                gathers - known, paths[: len(gathers)], paths[len(gathers) :], self._first, water.period
            )
            for offset, traces in enumerate(layer + near):
                put(offset, *line, traces)
        return found

    def _sections(self, echoes: Array) -> Iterator[tuple[int, Array, float, Array]]:
        """Yield each whole offset that was recorded, with its midpoints, their step and their traces."""
        longest, water, step = self._pairs.longest, self._water, self._shot_step
        sparse = step > 1 + REACH and self._is_aliased(echoes)
        margin = int(np.ceil(2 * max(SLANTS) * step)) if sparse else 0
        new_step = 1.0 if sparse else step
        stops_short = self._sources[0] > 0 or self._sources[-1] < self._pairs.stations - 1
        for start in range(self._gap, longest + 1, _OFFSETS_AT_ONCE):
            offsets = np.arange(
                max(start - margin, self._gap), min(start + _OFFSETS_AT_ONCE + margin, longest + 1)
            )
            moveout = Moveout(
                _FLATTENED_MOVEOUT, self._first, water.peak, echoes.shape[-1], offsets[-1] * water.slowness
            )
            sides = []
            for sign in -1, 1:
                traces, live, sources = self._resample_cable(echoes, sign * offsets, moveout)
                traces, live = traces[::sign], live[::sign]  # By rising signed offset.
                if sparse and len(sources) > 3:
                    traces, live, sources = add_shots(traces, live, sources, step, water.period)
                if len(sources) > 1 and stops_short:
                    traces, live, sources = extend_line(traces, live, sources, new_step, water.period)
                sides.append((traces[::sign], live[::sign], sources + sign * offsets[:, None] / 2))
            flat, live, midpoints = (np.concatenate(part, axis=1) for part in zip(*sides, strict=True))
            for k in np.flatnonzero(
                (offsets >= start) & (offsets < start + _OFFSETS_AT_ONCE) & live.any(axis=1)
            ):
                stop_if_cancelled()
                traces = moveout.restore(flat[k, live[k]], offsets[k] * water.slowness)
                yield int(offsets[k]), midpoints[k, live[k]], new_step, traces

    def _is_aliased(self, echoes: Array) -> bool:
        """Tell whether the section of each shot's nearest trace dips too steeply for the shots' spacing."""
        order = np.lexsort((abs(self._offsets), self._shots))
        nearest = order[np.unique(self._shots[order], return_index=True)[1]]
        sizes = abs(self._offsets[nearest])
        if not np.isfinite(usual := np.median(sizes)):  # Most shots are dead.
            return False
        return is_aliased(echoes[nearest[abs(sizes - usual) < self._channel_step / 2]])

    def _resample_cable(self, echoes: Array, wanted: Array, moveout: Moveout) -> tuple[Array, Array, Array]:
        """Resample the shots to these signed offsets, with no moveout.

        Return the traces ``(offsets, shots, time)``, which of them are to be used, and the shots' places.
        """
        margin = NEIGHBOURS / 2 * self._channel_step
        used = np.flatnonzero(abs(self._offsets - wanted.mean()) <= np.ptp(wanted) / 2 + margin)
        used = used[np.lexsort((self._offsets[used], self._shots[used]))]
        offsets = self._offsets[used]
        flat = np.empty((len(used), len(moveout.times)), np.float32)
        classes = np.rint(abs(offsets) * _OFFSET_CLASSES)
        for offset in np.unique(classes):
            same = np.flatnonzero(classes == offset)
            flat[same] = moveout.flatten(echoes[used[same]], offset / _OFFSET_CLASSES * self._water.slowness)
        stop_if_cancelled()
        shots, starts, counts = np.unique(self._shots[used], return_index=True, return_counts=True)
        traces = np.empty((len(wanted), len(shots), flat.shape[-1]), np.float32)
        distances, last = np.empty(traces.shape[:2]), np.empty(0)
        for k, (start, count) in enumerate(zip(starts, counts, strict=True)):
            known = offsets[start : start + count]
            if known.shape != last.shape or abs(known - last).max() > 1 / _OFFSET_CLASSES:
                weights, last = kriging_matrix(known, wanted, self._channel_step, REACH).toarray(), known
            traces[:, k] = weights @ flat[start : start + count]
            spanned = (wanted >= known[0] - REACH) & (wanted <= known[-1] + REACH)
            distances[:, k] = np.where(spanned, abs(wanted[:, None] - known).min(axis=1), np.inf)
        # A hole in one shot is better filled from the next shots, unless they all have it.
        least = distances.min(axis=1, keepdims=True, initial=np.inf)
        live = np.isfinite(distances) & (distances <= least + self._channel_step)
        return traces, live, self._sources[shots]
