"""Sorting traces into shots and receivers by their positions."""

from dataclasses import replace

import numpy as np

from ..core.checks import Array, finite_number, positive_number
from ..core.errors import DataWarning, InputError, Remark, warn
from ..core.remedies import Option
from . import cables, offsets
from .gathers import Gathers
from .headers import Headers
from .line import Line
from .points import distinct, nearest, spacing
from .traces import Traces, live_numbers

_SAME = 0.02  # A source and a receiver share a station if they are this close, in receiver spacings.
_CROOKED = 0.25  # Receiver spacings by which an offset may shrink when its stations are put on the line.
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

    A survey along one line, at any azimuth, becomes 2-D. So does a towed cable that is feathered or abeam,
    at its true offsets. A single trace is 1-D, and all else is 3-D: `split` parts several cables.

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
        _check_elevations(
            traces, traces.headers, numbers, sources, receivers, depth_given=receiver_depth is not None
        )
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
    return _on_line(traces, numbers, shot, sources, receivers, layered) or _spread(
        traces, numbers, sources, receivers
    )


def _positions(
    traces: Traces, numbers: Array, pitch: float | None, shot_interval: float | None
) -> tuple[Array, Array]:
    if shot_interval is not None:
        if not isinstance(traces.headers, Headers) or not traces.headers.offsets().any():
            raise InputError(f"A shot interval goes with offsets (bytes 37–40), and {traces.path} has none.")
        if not finite_number(shot_interval, "The shot interval"):
            raise InputError("The shot interval is 0. Give the distance in m from shot to shot.")
        return offsets.along_line(traces, numbers, shot_interval)
    if offsets.lacks_coordinates(traces, numbers):
        why = traces.unplaced or "its coordinates (bytes 73–88) do not place both sources and receivers"
        raise InputError(
            f"{traces.path} gives no positions: {why}. It has offsets, which serve with the distance from "
            f"shot to shot ({Option('shot_interval')}), or for gathers over flat layers "
            f"({Option('layered', True)})."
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
    traces: Traces, headers: Headers, numbers: Array, sources: Array, receivers: Array, depth_given: bool
) -> None:
    """Say how elevations were read that do not count from the surface. Heights on land may be set aside."""
    below, ground, height = (headers.length(name, "scalel")[numbers] for name in ("sdepth", "selev", "gelev"))
    if depth_given and (ground > 0).any():
        sources[2] = below  # The receivers' heights on land are set aside, so the sources' go too.
    elif (
        odd := (below != 0) & (ground != 0) & (abs(ground) != below) | (height > 0) & (receivers[2] > 0)
    ).any():
        k = odd.argmax()
        is_sure = (
            height[k] < ground[k] and below[k] != 0 and (height[k] > 0 or ground[k] < receivers[2, k] / 2)
        )
        if "gdepth" not in headers.places:
            warn(
                f"{traces.path} gives elevations of {ground[k]:g} m at a source (bytes 45–48) and "
                f"{height[k]:g} m at its receiver (bytes 41–44). They are taken to lie {sources[2, k]:g} m "
                f"and {receivers[2, k]:g} m under the surface. If not, give {Option('source_depth')} and "
                f"{Option('receiver_depth')}.",
                Remark if is_sure else DataWarning,
            )


def _refuse_repeats(traces: Traces, numbers: Array, sources: Array, receivers: Array) -> None:
    pair = distinct(np.r_[sources, receivers])[1]
    if (counts := np.bincount(pair)).max() == 1:
        return
    first, second = np.flatnonzero(pair == np.argmax(counts > 1))[:2]
    cure = "Stack repeated shots or keep one component, and check the coordinates' scalar (bytes 71–72)."
    for points, name, word in ((sources, "source", "sx"), (receivers, "receiver", "gx")):
        if not points[:2].any():
            cure = (
                f"The {name} coordinates are all zero. Name their bytes "
                f"({Option('headers', {word: 'BYTE'})})."
            )
    if "frame" in traces.headers and np.ptp(traces.headers["frame"][numbers]):
        cure = "It holds several frames, which pylops-dtb capture takes one by one, as does io.split."
    raise InputError(
        f"{len(pair) - len(counts)} traces of {traces.path} repeat the positions of others: traces "
        f"{numbers[first] + 1} and {numbers[second] + 1} have their source at {_place(sources[:2, first])} "
        f"and their receiver at {_place(receivers[:2, first])}. {cure}"
    )


def _place(point: Array) -> str:
    return f"({', '.join(f'{value:.10g}' for value in point)}) m"


def _on_line(
    traces: Traces, numbers: Array, shot: Array, sources: Array, receivers: Array, layered: bool
) -> Gathers | None:
    """Arrange the traces along the line that the survey follows, or return None if it covers an area."""
    points, distances = np.c_[sources[:2], receivers[:2]], np.hypot(*(receivers - sources)[:2])
    line = Line.through(points)
    sail_line = cables.find_sail_line(shot, sources, receivers)
    step = cables.find_group_interval(sail_line or line, shot, receivers)
    if step is None or not (sail_line or cables.is_narrow(line, points)):
        return None
    loss = (distances - abs(line.along(receivers) - line.along(sources))).max()
    is_straight = loss <= _SAME * step + traces.resolution and cables.is_narrow(line, points)
    if not is_straight and (sail_line or layered):
        return _at_true_offsets(traces, numbers, sail_line or line, sources, receivers)
    if loss > _CROOKED * step:
        warn(
            f"The stations of {traces.path} stray up to {abs(line.across(points)).max():.3g} m from a "
            f"line. Moving them onto it shortens offsets by up to {loss:.3g} m, with receivers "
            f"{step:.3g} m apart. Cut the line into straighter parts."
        )
    sources, receivers = (np.array([line.along(points), points[2]]) for points in (sources, receivers))
    return replace(_spread(traces, numbers, sources, receivers), line=line)


def _at_true_offsets(traces: Traces, numbers: Array, line: Line, sources: Array, receivers: Array) -> Gathers:
    """Swing each receiver about its source onto the line. Over flat layers that changes nothing."""
    shots, shot = distinct(np.array([line.along(sources), sources[2]]))
    index, spread = _moving(numbers, shots, shot, np.array([line.along(receivers), receivers[2]]))
    aside = np.zeros(traces.shape[0])
    aside[numbers] = line.across(receivers) - line.across(sources)
    known = np.ma.masked_array(aside[index], index < 0)
    usual = np.ma.median(abs(known), axis=0).filled(np.median(abs(aside[numbers])))
    inline = spread[0] - shots[0, :, None]
    spread[0] = shots[0, :, None] + np.copysign(
        np.hypot(inline, np.where(index < 0, usual, aside[index])), inline
    )
    abeam = float(np.median(aside[numbers]))
    return Gathers(
        traces=traces,
        kind="moving spread",
        index=index,
        sensors=shots,
        receivers=spread,
        line=line,
        abeam=abeam,
    )


def _spread(traces: Traces, numbers: Array, sources: Array, receivers: Array) -> Gathers:
    (shots, shot), (stations, station) = distinct(sources), distinct(receivers)
    if cables.is_towed(shot, sources, receivers):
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
