"""Gathers and single traces."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..core import InputError, Survey
from ..core.checks import Array, finite_array, positive_number, real_array, whole_number
from .panels import (
    LENGTHS,
    TIMES,
    add_colour_bar,
    draw_curves,
    draw_picture,
    label_axis,
    panel_axes,
    signed_scale,
    titled,
)


def gathers(
    records: Mapping[str, ArrayLike],
    survey: Survey | float,
    *,
    shot: int | None = None,
    positions: ArrayLike | None = None,
    clip: float = 1.0,
    axes: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """Draw gathers side by side on one scale, or single traces over one another.

    Parameters
    ----------
    records : mapping of str to array_like
        Titles and their data: records ``(ns, nr, nt)``, gathers or sections ``(nr, nt)``, or traces
        ``(nt,)``. NaN is left blank.
    survey : Survey or float
        The acquisition, or just the sampling interval in s.
    shot : int, optional
        Index of the source to show. By default the middle one.
    positions : array_like, optional
        Position of each trace along the line in m. By default those of the survey's receivers. Traces that
        have none, or do not lie in order along a line, are numbered.
    clip : float, optional
        The scale ends at this fraction of the largest amplitude. Lower it to see weak events.
    axes : matplotlib.axes.Axes or sequence of them, optional
        Where to draw: one for each gather, or one for all single traces.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> raw = np.random.default_rng(0).normal(size=(12, 100))
    >>> [ax.get_title() for ax in plotting.gathers({"Raw": raw, "Half": raw / 2}, 0.004)]
    ['Raw', 'Half']
    """
    panels = [_gather(values, title, shot) for title, values in titled(records, "records")]
    if len(shapes := {panel.shape for panel in panels}) > 1:
        raise InputError(f"The gathers must have one shape, but they have {sorted(shapes)}.")
    nr, nt = panels[0].shape
    times, scale = _times(survey, nt), signed_scale(panels, clip)
    if nr == 1:
        (ax,) = panel_axes(axes, 1, (8, 3.2))
        draw_curves(
            ax, [times] * len(panels), list(records), [panel[0] for panel in panels], "Amplitude", scale
        )
        label_axis(ax.xaxis, "Time", times, TIMES)
        return [ax]
    line = _line(survey, shot, positions, nr)
    drawn = panel_axes(axes, len(panels), (3.2, 4.2))
    for ax, title, panel in zip(drawn, records, panels, strict=True):
        draw_picture(ax, np.arange(nr) if line is None else line, times, panel, title, scale)
        if line is None:
            ax.set_xlabel("Trace")
            ax.locator_params("x", integer=True)
        else:
            label_axis(ax.xaxis, "Position", line, LENGTHS)
        label_axis(ax.yaxis, "Time", times, TIMES)
    add_colour_bar(drawn[-1], scale, "Amplitude")
    return drawn


def _shot(shot: int | None, ns: int) -> int:
    if shot is not None and whole_number(shot, "shot") >= ns:
        raise InputError(f"shot is {shot}, but the sources are numbered 0 to {ns - 1}.")
    return ns // 2 if shot is None else shot


def _gather(values: ArrayLike, title: str, shot: int | None) -> Array:
    array = real_array(values, repr(title))
    if not 1 <= array.ndim <= 3:
        raise InputError(f"{title!r} must be shaped (ns, nr, nt), (nr, nt) or (nt,), not {array.shape}.")
    return np.atleast_2d(array[_shot(shot, len(array))] if array.ndim == 3 else array).astype(float)


def _times(survey: Survey | float, nt: int) -> Array:
    if not isinstance(survey, Survey):
        return positive_number(survey, "survey, if it is not a Survey,") * np.arange(nt)
    if survey.nt != nt:
        raise InputError(f"The traces have {nt} samples, but the survey has {survey.nt}. Time goes last.")
    return survey.times


def _line(survey: Survey | float, shot: int | None, positions: ArrayLike | None, nr: int) -> Array | None:
    """Where each trace lies along its line, or None if the traces have no such order."""
    if positions is not None:
        line = finite_array(positions, "positions").astype(float)
        if line.shape != (nr,):
            raise InputError(f"positions needs one value for each of {nr} traces, not shape {line.shape}.")
    elif isinstance(survey, Survey) and survey.shape[1] == nr:
        spread = survey.receivers
        spread = spread[:, _shot(shot, survey.shape[0])] if spread.ndim == 3 else spread
        line = spread[np.argmax(np.ptp(spread, axis=1))]
    else:
        return None
    return line if (np.diff(line) > 0).all() or (np.diff(line) < 0).all() else None
