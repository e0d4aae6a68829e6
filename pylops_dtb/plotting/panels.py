"""What all the pictures share: axes, colour scales, and labels in the unit that suits."""

from collections.abc import Mapping, Sequence
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter

from ..core import InputError
from ..core.checks import Array, positive_number
from ..core.text import decodable

# Each unit, its size, and the least extent that it is used for.
LENGTHS = (("km", 1e3, 1e4), ("m", 1.0, 1.0), ("mm", 1e-3, 1e-3), ("µm", 1e-6, 0.0))
TIMES = (("s", 1.0, 0.2), ("ms", 1e-3, 1e-3), ("µs", 1e-6, 1e-6), ("ns", 1e-9, 1e-9), ("ps", 1e-12, 0.0))


def titled(items: Mapping, name: str) -> list:
    if not isinstance(items, Mapping) or not items:
        raise InputError(f'{name} must map titles to what is drawn, such as {{"Raw": raw, "Born": born}}.')
    return list(items.items())


def _finite(panels: list[Array]) -> Array:
    return np.concatenate([panel[np.isfinite(panel)] for panel in panels])


def signed_scale(panels: list[Array], clip: float) -> ScalarMappable:
    limit = positive_number(clip, "clip") * (abs(_finite(panels)).max(initial=0) or 1)
    return ScalarMappable(Normalize(-limit, limit), "RdBu_r")


def fitting_scale(panels: list[Array], clip: float) -> ScalarMappable:
    values = _finite(panels)
    if not values.size or values.min() <= 1e-3 * values.max():
        return signed_scale(panels, clip)
    margin = 0.05 * values.max() * (values.min() == values.max())
    return ScalarMappable(Normalize(values.min() - margin, values.max() + margin), "viridis")


def panel_axes(axes: Axes | Sequence[Axes] | None, count: int, size: tuple[float, float]) -> list[Axes]:
    if axes is None:
        axes = plt.subplots(1, count, figsize=(size[0] * count + 0.8, size[1]), layout="constrained")[1]
    drawn = list(np.ravel(np.array(axes, dtype=object)))
    if len(drawn) != count or not all(isinstance(ax, Axes) for ax in drawn):
        raise InputError(f"axes must be {count} of Matplotlib's Axes, one for each panel, not {axes!r}.")
    return drawn


def draw_picture(ax: Axes, x: Array, down: Array, values: Array, title: str, scale: ScalarMappable) -> None:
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


def draw_curves(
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


def add_colour_bar(ax: Axes, scale: ScalarMappable, label: str) -> None:
    ticks = ScalarFormatter()
    ticks.set_powerlimits((-3, 5))
    bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.03, 0, 0.04, 1)), format=ticks)
    bar.ax.yaxis.set_offset_position("left")
    _verbatim(bar.ax.yaxis.label, label)


def _verbatim(text: Text, words: str) -> None:
    text.set(text=decodable(str(words)), parse_math=False, usetex=False)


def label_axis(axis: Axis, name: str, values: Array, units: tuple[tuple[str, float, float], ...]) -> None:
    extent = np.ptp(values) or abs(values).max() or 1
    unit, size = next((unit, size) for unit, size, least in units if extent >= least)
    axis.set_label_text(f"{name} ({unit})")
    axis.set_major_formatter(partial(_tick, size))


def _tick(size: float, value: float, position: int | None) -> str:
    return f"{round(value / size, 9) + 0:.10g}".replace("-", "−")
