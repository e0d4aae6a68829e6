"""The staggered grid: where its points lie, its absorbing layers, and how models and sensors reach it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from math import ceil, floor, prod

import numpy as np
from scipy.sparse import csr_array

from ..core import Model, Survey
from ..core.checks import MIRROR, Array

# The eighth-order derivative at a half point: weights of f(+½) − f(−½), f(+3/2) − f(−3/2), ...
DIFFERENCE = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)
RADIUS = len(DIFFERENCE)

_MEDIUM_POINTS = 8  # of the polynomial that takes a model to the half points

# Absorbing layers: least thickness in cells by dimension, mean loss in nepers a cell, power of the profile,
# and the loss in nepers that the most oblique direct wave must suffer on its way in and out.
_THINNEST = {1: 40, 2: 14, 3: 10}
_LOSS_PER_CELL = 0.7
_POWER = 3
_ROUND_TRIP_LOSS = 12.0


@dataclass(frozen=True)
class Axis:
    """Nodes at ``start + step * i``, half points half a step further, and a layer of cells at each end."""

    start: float
    step: float
    size: int
    layers: tuple[int, int]
    mirror: int

    def points(self, shift: float = 0.0) -> Array:
        """Coordinates of the nodes, or with a `shift` of ½ of the half points."""
        return self.start + self.step * (np.arange(self.size) + shift)

    def index(self, coordinates: Array) -> Array:
        """Coordinates as fractional node numbers."""
        return (coordinates - self.start) / self.step

    def absorption(self, shift: float = 0.0) -> Array:
        """Loss in nepers a metre: the layers' damping rate over the wave speed."""
        i, (before, after) = np.arange(self.size) + shift, self.layers
        depth = np.maximum((before - i) / max(before, 1), (i - (self.size - 1 - after)) / after)
        return (_POWER + 1) * _LOSS_PER_CELL / self.step * np.maximum(depth, 0) ** _POWER

    @property
    def shares(self) -> Array:
        """The part of a cell that each node owns: half on a mirror."""
        return np.where((np.arange(self.size) == 0) & (self.mirror != 0), 0.5, 1.0)

    def taps(self, coordinates: Array, staggered: bool = False) -> tuple[Array, Array]:
        """Points and weights that interpolate the pressure, or if `staggered` the flow along this axis."""
        points, weights = _lagrange(self.index(coordinates) - 0.5 * staggered, 2 * RADIUS)
        if not self.mirror:
            return points, weights
        sign = -self.mirror if staggered else self.mirror
        if sign < 0 and not staggered:
            weights[points == 0] = 0
        weights[coordinates < 0] = 0
        return np.where(points < 0, -points - staggered, points), np.where(
            points < 0, sign * weights, weights
        )

    def reading(self, coordinates: Array, staggered: bool) -> csr_array:
        """`taps` as a matrix."""
        return _rows(*self.taps(coordinates, staggered), self.size)

    def difference(self) -> csr_array:
        """The derivative from nodes to half points, of a function that is even about the surface."""
        columns = np.arange(self.size)[:, None] + np.arange(1 - RADIUS, RADIUS + 1)
        weights = np.concatenate([-np.flip(DIFFERENCE), DIFFERENCE]) / self.step
        return _rows(abs(columns) if self.mirror else columns, weights, self.size)


@dataclass(frozen=True)
class Mesh:
    """The model's grid, carried up to the surface and out through the absorbing layers."""

    axes: tuple[Axis, ...]

    @classmethod
    def around(cls, model: Model, survey: Survey) -> "Mesh":
        """The mesh for a survey. It depends on the model's grid, but not on its values."""
        sources, receivers = survey.sensors, survey.receivers.reshape(model.ndim, -1, survey.shape[1])
        offsets = abs(receivers - sources[:, :, None]).max(axis=(1, 2))
        axes = []
        for i, (grid, step) in enumerate(zip(model.axes, model.spacing, strict=True)):
            mirror = MIRROR[survey.surface] if i == model.ndim - 1 else 0
            zero = 0.0 if mirror else grid[0]
            sensors = (np.append(sources[i], receivers[i]) - zero) / step
            first = 0 if mirror else min(-1, floor(sensors.min()) - RADIUS)
            last = max(ceil((grid[-1] - zero) / step - 1e-6) + 1, ceil(sensors.max()) + RADIUS)
            along = float(np.linalg.norm(np.delete(offsets, i))) / step
            before = 0 if mirror else _thickness(sensors.min() - first, along, model.ndim)
            after = _thickness(last - sensors.max(), along, model.ndim)
            size = before + last - first + 1 + after
            axes.append(Axis(float(zero + (first - before) * step), step, size, (before, after), mirror))
        return cls(tuple(axes))

    @property
    def shape(self) -> tuple[int, ...]:
        """Nodes along each axis."""
        return tuple(axis.size for axis in self.axes)

    @property
    def volumes(self) -> Array:
        """Volume that each node owns. It varies with depth alone."""
        return prod(axis.step for axis in self.axes) * self.axes[-1].shares

    def index(self, positions: Array) -> Array:
        """Positions ``(ndim, m)`` as fractional node numbers."""
        return np.array([axis.index(x) for axis, x in zip(self.axes, positions, strict=True)])

    def resampling(self, model: Model, staggered: int | None = None) -> list[csr_array]:
        """A matrix for each axis, from the model's grid to the nodes or to the half points of one axis."""
        matrices = []
        for i, (axis, origin, size) in enumerate(zip(self.axes, model.origin, model.shape, strict=True)):
            index = (axis.points(0.5 * (i == staggered)) - origin) / axis.step
            nodes, weights = _lagrange(index, _MEDIUM_POINTS)
            matrices.append(_rows(np.maximum(nodes, top_row(model, axis.mirror)), weights, size))
        return matrices

    def sampling(self, positions: Array) -> csr_array:
        """The matrix that reads the flattened pressure at `positions`. Its transpose spreads a source."""
        factors = [axis.taps(x) for axis, x in zip(self.axes, positions, strict=True)]
        return _tensor_rows(factors, self.shape)


def top_row(model: Model, mirror: int) -> int:
    """The first index in depth that the waves feel. What a model holds above a mirror is ignored."""
    return max(ceil(-model.origin[-1] / model.spacing[-1] - 1e-6), 0) if mirror else 0


def slowest(model: Model, survey: Survey) -> float:
    """The least velocity that the waves feel."""
    return float(model.velocity[..., top_row(model, MIRROR[survey.surface]) :].min())


def local_values(model: Model, positions: Array, mirror: int) -> csr_array:
    """The matrix that reads a flattened model at `positions`, from the corners of their cells alone."""
    factors = []
    for x, origin, step, size in zip(positions, model.origin, model.spacing, model.shape, strict=True):
        nodes, weights = _lagrange((x - origin) / step, 2)
        factors.append((nodes.clip(0, size - 1), weights))
    factors[-1] = np.maximum(factors[-1][0], top_row(model, mirror)), factors[-1][1]
    return _tensor_rows(factors, model.shape)


def medium_at(model: Model, positions: Array, mirror: int) -> tuple[Array, Array]:
    """c and σ at sensors. Only the corners of their cells are read, as every shot asks for them."""
    reader = local_values(model, positions, mirror)
    logs = np.log([model.velocity.ravel()[reader.indices], model.impedance.ravel()[reader.indices]])
    speed, impedance = np.exp(np.add.reduceat(reader.data * logs, reader.indptr[:-1], axis=1))
    return speed, impedance


def modulus_at(model: Model, positions: Array, mirror: int) -> Array:
    """σc at sensors."""
    return np.multiply(*medium_at(model, positions, mirror))


def along(matrix: csr_array, values: Array, axis: int) -> Array:
    """`matrix` applied along one axis."""
    front = np.moveaxis(values, axis, 0)
    return np.moveaxis((matrix @ front.reshape(len(front), -1)).reshape(-1, *front.shape[1:]), 0, axis)


def along_each(matrices: Sequence[csr_array], values: Array) -> Array:
    """One matrix applied along each axis."""
    return reduce(lambda result, i: along(matrices[i], result, i), range(len(matrices)), values)


def _thickness(gap: float, offset: float, ndim: int) -> int:
    """Cells of a layer `gap` cells from the sensors. Its loss falls with the cosine of the incidence."""
    cells = _THINNEST[ndim]
    while 2 * _LOSS_PER_CELL * cells * np.cos(np.arctan2(offset, 2 * (gap + cells))) < _ROUND_TRIP_LOSS:
        cells += 1
    return cells


def _lagrange(index: Array, points: int) -> tuple[Array, Array]:
    """The `points` nodes around each fractional index, and their weights."""
    index = np.where(abs(index - np.rint(index)) < 1e-9, np.rint(index), index)
    nodes = np.floor(index).astype(int)[:, None] + np.arange(1 - points // 2, points // 2 + 1)
    weights, k = np.ones(nodes.shape), np.arange(points)
    for j in k:
        weights[:, k != j] *= (index - nodes[:, j])[:, None] / (k[k != j] - j)
    return nodes, weights


def _tensor_rows(factors: list[tuple[Array, Array]], shape: tuple[int, ...]) -> csr_array:
    columns, weights = factors[0]
    for (nodes, more), size in zip(factors[1:], shape[1:], strict=True):
        columns = (columns[:, :, None] * size + nodes[:, None]).reshape(len(nodes), -1)
        weights = (weights[:, :, None] * more[:, None]).reshape(len(nodes), -1)
    return _rows(columns, weights, prod(shape))


def _rows(columns: Array, weights: Array, size: int) -> csr_array:
    """A matrix from each row's columns and weights. Past its ends a vector continues by its end values."""
    rows, columns, weights = np.broadcast_arrays(np.arange(len(columns))[:, None], columns, weights)
    matrix = csr_array(
        (weights.ravel(), (rows.ravel(), columns.ravel().clip(0, size - 1))), (len(rows), size)
    )
    matrix.eliminate_zeros()
    return matrix
