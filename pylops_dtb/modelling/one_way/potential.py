"""From δq on the model's grid to the scattering potential on the levels of a line."""

from math import comb

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.sparse import csr_array, vstack
from scipy.special import i0

from ...core.checks import Array
from .layout import FULLNESS, TAPS, Layout, Levels

_REACH = 12  # Nodes on each side of a second derivative. It is 2 % weak at 2.5 points to the wavelength.
_KAISER = 4.2  # The interpolator's window, for errors of 0.3 % in mid-band and 2.5 % at the edge of FULLNESS.
_ACROSS = 0.88  # Cycles a column that pass sideways. The full band would let aliases stripe the image.


class Potential:
    """The linear map from δq to ½ Δδq times area, as the complex weight of each level and column.

    It is the transpose of interpolating the product of two fields from the levels to the model's nodes.
    """

    def __init__(self, layout: Layout, groups: list[Levels], dtype: np.dtype) -> None:
        model, self.dtype = layout.model, np.result_type(dtype, np.complex64)
        (x, z), (hx, hz) = model.axes, model.spacing
        self.shape = groups[-1].rows.stop, len(layout.x)
        # One-way waves know nothing above the sensors, so δq is held constant there.
        sensors = max(layout.survey.sensors[1].min(), layout.receivers[1].min())
        last = int(np.searchsorted(z, layout.bottom))
        first = min(int(np.searchsorted(z, sensors)), last)
        columns, copy_x, curve_x = _extend(0, len(x) - 1, len(x), hx)
        rows, copy_z, curve_z = _extend(first, last, len(z), hz)
        self._terms = [(a.astype(dtype), b.astype(dtype)) for a, b in ((curve_x, copy_z), (copy_x, curve_z))]
        # Each of the two waves grows with the root of the velocity.
        speeds = model.velocity[np.ix_(columns.clip(0, len(x) - 1), rows.clip(first, last))]
        self._scale = (speeds.T * (hx * hz / 2 / layout.water)).astype(dtype, order="C")

        if hx <= layout.dx:
            # Beyond the model, its edge columns go on.
            start, stop = (np.rint((layout.x[[0, -1]] - x[0]) / hx)).astype(int)
            nodes = np.arange(start, stop + 1)
            spread = _interpolator(
                (x[0] + hx * nodes - layout.x[0]) / layout.dx, len(layout.x), width=_ACROSS
            ).T
            across = spread @ _selector((nodes - columns[0]).clip(0, len(columns) - 1), len(columns))
        else:
            places = ((layout.x - x[0]) / hx - columns[0]).clip(TAPS, len(columns) - 1 - TAPS)
            across = _interpolator(places, len(columns)) * (layout.dx / hx)
        self._across = csr_array(across, dtype=dtype)
        depths, parts = z[0] + hz * rows, []
        for group in groups:
            count = len(group.depths)
            # Where the levels' spacing changes, a kink would pass for a reflector.
            places = CubicSpline(group.depths, np.arange(count), extrapolate=False)(depths)
            places = np.nan_to_num(places, nan=count + TAPS)
            parts.append(_interpolator(places, count, -FULLNESS / 2).T)
        self._down = csr_array(vstack(parts), dtype=self.dtype)

    def forward(self, dq: Array) -> Array:
        """Compute the potential of δq."""
        dq = dq.astype(self._scale.dtype, copy=False)
        curvature = sum(down @ (across @ dq).T for across, down in self._terms) * self._scale
        return self._down @ (self._across @ curvature.T).T

    def adjoint(self, potential: Array) -> Array:
        """Apply the adjoint of `forward`, taken as a map between real numbers."""
        curvature = (self._across.T @ (self._down.T @ potential.conj()).real.T).T * self._scale
        return np.add(*(across.T @ (down.T @ curvature).T for across, down in self._terms))


def _extend(first: int, last: int, count: int, step: float) -> tuple[Array, csr_array, csr_array]:
    """Continue the nodes `first` to `last` of `count` by their end values, as far as a derivative feels them.

    Returns the numbers of the new nodes, and the matrices for the values and the second derivative at them.
    """
    nodes, lags = np.arange(first - _REACH, last + _REACH + 1), range(1, _REACH + 1)
    copy = _selector(nodes.clip(first, last), count)
    curve = 0 * copy
    for lag in lags:
        weight = (
            -2 * (-1) ** lag * comb(2 * _REACH, _REACH + lag) / comb(2 * _REACH, _REACH) / (lag * step) ** 2
        )
        before, after = (_selector((nodes + side).clip(first, last), count) for side in (-lag, lag))
        curve = curve + weight * (before + after - 2 * copy)
    return nodes, copy, curve


def _selector(chosen: Array, count: int) -> csr_array:
    return csr_array((np.ones(len(chosen)), chosen, np.arange(len(chosen) + 1)), (len(chosen), count))


def _interpolator(places: Array, count: int, centre: float = 0.0, width: float = 1.0) -> csr_array:
    """Build the matrix that reads `count` samples at `places`, in a band of this `centre` and `width`."""
    samples = np.floor(places).astype(int)[:, None] + np.arange(1 - TAPS, TAPS + 1)
    lag = places[:, None] - samples
    # The window ends at zero, since the Laplacian would make stripes of a jump.
    weights = np.sinc(width * lag) * (i0(_KAISER * np.sqrt((1 - (lag / TAPS) ** 2).clip(0))) - 1)
    weights /= weights.sum(axis=1, keepdims=True)
    if centre:
        weights = weights * np.exp(2j * np.pi * centre * lag)
    inside = (samples >= 0) & (samples < count)
    return csr_array((weights[inside], (np.nonzero(inside)[0], samples[inside])), (len(places), count))
