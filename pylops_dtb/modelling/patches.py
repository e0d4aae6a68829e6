"""Which sensors matter to which part of the mesh."""

from dataclasses import dataclass
from itertools import pairwise, product
from math import ceil, prod

import numpy as np

from ..core import Survey
from ..core.checks import Array
from .mesh import RADIUS, Mesh

_EDGE = {1: 4096, 2: 32, 3: 12}  # nodes along a patch's side, by dimension

Box = tuple[slice, ...]


@dataclass(frozen=True)
class Pairs:
    """A survey's distinct sensor positions, and its distinct pairs of source and receiver.

    `sources` and `receivers` number the positions of each pair, sorted by source. `of_trace` numbers the pair
    of each trace.
    """

    positions: Array
    sources: Array
    receivers: Array
    of_trace: Array

    @classmethod
    def of(cls, survey: Survey) -> "Pairs":
        """Positions count as one if they differ by rounding alone."""
        ns, nr, _ = survey.shape
        every = np.hstack([survey.sensors, survey.receivers.reshape(survey.ndim, -1)])
        rounded = np.rint(every * (1e11 / (abs(every).max() or 1))).astype(np.int64)
        _, first, number = np.unique(rounded, axis=1, return_index=True, return_inverse=True)
        number = number.ravel()
        codes = number[:ns, None] * len(first) + number[ns:].reshape(-1, nr)
        distinct, of_trace = np.unique(codes.ravel(), return_inverse=True)
        return cls(every[:, first], distinct // len(first), distinct % len(first), of_trace)


@dataclass(frozen=True)
class Patch:
    """A box of nodes, and the pairs whose echoes from it arrive before the record ends.

    `sensors` numbers the positions that those pairs use. `sources` and `receivers` index `sensors`, and
    `cells` places each pair in the flattened matrix of `sources` by `receivers`.
    """

    box: Box
    pairs: Array
    sensors: Array
    sources: Array
    receivers: Array
    cells: Array


def reached_patches(mesh: Mesh, pairs: Pairs, reach: float) -> list[Patch]:
    """The patches through which some pair has a path of at most `reach` metres."""
    edge, patches = _EDGE[len(mesh.axes)], []
    cuts = [np.linspace(0, n, ceil(n / edge) + 1).astype(int).tolist() for n in mesh.shape]
    steps, index = np.array([[axis.step] for axis in mesh.axes]), mesh.index(pairs.positions)
    for corners in product(*map(pairwise, cuts)):
        low, high = np.array(corners).T[:, :, None]
        distance = np.linalg.norm(
            steps * np.maximum(np.maximum(low - index, index - high) - RADIUS, 0), axis=0
        )
        reaching = np.flatnonzero(distance[pairs.sources] + distance[pairs.receivers] <= reach)
        if len(reaching):
            sources, row = np.unique(pairs.sources[reaching], return_inverse=True)
            receivers, column = np.unique(pairs.receivers[reaching], return_inverse=True)
            sensors = np.union1d(sources, receivers)
            box = tuple(slice(*ends) for ends in corners)
            places = np.searchsorted(sensors, sources), np.searchsorted(sensors, receivers)
            cells = row * len(receivers) + column
            patches.append(Patch(box, reaching.astype(np.int32), sensors, *places, cells.astype(np.int32)))
    return patches


def box_shape(box: Box) -> tuple[int, ...]:
    """Nodes along each side."""
    return tuple(side.stop - side.start for side in box)


def box_size(box: Box) -> int:
    """Nodes in all."""
    return prod(box_shape(box))


def enclosing(boxes: list[Box]) -> Box:
    """The least box that holds all."""
    return tuple(
        slice(min(s.start for s in sides), max(s.stop for s in sides)) for sides in zip(*boxes, strict=True)
    )
