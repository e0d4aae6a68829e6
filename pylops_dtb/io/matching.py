"""Finding the traces of one file in another, such as the data's in a reference."""

from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError, warn
from .gathers import Gathers
from .points import nearest, spacing
from .traces import Traces, live_numbers

_SAME_TIME = 0.01  # Samples by which two files' clocks may differ, at their start and by their end.


def match(gathers: Gathers, other: Traces) -> Gathers:
    """The traces of `other` that have the positions of `gathers`, as gathers of the same shape.

    They are found within a tenth of the receiver spacing, or within the rounding of the headers, directly or
    by reciprocity. `other` may hold more. Only a NumPy array with no positions goes by its order,
    which must be that of `gathers`. If the data's file has another, that is doubted.

    Raises
    ------
    InputError
        If traces are lacking, or the clocks differ.

    Examples
    --------
    >>> survey = Survey([[0, 25, 50], [5, 5, 5]], dt=0.004, nt=10, wav=None)
    >>> io.create("shots.sgy", np.ones(survey.shape), survey)
    >>> wider = Survey([[-25, 0, 25, 50], [5, 5, 5, 5]], dt=0.004, nt=10, wav=None)
    >>> io.create("reference.sgy", np.ones(wider.shape), wider)
    >>> io.match(io.arrange(io.read("shots.sgy")), io.read("reference.sgy")).records().shape
    (3, 3, 10)
    """
    check_clocks(gathers.traces, other)
    if gathers.sensors is None or gathers.receivers is None or other.sources is None:
        index = _in_order(gathers, other)
    elif gathers.index.size == other.shape[0] == 1:
        index = np.zeros((1, 1), int)
    else:
        index = _by_position(gathers, gathers.sensors, gathers.receivers, other)
    return replace(gathers, traces=other, index=index)


def check_clocks(ours: Traces, theirs: Traces) -> None:
    """Refuse two files whose samples lie at different times."""
    dt, nt = ours.interval(), ours.shape[1]
    step = theirs.dt or dt
    if theirs.shape[1] != nt or max(abs(step - dt) * nt, abs(theirs.t0 - ours.t0)) > _SAME_TIME * dt:
        raise InputError(
            f"{theirs.path} has {theirs.shape[1]} samples {step:g} s apart from {theirs.t0:g} s, but "
            f"{ours.path} has {nt} samples {dt:g} s apart from {ours.t0:g} s. Both need the same clock."
        )


def _in_order(gathers: Gathers, other: Traces) -> Array:
    ours, size = gathers.traces, gathers.index.size
    if size == 1 or (other.sources is None and "tx" in other.headers):
        grid = (other.shape[0], 1) if size == 1 else (other.headers["tx"].max(), other.headers["rx"].max())
        if grid != gathers.index.shape:
            raise InputError(
                f"{other.path} holds {grid[0]} × {grid[1]} traces, but {ours.path} holds "
                f"{gathers.shape[0]} × {gathers.shape[1]}."
            )
        if (np.diff(gathers.index[gathers.index >= 0]) < 0).any():
            message = (
                f"{other.path} has no positions, so its shots and receivers are taken to be sorted by rising "
                f"x, which is not the order of {ours.path}. If it follows that file, save it as an .npz file "
                "with sensors and receivers."
            )
            warn(message)
        return np.arange(size).reshape(grid)
    lacking = other if other.sources is None else ours
    raise InputError(f"Traces are matched by position, but {lacking.path} has none: {lacking.unplaced}.")


def _by_position(gathers: Gathers, sensors: Array, receivers: Array, other: Traces) -> Array:
    spread = receivers if receivers.ndim == 3 else receivers[:, None]
    wanted = np.array(np.broadcast_arrays(sensors[:, :, None], spread)).reshape(2, len(spread), -1)
    numbers, offered = live_numbers(other), _in_frame(gathers, other)
    step, swapped = min(spacing(spread[:, 0]), 100.0), np.zeros(len(numbers))
    rounding = 0.71 * (gathers.traces.resolution + other.resolution)
    reach = float(np.clip(rounding, 0.1 * step, 0.4 * step))
    aside, wanted_aside = _beside(gathers, other, step)
    # Reciprocity swaps the depths too, so it only serves if they are equal.
    if np.allclose(offered[0, -1], offered[1, -1]):
        numbers, swapped = np.r_[numbers, numbers], np.r_[swapped, swapped + reach]
        offered, aside = (np.concatenate([ends, ends[::-1]], axis=-1) for ends in (offered, aside))
    found = nearest(_keys(offered, aside, swapped), _keys(wanted, wanted_aside, np.zeros(wanted.shape[-1])))[
        1
    ]
    miss = offered[..., found] - wanted
    distance = np.linalg.norm(miss[:, :-1], axis=1).max(axis=0)
    if (lost := (distance > reach) & (gathers.index.ravel() >= 0)).any():
        slot = np.argmax(lost)
        raise InputError(
            f"{other.path} lacks {lost.sum()} of the {(gathers.index >= 0).sum()} traces of "
            f"{gathers.traces.path}, such as trace {gathers.index.flat[slot] + 1}, with its source at "
            f"x = {wanted[0, 0, slot]:.10g} m and its receiver at {wanted[1, 0, slot]:.10g} m. The nearest "
            f"lies {distance[slot]:.6g} m off. Both files need the same coordinates."
        )
    if (deeper := abs(miss[:, -1, distance <= reach]).max()) > reach and offered[:, -1].any():
        message = f"The depths in {other.path} differ from those of the data by up to {deeper:.3g} m."
        warn(message)
    return np.where(distance <= reach, numbers[found], -1).reshape(gathers.index.shape)


def _keys(pairs: Array, aside: Array, swapped: Array) -> Array:
    """Places on the map decide. Depths, which are often unset, and reciprocity only break ties."""
    return np.vstack([*pairs[:, :-1], aside, 1e-2 * pairs[:, -1], 0.5 * swapped])


def _beside(gathers: Gathers, other: Traces, step: float) -> tuple[Array, Array]:
    """How far from the line each source and receiver lies, in `other` and in `gathers`, each ``(2, n)``.

    It tells the data's cable from others beside it. It does not count if all of `other` lies elsewhere.
    """
    line, ours, index = gathers.line, gathers.traces, gathers.index.ravel()
    if line is not None and ours.sources is not None:
        theirs = line.across(np.array([other.sources, other.receivers]).swapaxes(0, 1))[:, other.live]
        own = line.across(np.array([ours.sources, ours.receivers]).swapaxes(0, 1))[:, index] * (index >= 0)
        if abs(theirs).min() < abs(own).max() + step:
            return theirs, own
    return np.zeros((2, other.live.sum())), np.zeros((2, len(index)))


def _in_frame(gathers: Gathers, other: Traces) -> Array:
    """The live sources and receivers of `other`, ``(2, ndim, n)``, in the coordinates of `gathers`."""
    points = np.array([other.sources, other.receivers])[..., other.live]
    if gathers.kind == "single trace":
        raise InputError(f"{gathers.traces.path} holds one trace, but {other.path} holds {other.shape[0]}.")
    if gathers.line is None:
        return points
    placed = np.array([[gathers.line.along(side), side[2]] for side in points])
    if gathers.abeam is not None:
        placed[1, 0] = gathers.line.at_true_offsets(*points)
    return placed
