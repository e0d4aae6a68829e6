"""Which traces of a record lie next to each other, as far as its direct wave tells."""

import numpy as np

from ...core.checks import Array

_SIMULTANEOUS = 0.1  # Samples. Direct waves that all arrive within this are one wave, as in a section.
_RECIPROCAL = 0.1  # Of the spread of arrival times. If reciprocal traces differ by more, the stations do.


def arrival_times(records: Array) -> Array:
    """Pick the sample, with its fraction, by which each trace has delivered a third of its energy."""
    energy = np.cumsum(np.square(records, dtype=float), axis=-1)
    goal = energy[..., -1:] / 3
    after = np.argmax(energy >= goal, axis=-1)[..., None]
    high, low = (np.take_along_axis(energy, k, -1) for k in (after, np.maximum(after - 1, 0)))
    times = after - (high - goal) / np.where(high > low, high - low, np.inf)
    return np.where(goal > 0, times, records.shape[-1])[..., 0]


def chain(distances: Array) -> Array:
    """Order the sensors so that each is close to the next: along a line, or row by row over a plane."""
    given = np.arange(len(distances))
    order, free = [int(np.argmax(distances.sum(axis=1)))], np.ones(len(distances), bool)
    for _ in given[1:]:
        free[order[-1]] = False
        order.append(int(np.argmin(np.where(free, distances[order[-1]], np.inf))))
    found = np.array(order)
    lengths = [distances[path[:-1], path[1:]].sum() for path in (found, given)]
    return found if lengths[0] < lengths[1] - 1e-6 * abs(lengths[1]) else given


def trace_order(reference: Array) -> Array | None:
    """Lay out the traces' flat indices ``(ns, nr)`` so that neighbours lie side by side.

    None for a section, whose traces share one arrival time and have nothing to do with each other.
    """
    if reference.ndim != 3:
        return None
    times = np.array([arrival_times(gather) for gather in reference])
    if np.ptp(times) < _SIMULTANEOUS:
        return None
    index = np.arange(times.size).reshape(times.shape)
    if times.shape[0] != times.shape[1] or np.median(abs(times - times.T)) > _RECIPROCAL * np.std(times):
        return index
    order = chain((times + times.T) / 2)
    return index[np.ix_(order, order)]
