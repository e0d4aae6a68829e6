"""The field next to a source, which no grid resolves.

There the field is that of a steady load, s(t) G(x, x_s) / c², with −ΔG = δ. The stencil rounds off the kink
or the pole of G, and is wrong by a tenth or more within two cells. The transform needs just these traces, so
the difference is added to them. Both forms of G are integrals of a heat kernel, a product over the axes.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import dct

from ..core import Model
from ..core.checks import Array
from .mesh import DIFFERENCE, Axis, Mesh, medium_at

_REACH = 12  # Cells, past which the stencil's steady field is as good as the true one.
_COINCIDENT = 0.1  # Cells. At the pole itself there is no true value, and the grid's own is kept.
_STRIDE = 0.5  # Of the integral, in the logarithm of the heat kernel's time.
_TIMES = np.exp(np.arange(-22, 3.1, _STRIDE))  # In cells squared.


def near_field_lack(model: Model, mesh: Mesh, source: Array, receivers: Array) -> Array:
    """For each receiver, what its trace lacks, over s(t). Positions are ``(ndim,)`` and ``(ndim, nr)``."""
    cells = np.linalg.norm(receivers - source[:, None], axis=0) / max(model.spacing)
    near = (cells < _REACH) & (cells >= _COINCIDENT * (model.ndim > 1))
    lack, points = np.zeros(len(cells)), np.column_stack([source, receivers[:, near]])
    times = _TIMES * max(model.spacing) ** 2
    true, grid = np.prod(
        [_kernels(axis, x, times) for axis, x in zip(mesh.axes, points, strict=True)], axis=0
    )
    # 1/c², in the form that keeps the records reciprocal.
    speed, impedance = medium_at(model, points, mesh.axes[-1].mirror)
    root = np.sqrt(impedance / speed)
    lack[near] = (_STRIDE * times @ (true - grid) * root * root[0] / (impedance[0] * speed[0]))[1:]
    return lack


def _kernels(axis: Axis, x: Array, times: Array) -> tuple[Array, Array]:
    """The heat kernel along one axis from ``x[0]`` to each of `x`: the true one, and the stencil's."""
    (nodes, weights), table = axis.taps(x), _stencil_kernel(tuple(times / axis.step**2))
    true, grid, times = np.zeros((len(times), len(x))), np.zeros((len(times), len(x))), times[:, None]
    for side, sign in ((1, 1), (-1, axis.mirror)):
        if sign:
            apart = np.minimum(abs(nodes[:, :, None] - side * nodes[0]), table.shape[1] - 1)
            grid += sign * ((table[:, apart] @ weights[0]) * weights).sum(axis=-1) / axis.step
            true += sign * np.exp(-((x - side * x[0]) ** 2) / (4 * times)) / np.sqrt(4 * np.pi * times)
    return true, grid


@lru_cache(maxsize=8)
def _stencil_kernel(times: tuple[float, ...]) -> Array:
    """By time and by distance in nodes, out to where it has died away."""
    count = int(10 * np.sqrt(times[-1])) + 2 * _REACH
    k = np.pi * (np.arange(count) + 0.5) / count
    symbol = sum(2 * weight * np.sin((j + 0.5) * k) for j, weight in enumerate(DIFFERENCE))
    return dct(np.exp(-np.outer(times, symbol**2))) / (2 * count)
