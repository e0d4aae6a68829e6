"""Positions from offsets, for files that number their shots or midpoints and have no coordinates."""

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.remedies import Option
from .headers import Headers, depths
from .line import Line
from .points import distinct, group_means, spacing
from .traces import Traces


def lacks_coordinates(traces: Traces, numbers: Array) -> bool:
    """Whether the offset word says where the receivers are, and the coordinates do not."""
    if not isinstance(traces.headers, Headers) or not np.ptp(traces.headers.offsets()[numbers]):
        return False
    if traces.sources is None or traces.receivers is None:
        return True
    sources, receivers = traces.sources[:2, numbers], traces.receivers[:2, numbers]
    return np.array_equal(sources, receivers) or any(
        # A single shot, or a single receiver, may well stand at the origin.
        not ours.any() and len(np.unique(theirs, axis=1).T) < len(numbers)
        for ours, theirs in ((sources, receivers), (receivers, sources))
    )


def along_line(traces: Traces, numbers: Array, shot_interval: float) -> tuple[Array, Array]:
    """Sources and receivers ``(3, n)``, with the first shot at x = 0.

    Offsets that all have one sign are those of a towed cable, which lies towards falling x.
    """
    offset, shot = _offsets(traces, numbers), _shot_numbers(traces, numbers)
    if offset.min() >= 0:
        offset = -offset
    x = shot_interval * shot
    return _points(traces, numbers, x, x + offset)


def lone_gathers(traces: Traces, numbers: Array) -> tuple[str, Array, Array] | None:
    """The kind of gathers, and sources and receivers ``(3, n)`` that stand for them over flat layers.

    Each gather becomes a shot with its own offsets. None if the file's own shots serve as they are.
    """
    headers, ends = traces.headers, (traces.sources, traces.receivers)
    if not isinstance(headers, Headers):
        return None
    groups: list[tuple[str, Array]] = [("midpoint gathers", headers["cdp"][numbers])]
    middle = None
    if lacks_coordinates(traces, numbers):
        offset = _offsets(traces, numbers)
        groups = [("shot gathers", headers[word][numbers]) for word in ("fldr", "ep")] + groups
    elif ends[0] is not None and ends[1] is not None:
        sources, receivers = ends[0][:2, numbers], ends[1][:2, numbers]
        line = Line.through(np.c_[sources, receivers])
        offset = line.at_true_offsets(sources, receivers) - line.along(sources)
        middle = line.along((sources + receivers) / 2)
        groups = [("", distinct(sources)[1]), *groups, ("midpoint gathers", _bins(middle, traces.resolution))]
    else:
        return None
    # No gather holds an offset twice. Of the ways to sort that remain, the one with the fullest gathers wins.
    groups = [(kind, label) for kind, label in groups if not kind or _are_distinct(label, offset)]
    if not groups:
        raise InputError(
            f"{traces.path} repeats offsets within each of its shot numbers (bytes 9–12 and 17–20) and "
            "midpoint numbers (bytes 21–24). Name the word that numbers its gathers "
            f"({Option('headers', {'cdp': 'BYTE'})})."
        )
    kind, label = min(groups, key=lambda group: len(np.unique(group[1])))
    if not kind:
        return None
    gather = np.unique(label, return_inverse=True)[1]
    place = spacing(offset[None]) * gather if middle is None else group_means(middle[None], gather)[0]
    sources, receivers = _points(traces, numbers, place, place + offset)
    sources[2:] = group_means(sources[2:], gather)
    return kind, sources, receivers


def _points(traces: Traces, numbers: Array, sx: Array, gx: Array) -> tuple[Array, Array]:
    assert isinstance(traces.headers, Headers)
    source, receiver = (depth[numbers] for depth in depths(traces.headers, traces.live))
    return np.array([sx, 0 * sx, source], float), np.array([gx, 0 * gx, receiver], float)


def _offsets(traces: Traces, numbers: Array) -> Array:
    """The offsets in m. The word holds whole numbers, so a cable of 12.5 m groups is made even again."""
    assert isinstance(traces.headers, Headers)
    stated = traces.headers.extended("offset", traces.headers["offset"])[numbers]
    values, which = np.unique(stated, return_inverse=True)
    if not (stated % 1).any() and len(values) > 2:
        rank = np.arange(len(values))
        # Group intervals are whole eighths of a metre: 3.125, 6.25, 12.5 and so on.
        step = np.round(8 * np.polyfit(rank, values, 1)[0]) / 8
        rest = values - step * rank
        if np.ptp(rest) <= 1:
            stated = (step * rank + rest[np.argmin(abs(values))])[which]
    return traces.headers.unit * stated


def _shot_numbers(traces: Traces, numbers: Array) -> Array:
    """How many shot intervals each trace lies from the first shot. A gap in the numbers is a missed shot."""
    record, point, offset = (
        traces.headers["fldr"][numbers],
        traces.headers["ep"][numbers],
        _offsets(traces, numbers),
    )
    # The shot point's number comes first, because the records are numbered on when a shot is missed.
    shot = next((label for label in (point, record) if _are_distinct(label, offset)), None)
    if shot is None:
        raise InputError(
            f"{traces.path} repeats offsets within its shot numbers (bytes 9–12 and 17–20). Name the word "
            f"that numbers its shots ({Option('headers', {'fldr': 'BYTE'})})."
        )
    steps = np.diff(np.unique(shot))
    if not len(steps):
        return np.zeros(len(shot))
    fired = shot[np.argsort(record, kind="stable")]
    heading = 1 if fired[-1] >= fired[0] else -1
    values, counts = np.unique(steps, return_counts=True)
    return (heading * shot - (heading * shot).min()) / values[counts.argmax()]


def _are_distinct(label: Array, offset: Array) -> bool:
    return distinct(np.array([label, offset]))[0].shape[1] == len(label)


def _bins(x: Array, resolution: float) -> Array:
    """A label for each x. Those that differ only by the headers' rounding share one."""
    values, which = np.unique(x, return_inverse=True)
    return np.r_[0, np.cumsum(np.diff(values) > max(resolution, 1e-6))][which]
