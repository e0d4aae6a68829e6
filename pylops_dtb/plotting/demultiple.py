"""A demultiple as processors judge it: before, after and the difference, in four displays."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..core import InputError, Survey
from ..core.checks import Array, finite_array, finite_number
from ..demultiple.traces.stacking import apply_nmo, autocorrelation, semblance, velocity_function
from .pairs import Pair
from .panels import LENGTHS, TIMES, add_colour_bar, draw_picture, label_axis, panel_axes

_VELOCITIES = np.linspace(1200, 3600, 97)  # m/s: from well under water's to that of deep sediments.

Where = Axes | Sequence[Axes] | None


def near_traces(
    before: ArrayLike,
    after: ArrayLike,
    survey: Survey,
    *,
    power: float = 1.0,
    cdps: ArrayLike | None = None,
    axes: Where = None,
) -> list[Axes]:
    """Draw each shot's nearest live trace before and after a demultiple, and what was taken out.

    A surface multiple repeats the sea floor at twice its time, and with twice its dip.

    Parameters
    ----------
    before, after : array_like
        Records ``(ns, nr, nt)`` in one unit. They may be memory-mapped, and NaN marks a missing trace.
    survey : Survey
        Their positions and clock. It needs no wavelet.
    power : float, optional
        The display's gain is time to this power.
    cdps : array_like, optional
        The CDP number of each trace, ``(ns, nr)``, to stand for positions, as in ``gathers.header("cdp")``.
    axes : sequence of matplotlib.axes.Axes, optional
        Where to draw the three panels.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pylops_dtb import Survey
    >>> survey = Survey([[0, 25, 50], [6, 6, 6]], 0.004, 100, None)
    >>> raw = np.random.default_rng(0).normal(size=survey.shape)
    >>> [ax.get_title() for ax in near_traces(raw, 0.8 * raw, survey)]
    ['Near traces before', 'After', 'Difference']
    """
    pair = Pair.of(before, after, survey, cdps=cdps)
    x, traces = pair.nearest()
    return _amplitudes(axes, "Near traces", x, survey.times, traces, power, pair.numbered)


def autocorrelations(
    before: ArrayLike,
    after: ArrayLike,
    survey: Survey,
    *,
    power: float = 1.0,
    cdps: ArrayLike | None = None,
    axes: Where = None,
) -> list[Axes]:
    """Draw the autocorrelations of the near traces before and after, and of what was taken out.

    Multiples show as a band at the lag of their period. The parameters are those of `near_traces`.

    Examples
    --------
    >>> from pylops_dtb import Survey
    >>> survey = Survey([[0, 25, 50], [6, 6, 6]], 0.004, 100, None)
    >>> raw = np.random.default_rng(0).normal(size=survey.shape)
    >>> autocorrelations(raw, 0.8 * raw, survey)[0].get_ylabel()
    'Lag (s)'
    """
    pair = Pair.of(before, after, survey, cdps=cdps)
    x, traces = pair.nearest()
    panels = autocorrelation(traces * _gain(survey.times, power))
    scale = ScalarMappable(Normalize(-0.4, 0.4), "RdBu_r")
    lags = survey.dt * np.arange(panels.shape[-1])
    return _three(axes, "Autocorrelations", x, lags, panels, scale, ("Lag", "Correlation"), pair.numbered)


def velocity_spectra(
    before: ArrayLike,
    after: ArrayLike,
    survey: Survey,
    velocity: ArrayLike | None = None,
    *,
    midpoint: float | None = None,
    velocities: ArrayLike | None = None,
    by_gather: bool = False,
    cdps: ArrayLike | None = None,
    axes: Where = None,
) -> list[Axes]:
    """Draw the semblance of one midpoint before and after a demultiple, and of what was taken out.

    Multiples lie at lower velocities than the primaries of their time. Semblance shows coherence and not
    strength, so a remnant stands out until it is 20 dB down: judge its size on `stacks`.

    Parameters
    ----------
    before, after, survey, cdps, axes
        As in `near_traces`.
    velocity : array_like, optional
        A velocity function, as in `stacks`, to draw on top.
    midpoint : float, optional
        Its x in m, or with `cdps` its number. By default the line's middle. Its neighbours join it, up to one
        shot's number of traces.
    velocities : array_like, optional
        Those to scan, in m/s. By default a range round `velocity`, or else 1,200 to 3,600.
    by_gather : bool, optional
        Each gather is one midpoint's already, at the x of its source.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pylops_dtb import Survey
    >>> survey = Survey([[0, 25, 50], [6, 6, 6]], 0.004, 100, None)
    >>> raw = np.random.default_rng(0).normal(size=survey.shape)
    >>> velocity_spectra(raw, 0.8 * raw, survey, midpoint=25)[0].get_title()
    'Semblance at 25 m before'
    """
    pair, times = Pair.of(before, after, survey, by_gather, cdps), survey.times
    picked = None if velocity is None else velocity_function(velocity, times)
    if velocities is not None:
        scanned = np.unique(finite_array(velocities, "velocities")).astype(float)
        if len(scanned) < 2 or scanned[0] <= 0:
            raise InputError("velocities must hold at least two different positive numbers.")
    else:
        scanned = _VELOCITIES if picked is None else np.linspace(0.8 * picked.min(), 1.3 * picked.max(), 97)
    x, offsets, traces = pair.at_midpoint(midpoint)
    power = (abs(np.fft.rfft(traces[0])) ** 2).sum(axis=0)[1:]
    period = survey.nt / (1 + np.searchsorted(np.cumsum(power), power.sum() / 2))
    panels = semblance(traces * _gain(times, 1), offsets, times, scanned, max(round(period), 3))
    scale = ScalarMappable(Normalize(0, np.quantile(panels[0], 0.999) or 1), "magma_r")
    drawn = _three(axes, f"Semblance at {pair.name(x)}", scanned, times, panels, scale, ("Time", "Semblance"))
    for ax in drawn:
        ax.set_xlabel("Velocity (m/s)")
        ax.xaxis.set_major_formatter("{x:g}")
        if picked is not None:
            ax.plot(picked, times, color="C0", linewidth=1, scalex=False, scaley=False)
    return drawn


def stacks(
    before: ArrayLike,
    after: ArrayLike,
    survey: Survey,
    velocity: ArrayLike,
    *,
    power: float = 1.0,
    by_gather: bool = False,
    cdps: ArrayLike | None = None,
    axes: Where = None,
) -> list[Axes]:
    """Draw the midpoint stack before and after a demultiple, and that of what was taken out.

    An event that the difference shares with the stack after it is a primary that was harmed.

    Parameters
    ----------
    before, after, survey, power, cdps, axes
        As in `near_traces`. The records are read one shot at a time.
    velocity : float or array_like
        The stacking velocity in m/s, or pairs ``(n, 2)`` of a two-way time in s and a velocity, for the whole
        line. Samples that the correction stretches by more than half are muted.
    by_gather : bool, optional
        Each gather is one midpoint's already, at the x of its source.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pylops_dtb import Survey
    >>> survey = Survey([[0, 25, 50], [6, 6, 6]], 0.004, 100, None)
    >>> raw = np.random.default_rng(0).normal(size=survey.shape)
    >>> stacks(raw, 0.8 * raw, survey, [(0.1, 1500), (0.3, 1900)])[0].images[0].get_array().shape
    (100, 5)
    """
    pair, times = Pair.of(before, after, survey, by_gather, cdps), survey.times
    picked = velocity_function(velocity, times)
    x, bins = pair.bins()
    sums, fold = np.zeros((3, len(x), survey.nt)), np.zeros((len(x), survey.nt))
    for shot in range(survey.shape[0]):
        traces, present = pair.take(shot, slice(None))
        flat, live = apply_nmo(traces, pair.offsets[shot], times, picked)
        for channel in np.flatnonzero(present):
            sums[:, bins[shot, channel]] += flat[:, channel]
            fold[bins[shot, channel]] += live[channel]
    if not fold[:, 1:].any():
        raise InputError(
            f"At {picked.min():g} to {picked.max():g} m/s, every sample is muted for its stretch. Velocities "
            "must be in m/s."
        )
    return _amplitudes(axes, "Stack", x, times, sums / np.maximum(fold, 1), power, pair.numbered)


def _gain(times: Array, power: float) -> Array:
    if finite_number(power, "power") < 0:
        raise InputError(f"power must not be negative, but it is {power:g}.")
    return (times.clip(0) / abs(times).max()) ** power


def _amplitudes(
    axes: Where, name: str, x: Array, times: Array, panels: Array, power: float, numbered: bool
) -> list[Axes]:
    """All three on the scale of the first."""
    panels = panels * _gain(times, power)
    sizes = abs(panels[0][panels[0] != 0])
    limit = np.quantile(sizes, 0.99) if sizes.size else 1.0
    scale = ScalarMappable(Normalize(-limit, limit), "RdBu_r")
    return _three(
        axes, name, x, times, panels, scale, ("Time", "Amplitude, gained" if power else "Amplitude"), numbered
    )


def _three(
    axes: Where,
    name: str,
    x: Array,
    down: Array,
    panels: Array,
    scale: ScalarMappable,
    labels: tuple[str, str],
    numbered: bool = False,
) -> list[Axes]:
    drawn, placed = panel_axes(axes, 3, (3.6, 4.2)), (np.diff(x) > 0).all()
    for ax, title, panel in zip(drawn, (f"{name} before", "After", "Difference"), panels, strict=True):
        draw_picture(ax, x if placed else np.arange(len(x)), down, panel, title, scale)
        if placed and numbered:
            ax.set_xlabel("CDP")
            ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            ax.xaxis.set_major_formatter("{x:.0f}")
        elif placed:
            label_axis(ax.xaxis, "Position", x, LENGTHS)
        else:
            ax.set_xlabel("Source")
        label_axis(ax.yaxis, labels[0], down, TIMES)
    add_colour_bar(drawn[-1], scale, labels[1])
    return drawn
