"""The report of a transform."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ..core import InputError
from ..demultiple import Report
from .panels import TIMES, label_axis, panel_axes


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

    Examples
    --------
    >>> wav, t = ricker(25, 0.004), 0.004 * np.arange(200) - 0.06
    >>> direct = t * np.exp(-((25 * np.pi * t) ** 2))  # the wavelet's integral
    >>> data = direct + sum(2 * 0.4**k * np.roll(direct, 40 * k) for k in (1, 2, 3, 4))
    >>> len(plotting.report(DataToBorn(direct, 0.004, wav, surface="rigid").transform(data).report))
    2
    """
    if not isinstance(report, Report):
        raise InputError(f"report must be the .report of a result, not {type(report).__name__}.")
    history, traces = panel_axes(axes, 2, (4.6, 3.6))
    history.plot(report.times, report.reflection)
    history.axhline(1, color="C3", label="Recursion fails")
    history.axvline(report.trusted_until, color="0.4", linestyle="--", label="Trusted until")
    history.set(ylim=(0, 1.05), ylabel="Largest reflection coefficient", title=f"Verdict: {report.verdict}")
    history.legend(loc="best")
    label_axis(history.xaxis, "Time", np.r_[report.times, report.trusted_until], TIMES)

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
