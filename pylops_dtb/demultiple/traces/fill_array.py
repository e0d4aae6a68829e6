"""From the traces that a line recorded to those of an array in which every station fires and records.

Places are counted in stations and time in samples. By reciprocity a trace depends on its midpoint and on the
size of its offset, and is even in the offset. Events may dip and curve in any way that the water allows.
"""

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.spatial import KDTree

from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from ..direct_wave.water import Water
from .kriging import Spectra, krige
from .offsets import fill_offsets

APERTURE = 10  # Stations of offset, past the gap, from which the gap is filled.
_ON_GRID = 0.02  # Stations by which a trace may miss its place and still be taken as it is.
# A square of 7 stations is filled from 70 traces within 14.
_CELL_STATIONS, _CELL_TRACES, _CELL_RADIUS = 7, 70, 14
# Stations from a recorded trace within which a prediction holds, and then fades.
_TRUSTED_STATIONS, _FADE_STATIONS = 2.5, 3.0
_NOISE_POWER = 3e-3  # The share of the power that kriging leaves to noise.
# Times the water's slowness, which no event exceeds. The rest allows for the grid of dips.
_MOST_SLOWNESS = 1.15
_ONSET_ENERGY = 0.15  # Of the near traces' energy. Once that has come, the strong echoes have set in.


def first_echo(traces: Array, offsets: Array, water: Water) -> float:
    """Estimate the two-way time in samples at which strong echoes set in, at zero offset."""
    near = offsets <= offsets.min() + 2
    energy = np.cumsum((traces[near] ** 2).sum(axis=0))
    time = max(np.searchsorted(energy, _ONSET_ENERGY * energy[-1]) - water.peak, 0)
    return float(np.sqrt(max(time**2 - (offsets[near].mean() * water.slowness) ** 2, water.period**2)))


def fill(traces: Array, sources: Array, receivers: Array, stations: int, gap: int, water: Water) -> Array:
    """Interpolate echoes ``(k, nt)``, recorded anywhere near the stations, to their full reciprocal array.

    Offsets below `gap` stations are taken to be missing all along the line.
    """
    known = np.array([(sources + receivers) / 2, abs(sources - receivers)])
    first = first_echo(traces, known[1], water)
    # The gap is filled midpoint by midpoint, from traces that reach past the array's ends.
    top = gap + APERTURE if gap else 0
    low, high = np.triu_indices(stations + 2 * top) - np.array(top)
    inside = (low >= 0) & (high < stations)
    needed = inside | (high - low < top) & (low + high >= 0) & (low + high <= 2 * stations - 2)
    low, high, inside = low[needed], high[needed], inside[needed]
    wanted = np.array([(low + high) / 2, high - low])
    grid, outer = np.zeros((len(low), traces.shape[-1])), wanted[1] >= gap
    grid[outer] = regridded(traces, known, wanted[:, outer], first, water)
    for parity in range(min(gap, 2)):
        offsets = np.arange(parity, top, 2)
        rows = np.array([np.flatnonzero(wanted[1] == offset) for offset in offsets])
        near = offsets < gap
        paths = water.slowness * offsets
        grid[rows[near]] = fill_offsets(grid[rows[~near]], paths[~near], paths[near], first, water.period)
    record = np.empty((stations, stations, traces.shape[-1]))
    record[low[inside], high[inside]] = record[high[inside], low[inside]] = grid[inside]
    return record


def at_places(record: Array, sources: Array, receivers: Array) -> Array:
    """Interpolate a record ``(m, m, nt)`` to traces ``(k, nt)`` whose sensors lie between its stations."""
    weights = _between_stations(len(record))
    traces = np.empty((len(sources), record.shape[-1]))
    for source in np.unique(sources):
        shot = sources == source
        traces[shot] = weights(receivers[shot]) @ np.tensordot(weights(source), record, 1)
    return traces


def at_sources(record: Array, sources: Array) -> Array:
    """Interpolate a record ``(m, nr, nt)`` to sources between its stations."""
    return np.tensordot(_between_stations(len(record))(sources), record, 1)


def regridded(traces: Array, known: Array, wanted: Array, first: float, water: Water) -> Array:
    """Krige the traces to the `wanted` midpoints and offsets, a small square of them at a time."""
    tree, spectra = KDTree(known.T), Spectra(traces.shape[-1], water.highest)
    distance, nearest = tree.query(wanted.T)
    found = np.where(distance[:, None] < _ON_GRID, traces[nearest], 0.0)
    data = spectra.of(traces)[:, None]
    missing = np.flatnonzero((distance >= _ON_GRID) & (distance < _TRUSTED_STATIONS + 2 * _FADE_STATIONS))
    cells = (wanted[:, missing] - wanted.min(axis=1, keepdims=True, initial=np.inf)) // _CELL_STATIONS
    for cell in np.unique(cells, axis=1).T:
        stop_if_cancelled()
        targets = missing[(cell == cells.T).all(axis=1)]
        away, near = tree.query(wanted[:, targets].mean(axis=1), np.arange(_CELL_TRACES) + 1)
        near = np.union1d(near[away < away[0] + _CELL_RADIUS], nearest[targets])
        delays = _plane_events(np.concatenate([known[:, near], wanted[:, targets]], axis=1), first, water)
        predicted = krige(data[near], spectra.omega, delays[: len(near)], delays[len(near) :], _NOISE_POWER)
        found[targets] = spectra.traces(predicted[:, 0])
    return _fade_far_traces(found, wanted, distance, traces[nearest])


def _between_stations(m: int) -> BSpline:
    """Build the spline that weighs each of `m` stations at any place."""
    return make_interp_spline(np.arange(m), np.eye(m), k=min(5, m - 1))


def _fade_far_traces(found: Array, places: Array, distance: Array, nearest: Array) -> Array:
    """Fade predictions far from any recorded trace into the last good trace of the same offset.

    That holds the geology fixed before the first shot. Past the cable's end there is none, and they fade out.
    """
    trust = np.exp(-((np.maximum(distance - _TRUSTED_STATIONS, 0) / _FADE_STATIONS) ** 2))[:, None]
    held = 1e-9 * nearest  # Not zero, which would mark a dead trace.
    for offset in np.unique(places[1, distance < 1]):
        same = np.flatnonzero(places[1] == offset)
        good = same[distance[same] <= _TRUSTED_STATIONS]
        held[same] = found[good[abs(places[0, same, None] - places[0, good]).argmin(axis=1)]]
    return trust * found + (1 - trust) * held


def _plane_events(places: Array, first: float, water: Water) -> Array:
    """List the delay at each place of every event that could be there, ``(places, events)``.

    They are plane in the midpoint and in the moveout of the first echo, which is even in the offset.
    """
    slowness = water.slowness
    local = np.array([places[0], np.hypot(places[1], np.clip(first / slowness, 5, 40))])
    local -= local.mean(axis=1, keepdims=True)
    steps = 1 / (0.8 * water.highest * slowness * (np.ptp(local, axis=1) + 2))
    dip, moveout = np.meshgrid(
        *(
            step * np.arange(np.floor(least / step), np.ceil(most / step) + 1)
            for step, least, most in zip(steps, (-2, -0.3), (2, 1.1), strict=True)
        )
    )
    possible = abs(dip) / 2 + abs(moveout) <= _MOST_SLOWNESS
    return slowness * local.T @ np.array([dip[possible], moveout[possible]])
