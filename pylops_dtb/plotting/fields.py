"""Images and models."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..core import InputError, Model
from ..core.checks import Array, real_array
from .panels import (
    LENGTHS,
    add_colour_bar,
    draw_curves,
    draw_picture,
    fitting_scale,
    label_axis,
    panel_axes,
    titled,
)

_IMPEDANCE = "Impedance (MRayl)"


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

    Examples
    --------
    >>> model = Model(2000, np.full((30, 20), 2e6), spacing=10)
    >>> [ax.get_title() for ax in plotting.images({"Model": model, "Image": np.eye(30, 20)}, model)]
    ['Model', 'Image']
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a pylops_dtb.Model, not {type(model).__name__}.")
    panels = [_section(field, title, model) for title, field in titled(fields, "fields")]
    grids = [(field if isinstance(field, Model) else model).axes for field in fields.values()]
    labels = [_IMPEDANCE if isinstance(field, Model) else label for field in fields.values()]
    if model.ndim == 1:
        if len(set(labels)) > 1:
            raise InputError("1-D models and arrays have different units. Draw them in two calls.")
        (ax,) = panel_axes(axes, 1, (8, 3.2))
        draw_curves(ax, [z for (z,) in grids], list(fields), panels, labels[0], fitting_scale(panels, clip))
        label_axis(ax.xaxis, "Depth", model.axes[0], LENGTHS)
        return [ax]
    shape = model.shape[-1] * model.spacing[-1] / (model.shape[0] * model.spacing[0])
    drawn = panel_axes(axes, len(panels), (3.8, 1 + 2.8 * float(np.clip(shape, 0.5, 1.5))))
    for i, (ax, title, grid) in enumerate(zip(drawn, fields, grids, strict=True)):
        peers = [j for j, other in enumerate(labels) if other == labels[i]] if one_scale else [i]
        scale = fitting_scale([panels[j] for j in peers], clip)
        draw_picture(ax, grid[0], grid[-1], panels[i], title, scale)
        # One unit for both axes, so that lengths compare.
        extent = max(grid[0], grid[-1], key=np.ptp)
        label_axis(ax.xaxis, "Position", extent, LENGTHS)
        label_axis(ax.yaxis, "Depth", extent, LENGTHS)
        if i == peers[-1]:
            add_colour_bar(ax, scale, labels[i])
    return drawn


def _section(field: ArrayLike | Model, title: str, model: Model) -> Array:
    if isinstance(field, Model):
        array, fits = field.impedance / 1e6, field.ndim == model.ndim
    else:
        array = real_array(field, repr(title))
        fits = array.shape == model.shape
    if not fits:
        raise InputError(f"{title!r} has shape {array.shape}, but the model has {model.shape}, depth last.")
    return (array[:, array.shape[1] // 2] if array.ndim == 3 else array).astype(float)
