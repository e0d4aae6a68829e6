"""Picked velocities on their spectra."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ..core import InputError
from ..core.checks import whole_number
from ..imaging.velocity import VelocityPicks
from .panels import TIMES, add_colour_bar, draw_picture, label_axis, panel_axes


def velocity_picks(
    found: VelocityPicks, count: int = 3, *, axes: Axes | Sequence[Axes] | None = None
) -> list[Axes]:
    """Draw some velocity spectra along a line, each with its picks and the model's rms velocity.

    Peaks that the curve passes by, on its slow side, are multiples.

    Parameters
    ----------
    found : VelocityPicks
        What :func:`pylops_dtb.pick_velocities` returned.
    count : int, optional
        How many spectra to draw, spread evenly along the line.
    axes : sequence of matplotlib.axes.Axes, optional
        Where to draw: one for each.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pylops_dtb import Survey, pick_velocities, ricker
    >>> offsets, t = 50 + 25.0 * np.arange(40), 0.004 * np.arange(300)
    >>> survey = Survey([[0], [0]], 0.004, 300, ricker(25, 0.004), receivers=[offsets, 0 * offsets])
    >>> arrivals = np.hypot(0.4, offsets / 1500), np.hypot(0.8, offsets / 1768)
    >>> gather = sum(np.interp(t - a[:, None], t[: len(survey.wav)], survey.wav) for a in arrivals)
    >>> velocity_picks(pick_velocities([gather], survey, water=1500), 1)[0].get_xlabel()
    'Velocity (m/s)'
    """
    if not isinstance(found, VelocityPicks):
        raise InputError(f"found must be what pick_velocities returns, not {type(found).__name__}.")
    drawn = panel_axes(axes, whole_number(count, "count", 1), (3.6, 4.6))
    scale = ScalarMappable(Normalize(0, 1), "magma_r")
    shown = found.velocities < 1.4 * found.rms.max()
    for ax, k in zip(drawn, (2 * np.arange(count) + 1) * len(found.x) // (2 * count), strict=True):
        spectrum = found.spectra[k, shown].astype(float)
        draw_picture(ax, found.velocities[shown], found.times, spectrum, f"At {found.x[k]:.0f} m", scale)
        ax.plot(found.rms[k], found.times, color="C0", label="Model", scalex=False, scaley=False)
        times, speeds = found.picks[k].T
        ax.plot(speeds, times, "o", color="C2", fillstyle="none", label="Picks", scalex=False, scaley=False)
        ax.set_xlabel("Velocity (m/s)")
        label_axis(ax.yaxis, "Time", found.times, TIMES)
    drawn[0].legend(loc="upper right")
    add_colour_bar(drawn[-1], scale, "Coherence")
    return drawn
