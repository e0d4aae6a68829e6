"""Towed cables: which traces belong to each, and where they stand on a 2-D line."""

from dataclasses import replace

import numpy as np

from ..core.checks import Array
from .headers import Headers
from .line import Line
from .points import distinct, link, spacing
from .traces import Traces, live_numbers

_AREA = 0.2  # A survey's width over its length, past which it is no line.
_ZIGZAG = 0.5  # A spread's steps across the line over those along it, past which it is several cables.
_SAIL_LINES = 10  # The same for the shots. Three sources 75 m apart that fire every 12.5 m have 6 to 8.
_MOVING = 1.25  # Stations over the traces of the fullest shot. A fixed spread has 1, or a little more.
_HOLE = 5  # Group intervals over which a cable is followed. A longer hole parts it, and the parts are joined.


def split(traces: Traces) -> list[Traces]:
    """Split a file into the parts that are transformed one by one: its towed cables, or its MFMC frames.

    Parameters
    ----------
    traces : Traces
        From `read`.

    Returns
    -------
    list of Traces
        The same file for each part, with only that part's traces live. Cables are in order across the
        sail line. Any other file is its one part. `arrange` makes a 2-D line of a cable, and `write_gathers`
        writes all parts back.

    Examples
    --------
    >>> shots = np.array([[1000, 1025, 1050, 1075], [0] * 4, [6] * 4])
    >>> x, y = np.meshgrid([-100, -125, -150], [-50, 50])
    >>> spread = shots[:, :, None] + np.array([x.ravel(), y.ravel(), [4] * 6])[:, None]
    >>> survey = Survey(shots, 0.004, 10, None, "free", receivers=spread)
    >>> io.create("cables.sgy", np.ones(survey.shape), survey)
    >>> [io.arrange(cable).shape for cable in io.split(io.read("cables.sgy"))]
    [(4, 3, 10), (4, 3, 10)]
    """
    numbers = live_numbers(traces)
    labels = traces.headers["frame"][numbers] if "frame" in traces.headers else _label_cables(traces, numbers)
    if labels is None or not np.ptp(labels):
        return [traces]
    everyone = np.arange(traces.shape[0])
    return [replace(traces, live=np.isin(everyone, numbers[labels == label])) for label in np.unique(labels)]


def is_towed(shot: Array, sources: Array, receivers: Array) -> bool:
    """Tell whether the receivers keep their offsets from shot to shot better than their places."""
    counts, station = np.bincount(shot), distinct(receivers)[1]
    if station.max() + 1 > _MOVING * counts.max():
        return True
    if np.ptp(counts) or counts[0] == station.max() + 1:
        return False
    order = np.lexsort((station, shot)).reshape(len(counts), -1)
    steps = [abs(np.diff(points[:, order], axis=1)).sum() for points in (receivers - sources, receivers)]
    return bool(steps[0] < steps[1])


def find_sail_line(shot: Array, sources: Array, receivers: Array) -> Line | None:
    """Find the line along which the shots of a towed spread were fired, if there is one."""
    shots = distinct(sources[:2])[0]
    if shots.shape[1] < 2 or not is_towed(shot, sources, receivers):
        return None
    line = Line.through(shots)
    along, across = _measure_steps(line, np.zeros(shots.shape[1]), shots)
    is_one = across.sum() <= _SAIL_LINES * along.sum()
    return line if is_one and np.ptp(line.across(shots)) <= _AREA * np.ptp(line.along(receivers)) else None


def is_narrow(line: Line, points: Array) -> bool:
    """Tell whether points follow a line, and do not cover an area."""
    return bool(np.ptp(line.across(points)) <= _AREA * np.ptp(line.along(points)))


def find_group_interval(line: Line, shot: Array, receivers: Array) -> float | None:
    """Find the usual step of a cable along the line, or None if the receivers zigzag between several."""
    along, across = _measure_steps(line, shot, receivers)
    if across.sum() > _ZIGZAG * along.sum():
        return None
    return float(np.median(along)) if len(along) else np.inf


def _measure_steps(line: Line, group: Array, points: Array) -> tuple[Array, Array]:
    x, y = line.along(points), line.across(points)
    order = np.lexsort((x, group))
    within = np.diff(group[order]) == 0
    return np.diff(x[order])[within], abs(np.diff(y[order]))[within]


def _label_cables(traces: Traces, numbers: Array) -> Array | None:
    """Number the cable of each trace, or return None if this is no spread of several towed cables."""
    if traces.sources is None or traces.receivers is None:
        return None
    sources, receivers = traces.sources[:, numbers], traces.receivers[:, numbers]
    shot = distinct(sources)[1]
    line = find_sail_line(shot, sources, receivers)
    if line is None or find_group_interval(line, shot, receivers) is not None:
        return None
    points = np.array([line.along(receivers) - line.along(sources), line.across(receivers)])
    stated = traces.headers["cable"][numbers] if isinstance(traces.headers, Headers) else 0 * shot
    labels = np.unique(stated, return_inverse=True)[1]
    # The same word may hold the serial number of each sensor.
    if not 0 < labels.max() < np.bincount(shot).max() // 2:
        labels = _follow_cables(shot, points)
    cables = (labels == label for label in np.unique(labels))
    if any(find_group_interval(line, shot[own], receivers[:, own]) in (None, np.inf) for own in cables):
        return None
    sides = np.bincount(labels, points[1]) / np.bincount(labels).clip(1)
    return np.argsort(np.argsort(sides))[labels]


def _follow_cables(shot: Array, points: Array) -> Array:
    """Number the cables by the chains that the receivers of each shot form, however they are feathered."""
    members = np.split(np.argsort(shot, kind="stable"), np.cumsum(np.bincount(shot))[:-1])
    step = spacing(points[:, max(members, key=len)])
    chains = [_find_chains(points[:, own], step) for own in members]
    counts = np.array([len(sides) for _, sides in chains])
    fullest = np.array([len(own) for own in members]) >= np.median(np.bincount(shot))
    whole = np.flatnonzero(counts == np.bincount(counts[fullest]).argmax())
    labels = np.empty(len(shot), int)
    for number, (own, (chain, sides)) in enumerate(zip(members, chains, strict=True)):
        # A shot that has lost a cable, or a stretch of one, goes by the nearest shot that has not.
        model = np.sort(chains[whole[np.argmin(abs(whole - number))]][1])
        model = model[np.r_[True, np.diff(model) > step / 2]]  # A hole in every shot makes two chains of one.
        labels[own] = abs(sides[:, None] - model).argmin(axis=1)[chain]
    return labels


def _find_chains(points: Array, step: float) -> tuple[Array, Array]:
    """Number the chain of each receiver of one shot, and tell how far each chain lies to the side."""
    from scipy.spatial import KDTree

    neighbours = KDTree(points.T).query(points.T, 2)[1][:, 1].clip(max=points.shape[1] - 1)
    along, across = points[:, neighbours] - points
    slope = np.median(across[along != 0] / along[along != 0]) if along.any() else 0.0
    # Cables are feathered about their heads, which the boat holds in place.
    side = points[1] - slope * (points[0] - points[0, np.argmin(abs(points[0]))])
    chain = link(np.array([points[0] / _HOLE, 2 * side]), step)
    return chain, np.bincount(chain, side) / np.bincount(chain)
