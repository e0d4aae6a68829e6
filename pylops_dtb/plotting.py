"""Gathers, images and the report, side by side and in real units.

Each function draws on the axes that it is given, or on a new figure, and returns a list of the axes. Tick
labels take the unit that suits the data, from km to µm and from s to ns. The coordinates behind them are
always m and s, so whatever you add to the axes is in SI too.

Importing PyLops next to Devito sets Matplotlib's font size to 16, which crowds panels out. Importing this
module puts the configured size back.
"""

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pylops  # noqa: F401  It restyles Matplotlib, which must happen before we undo it.
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter
from numpy.typing import ArrayLike

from .core import InputError, Model, Survey
from .core.checks import Array, finite_array, positive_number, real_array, whole_number
from .pipeline import Report

__all__ = ["gathers", "images", "report"]

# Each unit, its size, and the least extent that it is used for.
_LENGTHS = (("km", 1e3, 1e4), ("m", 1.0, 1.0), ("mm", 1e-3, 1e-3), ("µm", 1e-6, 0.0))
_TIMES = (("s", 1.0, 0.2), ("ms", 1e-3, 1e-3), ("µs", 1e-6, 1e-6), ("ns", 1e-9, 0.0))
_IMPEDANCE = "Impedance (MRayl)"

# The style that Devito's examples impose. Any other is the user's own, and stays.
_IMPOSED: dict[Any, Any] = {"font.size": 16, "figure.figsize": [8, 6]}
if "examples.seismic.plotting" in sys.modules and all(plt.rcParams[k] == v for k, v in _IMPOSED.items()):
    plt.rcParams.update({key: matplotlib.rcParamsOrig[key] for key in _IMPOSED})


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
    """
    panels = [_gather(values, title, shot) for title, values in _titled(records, "records")]
    if len(shapes := {panel.shape for panel in panels}) > 1:
        raise InputError(f"The gathers must have one shape, but they have {sorted(shapes)}.")
    nr, nt = panels[0].shape
    times, scale = _times(survey, nt), _signed(panels, clip)
    if nr == 1:
        (ax,) = _axes(axes, 1, (8, 3.2))
        _curves(ax, [times] * len(panels), list(records), [panel[0] for panel in panels], "Amplitude", scale)
        _label(ax.xaxis, "Time", times, _TIMES)
        return [ax]
    line = _line(survey, shot, positions, nr)
    drawn = _axes(axes, len(panels), (3.2, 4.2))
    for ax, title, panel in zip(drawn, records, panels, strict=True):
        _picture(ax, np.arange(nr) if line is None else line, times, panel, title, scale)
        if line is None:
            ax.set_xlabel("Trace")
            ax.locator_params("x", integer=True)
        else:
            _label(ax.xaxis, "Position", line, _LENGTHS)
        _label(ax.yaxis, "Time", times, _TIMES)
    _colour_bar(drawn[-1], scale, "Amplitude")
    return drawn


def images(
    fields: Mapping[str, ArrayLike | Model],
    model: Model,
    *,
    label: str = "δ ln(impedance)",
    clip: float = 1.0,
    one_scale: bool = True,
    axes: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """Draw images and models side by side, or 1-D profiles over one another.

    Parameters
    ----------
    fields : mapping of str to array_like or Model
        Titles and what to show: arrays shaped like `model`, or models, of which the impedance is shown.
        A volume is cut at its middle y. NaN is left blank.
    model : Model
        The grid on which the arrays lie.
    label : str, optional
        What the arrays hold, with its unit.
    clip : float, optional
        Arrays that come near zero get a scale centred on it, which ends at this fraction of their
        largest amplitude.
    one_scale : bool, optional
        Whether the arrays share one colour scale, and the models another. If not, each has its own.
    axes : matplotlib.axes.Axes or sequence of them, optional
        Where to draw: one for each field, or one for all 1-D profiles.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes drawn on.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a pylops_dtb.Model, not {type(model).__name__}.")
    panels = [_section(field, title, model) for title, field in _titled(fields, "fields")]
    grids = [(field if isinstance(field, Model) else model).axes for field in fields.values()]
    labels = [_IMPEDANCE if isinstance(field, Model) else label for field in fields.values()]
    if model.ndim == 1:
        if len(set(labels)) > 1:
            raise InputError("1-D models and arrays have different units. Draw them in two calls.")
        (ax,) = _axes(axes, 1, (8, 3.2))
        _curves(ax, [z for (z,) in grids], list(fields), panels, labels[0], _scale(panels, clip))
        _label(ax.xaxis, "Depth", model.axes[0], _LENGTHS)
        return [ax]
    shape = model.shape[-1] * model.spacing[-1] / (model.shape[0] * model.spacing[0])
    drawn = _axes(axes, len(panels), (3.8, 1 + 2.8 * float(np.clip(shape, 0.5, 1.5))))
    for i, (ax, title, grid) in enumerate(zip(drawn, fields, grids, strict=True)):
        peers = [j for j, other in enumerate(labels) if other == labels[i]] if one_scale else [i]
        scale = _scale([panels[j] for j in peers], clip)
        _picture(ax, grid[0], grid[-1], panels[i], title, scale)
        # One unit for both axes, so that lengths compare.
        extent = max(grid[0], grid[-1], key=np.ptp)
        _label(ax.xaxis, "Position", extent, _LENGTHS)
        _label(ax.yaxis, "Depth", extent, _LENGTHS)
        if i == peers[-1]:
            _colour_bar(ax, scale, labels[i])
    return drawn


def report(report: Report, *, axes: Axes | Sequence[Axes] | None = None) -> list[Axes]:
    """Draw how near the recursion came to failing, and which times, sources and traces to trust.

    Parameters
    ----------
    report : Report
        The report of a result.
    axes : sequence of matplotlib.axes.Axes, optional
        Where to draw: one for the times and one for the traces.

    Returns
    -------
    list of matplotlib.axes.Axes
        The two axes drawn on.
    """
    if not isinstance(report, Report):
        raise InputError(f"report must be the .report of a result, not {type(report).__name__}.")
    history, traces = _axes(axes, 2, (4.6, 3.6))
    history.plot(report.times, report.reflection)
    history.axhline(1, color="C3", label="Recursion fails")
    history.axvline(report.trusted_until, color="0.4", linestyle="--", label="Trusted until")
    history.set(ylim=(0, 1.05), ylabel="Largest reflection coefficient", title=f"Verdict: {report.verdict}")
    history.legend(loc="best")
    _label(history.xaxis, "Time", np.r_[report.times, report.trusted_until], _TIMES)

    trusted = np.ravel(report.trusted)
    filled = np.reshape(report.filled, (len(trusted), -1))
    states = {"Trusted": "#cfe3f2", "Not trusted": "#f0a04b", "Filled in": "#333333"}
    state = np.where(filled, 2, ~trusted[:, None])
    colours = ListedColormap(list(states.values()))
    traces.imshow(state.T, colours, vmin=0, vmax=2, aspect="auto", interpolation="nearest")
    traces.set(xlabel="Source", ylabel="Receiver", title="Traces")
    traces.locator_params(integer=True, min_n_ticks=1)
    patches = [Patch(color=colour, label=name) for name, colour in states.items()]
    traces.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1))
    return [history, traces]


def _titled(items: Mapping, name: str) -> list:
    if not isinstance(items, Mapping) or not items:
        raise InputError(f'{name} must map titles to what is drawn, such as {{"Raw": raw, "Born": born}}.')
    return list(items.items())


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


def _section(field: ArrayLike | Model, title: str, model: Model) -> Array:
    if isinstance(field, Model):
        array, fits = field.impedance / 1e6, field.ndim == model.ndim
    else:
        array = real_array(field, repr(title))
        fits = array.shape == model.shape
    if not fits:
        raise InputError(f"{title!r} has shape {array.shape}, but the model has {model.shape}, depth last.")
    return (array[:, array.shape[1] // 2] if array.ndim == 3 else array).astype(float)


def _finite(panels: list[Array]) -> Array:
    return np.concatenate([panel[np.isfinite(panel)] for panel in panels])


def _signed(panels: list[Array], clip: float) -> ScalarMappable:
    limit = positive_number(clip, "clip") * (abs(_finite(panels)).max(initial=0) or 1)
    return ScalarMappable(Normalize(-limit, limit), "RdBu_r")


def _scale(panels: list[Array], clip: float) -> ScalarMappable:
    values = _finite(panels)
    if not values.size or values.min() <= 1e-3 * values.max():
        return _signed(panels, clip)
    margin = 0.05 * values.max() * (values.min() == values.max())
    return ScalarMappable(Normalize(values.min() - margin, values.max() + margin), "viridis")


def _axes(axes: Axes | Sequence[Axes] | None, count: int, size: tuple[float, float]) -> list[Axes]:
    if axes is None:
        axes = plt.subplots(1, count, figsize=(size[0] * count + 0.8, size[1]), layout="constrained")[1]
    drawn = list(np.ravel(np.array(axes, dtype=object)))
    if len(drawn) != count or not all(isinstance(ax, Axes) for ax in drawn):
        raise InputError(f"axes must be {count} of Matplotlib's Axes, one for each panel, not {axes!r}.")
    return drawn


def _picture(ax: Axes, x: Array, down: Array, values: Array, title: str, scale: ScalarMappable) -> None:
    low, high = scale.get_clim()
    if np.allclose(np.diff(x), np.diff(x[:2]), rtol=1e-3, atol=0):
        extent = *_ends(x), *_ends(down)[::-1]
        ax.imshow(values.T, scale.cmap, vmin=low, vmax=high, extent=extent, aspect="auto", origin="upper")
    else:
        ax.pcolormesh(x, down, values.T, cmap=scale.cmap, vmin=low, vmax=high, rasterized=True)
        ax.set_ylim(_ends(down)[::-1])
    _verbatim(ax.title, title)


def _ends(centres: Array) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half


def _curves(
    ax: Axes, x: list[Array], titles: list[str], curves: list[Array], label: str, scale: ScalarMappable
) -> None:
    styles = ("-", "-", "--", ":")
    lines = [ax.plot(x[i], curve, styles[i % len(styles)])[0] for i, curve in enumerate(curves)]
    # The titles go in afterwards, as a legend drops those that start with an underscore.
    for text, title in zip(ax.legend(lines, ["-"] * len(lines)).get_texts(), titles, strict=True):
        _verbatim(text, title)
    low, high = scale.get_clim()
    ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    ax.margins(x=0)
    _verbatim(ax.yaxis.label, label)


def _colour_bar(ax: Axes, scale: ScalarMappable, label: str) -> None:
    ticks = ScalarFormatter()
    ticks.set_powerlimits((-3, 5))
    bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.03, 0, 0.04, 1)), format=ticks)
    bar.ax.yaxis.set_offset_position("left")
    _verbatim(bar.ax.yaxis.label, label)


def _verbatim(text: Text, words: str) -> None:
    text.set(text=str(words), parse_math=False, usetex=False)


def _label(axis: Axis, name: str, values: Array, units: tuple[tuple[str, float, float], ...]) -> None:
    extent = np.ptp(values) or abs(values).max() or 1
    unit, size = next((unit, size) for unit, size, least in units if extent >= least)
    axis.set_label_text(f"{name} ({unit})")
    axis.set_major_formatter(partial(_tick, size))


def _tick(size: float, value: float, position: int | None) -> str:
    return f"{round(value / size, 9) + 0:.10g}".replace("-", "−")
