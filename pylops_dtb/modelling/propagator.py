"""A medium made ready for time stepping, and one shot running through it."""

from math import prod
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..core import Model
from ..core.checks import Array
from ..core.jobs import stop_if_cancelled
from .mesh import DIFFERENCE, Mesh, along, along_each, modulus_at
from .stencil import HALO, TimeLoop, aligned, aligned_zeros, axis_names, prepare

# The step over the largest stable one at constant impedance. The rest is room for impedance contrasts.
_COURANT = 0.85
_UPDATES_PER_CALL = 2e7  # well under a second, so that Ctrl-C is prompt


class Propagator:
    """The coefficients of the time loop for one model, shared by all its shots.

    Attributes
    ----------
    step : float
        The time step in s.
    modulus : numpy.ndarray
        σc on the nodes.
    buoyancy : list of numpy.ndarray
        c/σ on the half points of each axis.
    damping : list of numpy.ndarray
        The absorbing layers' rate d in 1/s, on the nodes of each axis.
    """

    def __init__(self, model: Model, mesh: Mesh, dtype: np.dtype, longest_step: float = np.inf) -> None:
        self.model, self.mesh, self.dtype = model, mesh, dtype
        log_c, q = np.log(model.velocity), np.log(model.impedance)
        self.modulus = np.exp(along_each(mesh.resampling(model), log_c + q))
        self.buoyancy = [np.exp(along_each(mesh.resampling(model, i), log_c - q)) for i in range(model.ndim)]
        fastest = float(model.velocity.max())
        limit = 1 / (fastest * sum(map(abs, DIFFERENCE)) * np.linalg.norm(1 / np.array(model.spacing)))
        self.step = self._stable(min(_COURANT * float(limit), longest_step))
        self.damping = [fastest * axis.absorption() for axis in mesh.axes]
        self.nodes_per_step = [_group_speed(fastest * self.step / h) for h in model.spacing]
        self.unit = float(np.median(self.modulus))  # keeps the loop's numbers near one
        self.padded = padded_shape(mesh)
        self.arrays = self._coefficients(fastest)
        prepare(model.ndim, dtype)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle or a copy loses the alignment that the compiled loop relies on.
        vars(self).update(state)
        self.arrays = {name: aligned(array, self.dtype) for name, array in self.arrays.items()}

    def scale(self, pulse: Array) -> float:
        """What turns the fields of a `Shot` that fires `pulse` into physical values."""
        return float(abs(pulse).max()) * self.step / prod(self.model.spacing)

    def _stable(self, step: float) -> float:
        """`step`, or less if sharp contrasts of impedance need it: leapfrog needs step² ‖L Lᵀ‖ < 4.

        For any positive x, the largest entry of |L| |L|ᵀ x / x bounds the norm from above (Collatz and
        Wielandt), and power iteration tightens the bound.
        """
        shares = self.mesh.axes[-1].shares
        differences = [abs(axis.difference()) for axis in self.mesh.axes]
        x = np.sqrt(self.modulus)
        for _ in range(30):
            y = np.zeros_like(x)
            for i, (d, b) in enumerate(zip(differences, self.buoyancy, strict=True)):
                y += along(d.T, b * along(d, x, i) * (shares if i < x.ndim - 1 else 1), i)
            y *= self.modulus / shares
            allowed = 0.99 * 2 / np.sqrt((y / x).max())
            if step <= allowed:
                return step
            x = np.maximum(y / y.max(), 1e-200)
        return float(allowed)

    def _coefficients(self, fastest: float) -> dict[str, Array]:
        def padded(values: Array, shape: tuple[int, ...]) -> Array:
            array = aligned_zeros(shape, self.dtype)
            array[tuple(slice(HALO, HALO + n) for n in values.shape)] = values
            return array

        ndim = self.model.ndim
        arrays = {"stiffness": padded(self.modulus / self.unit, self.padded)}
        if self.mesh.axes[-1].mirror < 0:
            arrays["stiffness"][..., HALO] = 0
        for i, (name, axis) in enumerate(zip(axis_names(ndim), self.mesh.axes, strict=True)):
            gain = 1 / (1 + fastest * axis.absorption(0.5) * self.step / 2)
            scale = gain.reshape(-1, *[1] * (ndim - 1 - i)) * self.unit * (self.step / axis.step) ** 2
            arrays[f"buoyancy_{name}"] = padded(scale * self.buoyancy[i], self.padded)
            arrays[f"decay_{name}"] = padded(2 * gain - 1, self.padded[i : i + 1])
            arrays[f"gain_{name}"] = padded(1 / (1 + self.damping[i] * self.step / 2), self.padded[i : i + 1])
        return arrays


class Shot:
    """The waves of one source, from rest.

    Only the nodes that the waves have reached, and from which they can still reach a receiver, are stepped.

    Parameters
    ----------
    source : numpy.ndarray
        Its position, ``(ndim,)``.
    pulse : numpy.ndarray
        The time integral of s(t), at the middle of each step. Its length is the number of steps.
    receivers : numpy.ndarray
        Where to record, ``(ndim, nr)``.
    watched : tuple of slice, optional
        Nodes whose fields will be read, besides those at the receivers.

    Attributes
    ----------
    scale : float
        Multiplies `pressure`, `dual` and `traces` to give physical values.
    traces : numpy.ndarray
        The pressure at the receivers after each step, ``(steps, nr)``.
    """

    def __init__(
        self,
        propagator: Propagator,
        source: Array,
        pulse: Array,
        receivers: Array,
        watched: tuple[slice, ...] | None = None,
    ) -> None:
        mesh, dtype, source = propagator.mesh, propagator.dtype, source[:, None]
        self._propagator, self._taken, self._steps = propagator, 0, len(pulse)
        self._stride = int(
            np.clip(_UPDATES_PER_CALL // prod(propagator.padded), 1, max(16, len(pulse) // 40))
        )
        self._speed, self._shape = propagator.nodes_per_step, mesh.shape
        # A numerical front has a precursor, whose width grows as the cube root of the time.
        self._fringe = dtype.itemsize / 4 * (6 + 1.5 * len(pulse) ** (1 / 3))
        self._source = mesh.index(source)[:, 0].tolist()
        recording = mesh.index(receivers)
        if watched is not None:
            recording = np.hstack([recording, [(nodes.start, nodes.stop) for nodes in watched]])
        self._recording = [(float(x.min()), float(x.max())) for x in recording]
        self._inside = tuple(slice(HALO, HALO + n) for n in mesh.shape)

        # Weighting the source by σc, node by node, makes it the exact transpose of a receiver.
        spread = mesh.sampling(source)
        nodes = np.unravel_index(spread.indices, mesh.shape)
        own = modulus_at(propagator.model, source, mesh.axes[-1].mirror)
        spread.data *= propagator.modulus[nodes] / own / mesh.axes[-1].shares[nodes[-1]]
        self.scale = propagator.scale(pulse)
        self.traces = aligned_zeros((len(pulse), receivers.shape[1]), dtype)
        names = ["p", *(f"{kind}_{x}" for kind in ("v", "memory") for x in axis_names(len(source)))]
        self._fields = {name: aligned_zeros((1, *propagator.padded), dtype) for name in names}
        arrays = {"pulse": aligned(pulse / abs(pulse).max(), dtype), "traces": self.traces}
        arrays |= _taps("source", spread, mesh, dtype) | _taps(
            "receiver", mesh.sampling(receivers), mesh, dtype
        )
        self._loop = TimeLoop(propagator.arrays | self._fields | arrays, mesh.axes[-1].mirror)

    @property
    def pressure(self) -> Array:
        """A view of the pressure on the nodes, after the steps taken so far."""
        return self._fields["p"][0][self._inside]

    def dual(self, axis: int) -> Array:
        """Minus the particle velocity along `axis`, on its half points and half a step before `pressure`."""
        medium = self._propagator
        scaled = self._fields[f"v_{axis_names(medium.model.ndim)[axis]}"][0][self._inside]
        return scaled.astype(float) * medium.mesh.axes[axis].step / (medium.unit * medium.step)

    def arrival(self, box: tuple[slice, ...]) -> float:
        """The number of steps before which the field in `box` is zero."""
        gaps = [max(side.start - x, x - side.stop) for side, x in zip(box, self._source, strict=True)]
        return max((gap - self._fringe) / speed for gap, speed in zip(gaps, self._speed, strict=True))

    def advance(self, until: int) -> None:
        """Step on until `until` steps have been taken."""
        while self._taken < until:
            stop_if_cancelled()
            stop = min(until, self._taken + self._stride)
            self._loop.run(self._taken, stop, self._live_nodes(self._taken, stop))
            self._taken = stop

    def _live_nodes(self, first: int, stop: int) -> list[tuple[int, int]]:
        # Plain floats: this runs between all calls of the loop, while the other shots wait for the GIL.
        bounds = []
        for x, (near, far), speed, size in zip(
            self._source, self._recording, self._speed, self._shape, strict=True
        ):
            reached, in_time = speed * stop + self._fringe, speed * (self._steps - first) + self._fringe
            bounds.append(
                (int(max(x - reached, near - in_time, 0)), int(min(x + reached, far + in_time, size - 1)) + 1)
            )
        top, bottom = bounds.pop()
        return [*bounds, (top - top % HALO, bottom + -bottom % HALO)]


def padded_shape(mesh: Mesh) -> tuple[int, ...]:
    """Shape of the time loop's arrays: the mesh in its halo, with whole vectors along the depth."""
    *across, down = mesh.shape
    return tuple(n + 2 * HALO for n in (*across, down + -down % HALO))


def stepping_bytes(mesh: Mesh, dtype: np.dtype) -> tuple[int, int]:
    """Peak memory of a `Propagator`, and of the fields of each `Shot`."""
    nodes, ndim = prod(padded_shape(mesh)), len(mesh.axes)
    return nodes * (8 * (ndim + 6) + dtype.itemsize * (ndim + 1)), nodes * dtype.itemsize * (2 * ndim + 1)


def _group_speed(courant: float) -> float:
    """The most nodes a step that any wave crosses. Leapfrog makes short waves outrun the true speed."""
    k = np.linspace(0, np.pi, 200)
    symbol = sum(weight * np.sin((j + 0.5) * k) for j, weight in enumerate(DIFFERENCE))
    return float(np.gradient(2 * np.arcsin(np.minimum(courant * symbol, 1)), k).max())


def _taps(name: str, matrix: csr_array, mesh: Mesh, dtype: np.dtype) -> dict[str, Array]:
    entries = matrix.tocoo()
    nodes = np.unravel_index(entries.col, mesh.shape)
    taps = {
        f"{name}_{x}": aligned(i + HALO, np.int32) for x, i in zip(axis_names(len(nodes)), nodes, strict=True)
    }
    taps[f"{name}_weight"] = aligned(entries.data, dtype)
    return taps | ({f"{name}_row": aligned(entries.row, np.int32)} if name == "receiver" else {})
