"""Sorting traces into shots and receivers by their positions."""

from dataclasses import replace

import numpy as np

from ..core.checks import Array, finite_number, positive_number
from ..core.errors import InputError, warn
from . import offsets
from .gathers import Gathers
from .headers import Headers
from .line import Line
from .points import distinct, nearest, spacing
from .traces import Traces, live_numbers

_SAME = 0.02  # A source and a receiver share a station if they are this close, in receiver spacings.
_AREA = 0.2  # A survey's width over its length, past which it is no line.
_ZIGZAG = 0.5  # A spread's steps across the line over those along it, past which it is several cables.
_CROOKED = 0.25  # Receiver spacings by which an offset may shrink when its stations are put on the line.
_MOVING = 1.25  # Stations over the traces of the fullest shot. A fixed spread has 1, or a little more.
_FULL_ARRAY = 0.9  # The share of the stations that both fire and record in a full array, at the least.


def arrange(
    traces: Traces,
    *,
    source_depth: float | None = None,
    receiver_depth: float | None = None,
    pitch: float | None = None,
    shot_interval: float | None = None,
    layered: bool = False,
) -> Gathers:
    """Sort traces, which may come in any order, into shots and receivers.

    A survey along one line, at any azimuth, becomes 2-D. A single trace is 1-D, and all else is 3-D.

    Parameters
    ----------
    traces : Traces
        From `read`.
    source_depth, receiver_depth : float, optional
        Depths in m, in place of the file's.
    pitch : float, optional
        Distance in m between the sensors of a NumPy array that has no positions.
    shot_interval : float, optional
        Distance in m from shot to shot. The traces are then placed by their shot numbers and offsets, and
        any coordinates are not used. Offsets of one sign trail the shots, or lead them if this is negative.
    layered : bool, optional
        The gathers will go one by one, as over flat layers, so they need only offsets. They are sorted by
        midpoint if that makes them fuller than by shot.

    Returns
    -------
    Gathers
        The geometry, and the way between the file's traces and records shaped ``(ns, nr, nt)``.

    Raises
    ------
    InputError
        If positions are missing or ambiguous.

    Examples
    --------
    >>> survey = Survey([[0, 25, 50], [5, 5, 5]], dt=0.004, nt=10, wav=None)
    >>> io.create("shots.sgy", np.ones(survey.shape), survey)
    >>> gathers = io.arrange(io.read("shots.sgy"))
    >>> gathers.kind, gathers.records().shape
    ('full array', (3, 3, 10))
    """
    numbers = live_numbers(traces)
    if traces.sources is None and pitch is None and "tx" in traces.headers and len(numbers) > 1:
        index = numbers.reshape(traces.headers["tx"].max(), -1)
        return Gathers(traces=traces, kind="array without positions", index=index)
    lone = offsets.lone_gathers(traces, numbers) if layered and shot_interval is None else None
    sources, receivers = lone[1:] if lone else _positions(traces, numbers, pitch, shot_interval)
    if source_depth is None and isinstance(traces.headers, Headers):
        _check_elevations(traces, traces.headers, numbers, sources, depth_given=receiver_depth is not None)
    for points, depth, name in ((sources, source_depth, "source"), (receivers, receiver_depth, "receiver")):
        if depth is not None:
            points[2] = finite_number(depth, f"The {name} depth")
    shot = distinct(sources)[1]
    _refuse_repeats(traces, numbers, sources, receivers)
    if lone:
        shots = distinct(sources[::2])[0]
        index, spread = _moving(numbers, shots, shot, receivers[::2])
        return Gathers(traces=traces, kind=lone[0], index=index, sensors=shots, receivers=spread, line=Line())
    if len(numbers) == 1 and np.array_equal(sources[:2], receivers[:2]):
        index = numbers.reshape(1, 1)
        return Gathers(
            traces=traces, kind="single trace", index=index, sensors=sources[2:], receivers=receivers[2:]
        )
    line = _line(traces, shot, sources, receivers)
    if line is not None:
        sources, receivers = (np.array([line.along(points), points[2]]) for points in (sources, receivers))
    return replace(_spread(traces, numbers, sources, receivers), line=line)


def _positions(
    traces: Traces, numbers: Array, pitch: float | None, shot_interval: float | None
) -> tuple[Array, Array]:
    if shot_interval is not None:
        if not isinstance(traces.headers, Headers) or not traces.headers["offset"].any():
            raise InputError(f"A shot interval goes with offsets (bytes 37–40), and {traces.path} has none.")
        if not finite_number(shot_interval, "The shot interval"):
            raise InputError("The shot interval is 0. Give the distance in m from shot to shot.")
        return offsets.along_line(traces, numbers, shot_interval)
    if offsets.lacks_coordinates(traces, numbers):
        why = traces.unplaced or "its coordinates (bytes 73–88) do not place both sources and receivers"
        raise InputError(
            f"{traces.path} gives no positions: {why}. It has offsets, which serve with the distance from "
            "shot to shot (--shot-interval), or for gathers over flat layers (--layered)."
        )
    if traces.sources is not None and traces.receivers is not None:
        if pitch is not None:
            raise InputError(f"{traces.path} has positions of its own, so it takes no pitch.")
        return traces.sources[:, numbers], traces.receivers[:, numbers]
    if "tx" not in traces.headers:
        raise InputError(f"{traces.path} gives no positions: {traces.unplaced}.")
    tx, rx = traces.headers["tx"], traces.headers["rx"]
    if tx.max() != rx.max():
        raise InputError(
            f"{traces.path} has {tx.max()} shots and {rx.max()} receivers, so one pitch cannot place them. "
            "Time must be the last axis. For a spread, save an .npz file with sensors and receivers."
        )
    step = [1.0 if pitch is None else positive_number(pitch, "pitch"), 0, 0]
    return np.outer(step, tx[numbers] - 1), np.outer(step, rx[numbers] - 1)


def _check_elevations(
    traces: Traces, headers: Headers, numbers: Array, sources: Array, depth_given: bool
) -> None:
    """Deal with sources that state both a depth and the elevation of the surface above them."""
    below, ground = (headers.length(name, "scalel")[numbers] for name in ("sdepth", "selev"))
    if depth_given and (ground > 0).any():
        sources[2] = below  # The receivers' heights on land are set aside, so the sources' go too.
    elif (both := (below != 0) & (ground < 0) & (ground != -below)).any():
        k = both.argmax()
        message = (
            f"{traces.path} puts a source {below[k]:g} m below a surface (bytes 49–52) whose elevation is "
            f"{ground[k]:g} m (bytes 45–48), so at a depth of {sources[2, k]:g} m. If that elevation is the "
            "sea floor's, leave it out (--header selev=none)."
        )
        warn(message)


def _refuse_repeats(traces: Traces, numbers: Array, sources: Array, receivers: Array) -> None:
    pair = distinct(np.r_[sources, receivers])[1]
    if (counts := np.bincount(pair)).max() == 1:
        return
    first, second = np.flatnonzero(pair == np.argmax(counts > 1))[:2]
    cure = "Stack repeated shots or keep one component, and check the coordinates' scalar (bytes 71–72)."
    for points, name, word in ((sources, "source", "sx"), (receivers, "receiver", "gx")):
        if not points[:2].any():
            cure = f"The {name} coordinates are all zero. Name their bytes (--header {word}=BYTE)."
    raise InputError(
        f"{len(pair) - len(counts)} traces of {traces.path} repeat the positions of others: traces "
        f"{numbers[first] + 1} and {numbers[second] + 1} have their source at {_place(sources[:2, first])} "
        f"and their receiver at {_place(receivers[:2, first])}. {cure}"
    )


def _place(point: Array) -> str:
    return f"({', '.join(f'{value:.10g}' for value in point)}) m"


def _line(traces: Traces, shot: Array, sources: Array, receivers: Array) -> Line | None:
    """The line that the survey follows, or None if it covers an area."""
    points = np.c_[sources[:2], receivers[:2]]
    line = Line.through(points)
    x, y = line.along(receivers), line.across(receivers)
    order = np.lexsort((x, shot))
    along, across = (abs(np.diff(values[order]))[np.diff(shot[order]) == 0] for values in (x, y))
    # Cables side by side may be as narrow as a crooked line, but their receivers zigzag along it.
    width, length = np.ptp(line.across(points)), np.ptp(line.along(points))
    if width > _AREA * length or across.sum() > _ZIGZAG * along.sum():
        return None
    loss = np.hypot(*(receivers - sources)[:2]) - abs(x - line.along(sources))
    if len(along) and loss.max() > _CROOKED * np.median(along):
        message = (
            f"The stations of {traces.path} stray up to {abs(line.across(points)).max():.3g} m from a "
            f"line. Moving them onto it shortens offsets by up to {loss.max():.3g} m, with receivers "
            f"{np.median(along):.3g} m apart. Cut the line into straighter parts."
        )
        warn(message)
    return line


def _spread(traces: Traces, numbers: Array, sources: Array, receivers: Array) -> Gathers:
    (shots, shot), (stations, station) = distinct(sources), distinct(receivers)
    counts = np.bincount(shot)
    if stations.shape[1] > _MOVING * counts.max() or _is_towed(shot, station, sources, receivers):
        index, spread = _moving(numbers, shots, shot, receivers)
        return Gathers(traces=traces, kind="moving spread", index=index, sensors=shots, receivers=spread)
    distance, home = nearest(stations, shots)
    apart = distance > (_SAME * spacing(stations) if stations.shape[1] > 1 else 0)
    size = stations.shape[1] + apart.sum()
    # An array may have lost a few whole shots or receivers.
    if min(shots.shape[1], stations.shape[1]) < _FULL_ARRAY * size or len(set(home[~apart])) < (~apart).sum():
        index = _table((shots.shape[1], stations.shape[1]), shot, station, numbers)
        return Gathers(traces=traces, kind="fixed spread", index=index, sensors=shots, receivers=stations)
    home[apart] = np.arange(stations.shape[1], size)
    sensors, rank = distinct(np.c_[stations, shots[:, apart]])
    index = _table((size, size), rank[home[shot]], rank[station], numbers)
    half = size > 1 and not np.triu((index >= 0) & (index.T >= 0), 1).any()
    return Gathers(
        traces=traces,
        kind="half matrix" if half else "full array",
        index=index,
        sensors=sensors,
        receivers=sensors,
    )


def _table(shape: tuple[int, int], rows: Array, columns: Array, numbers: Array) -> Array:
    index = np.full(shape, -1)
    index[rows, columns] = numbers
    return index


def _is_towed(shot: Array, station: Array, sources: Array, receivers: Array) -> bool:
    """Whether the receivers keep their offsets from shot to shot better than their places."""
    counts = np.bincount(shot)
    if np.ptp(counts) or counts[0] == station.max() + 1:
        return False
    order = np.lexsort((station, shot)).reshape(len(counts), -1)
    offsets = receivers - sources
    return bool(
        abs(np.diff(offsets[:, order], axis=1)).sum() < abs(np.diff(receivers[:, order], axis=1)).sum()
    )


def _moving(numbers: Array, shots: Array, shot: Array, receivers: Array) -> tuple[Array, Array]:
    """The index and the receivers ``(ndim, ns, nr)``. A missing channel stands where it would have been."""
    order = np.lexsort((*receivers[::-1], shot))
    numbers, shot, receivers = numbers[order], shot[order], receivers[:, order]
    counts = np.bincount(shot)
    channel = np.arange(len(shot)) - (np.cumsum(counts) - counts)[shot]
    # Failing a regular cable, a missing channel stands with the shot's last one.
    spread = np.repeat(receivers[:, np.cumsum(counts) - 1, None], counts.max(), axis=2)
    if np.ptp(counts) and len(shots) == 2:
        offset, same = receivers[0] - shots[0, shot], np.diff(shot) == 0
        fullest = offset[shot == counts.argmax()]
        step = np.ptp(fullest) / max(np.rint(np.ptp(fullest) / spacing(fullest[None])), 1) or np.inf
        nominal = np.rint((offset - fullest[0]) / step).astype(int)
        if np.diff(nominal)[same].all() and np.ptp(nominal) < 2 * counts.max():
            channel, cable = (
                nominal - nominal.min(),
                fullest[0] + step * np.arange(nominal.min(), nominal.max() + 1),
            )
            x = (shots[0, :, None] + cable).clip(receivers[0].min(), receivers[0].max())
            spread = np.array([x, np.broadcast_to(spread[1, :, :1], x.shape)])
    spread[:, shot, channel] = receivers
    return _table((len(counts), spread.shape[2]), shot, channel, numbers), spread
