"""The kink of a 1-D field at its source, which no grid resolves.

Near the source the field is that of a steady load, −s(t) |z − z_s| / 2c². The stencil rounds its corner off,
with an error of first order in the spacing. A single trace is recorded just there, so it is corrected.
"""

from functools import cache

import numpy as np

from ..core import Model
from ..core.checks import Array
from .mesh import DIFFERENCE, Mesh, local_values

_REACH = 32  # nodes, past which the stencil's steady field is the true one to rounding


def kink(model: Model, mesh: Mesh, source: Array, receivers: Array) -> Array:
    """For each receiver, what its trace lacks, over s(t). Positions are ``(1,)`` and ``(1, nr)``."""
    (axis,), points = mesh.axes, np.append(source, receivers)
    nodes, weights = axis.taps(points)
    places, lack = axis.index(points), np.zeros(len(points))
    for side, sign in ((1, 1), (-1, axis.mirror)):
        apart = abs(nodes[:, :, None] - side * nodes[0])
        steady = _rounding()[np.minimum(apart, _REACH)] - apart / 2
        lack -= sign * (abs(places - side * places[0]) / 2 + ((steady @ weights[0]) * weights).sum(axis=1))
    # 1/c², in the form that keeps the records reciprocal.
    reader = local_values(model, points[None], axis.mirror)
    speed, impedance = (np.exp(reader @ np.log(field)) for field in (model.velocity, model.impedance))
    root = np.sqrt(impedance / speed)
    return (axis.step * lack * root * root[0] / (impedance[0] * speed[0]))[1:]


@cache
def _rounding() -> Array:
    """The stencil's steady field less the true one, by distance in nodes. Three points give the true one."""
    k = np.pi * (np.arange(4 * _REACH) + 0.5) / (4 * _REACH)
    symbol = sum(2 * weight * np.sin((j + 0.5) * k) for j, weight in enumerate(DIFFERENCE))
    excess = symbol**-2.0 - (2 * np.sin(k / 2)) ** -2.0
    return np.append(np.cos(np.outer(np.arange(_REACH), k)) @ excess / len(k), 0)
