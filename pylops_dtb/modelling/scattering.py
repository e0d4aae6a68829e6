"""Single scattering: the derivative of the records along the medium, and its transpose.

With K = σc, b = c/σ, u = δ ln σ − δ ln c and G the symmetric Green's function, each frequency obeys

    K_s δD_sr / ŝ = ∫ V G_s G_r dx + (½ u_s + ½ u_r − δ ln K_s) G_sr,    V = ½ ∇·(b ∇u) − 2 ω² δ ln c / K.

The last term is the direct wave's change, and vanishes unless the medium changes at a sensor.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ..core import Model, Survey
from ..core.checks import Array
from ..core.memory import require_memory
from .checks import float_type
from .greens import Greens
from .mesh import Mesh, along, along_each, local_values, modulus_at
from .patches import Patch, box_shape
from .propagator import Propagator, stepping_bytes
from .skeleton import Skeleton


class Scattering:
    """Born modelling in a background that has been checked against the survey.

    The Green's functions are kept at `precision`, and the products are no less precise than `arithmetic`.
    """

    def __init__(
        self,
        background: Model,
        survey: Survey,
        memory: float | None,
        precision: str,
        workers: int | None,
        arithmetic: np.dtype,
    ) -> None:
        dtype, mesh = float_type(precision), Mesh.around(background, survey)
        # In 1-D double precision costs nothing, and the fine grids of logs make the integral cancel heavily.
        if background.ndim == 1:
            dtype = np.dtype(float)
        job = f"Modelling on {' × '.join(map(str, mesh.shape))} nodes"
        require_memory(sum(stepping_bytes(mesh, dtype)), job, "Use a smaller or coarser model.")
        self._medium = medium = Propagator(background, mesh, dtype)
        self.greens = greens = Greens(medium, survey, memory, workers)
        self._shape, self._complex = survey.shape, np.result_type(greens.direct, arithmetic)
        self._to_mesh, mirror = mesh.resampling(background), mesh.axes[-1].mirror
        self._at_sensors = local_values(background, greens.pairs.positions, mirror)
        even = Mesh(tuple(replace(axis, mirror=abs(axis.mirror)) for axis in mesh.axes))
        self._mesh_at_sensors = even.sampling(greens.pairs.positions)
        traces = len(greens.pairs.of_trace)
        self._to_traces = csr_array((np.ones(traces), greens.pairs.of_trace, np.arange(traces + 1)))
        # The fields as held carry 1/K of their own sensor, and the record that of its source alone.
        self._modulus = modulus_at(background, greens.pairs.positions, mirror)[greens.pairs.receivers, None]
        self._top = abs(greens.band.omega[-1])
        self._squares = ((greens.band.omega / self._top) ** 2).astype(self._complex)

    def forward(self, impedance: Array, velocity: Array | None = None) -> Array:
        """The scattered records of δ ln σ and δ ln c."""
        greens, pairs = self.greens, self.greens.pairs
        u, log_k = (
            (impedance, impedance) if velocity is None else (impedance - velocity, impedance + velocity)
        )
        u = along_each(self._to_mesh, u)
        terms = [self._curvature(u)]
        if velocity is not None:
            terms.append(self._inertia() * along_each(self._to_mesh, velocity))
        size = max(abs(term).max() for term in terms) or 1.0  # single precision has a narrow range
        potential = np.array(terms) / size

        def scatter(patch: Patch, skeletons: list[Skeleton]) -> tuple[Array, Array | float]:
            v = potential[:, *patch.box].reshape(len(potential), -1).astype(self._complex)
            if not v.any():
                return patch.pairs, 0.0
            matrices = [
                s.scatter(v[0] if len(v) == 1 else v[0] + self._squares[s.frequencies, None, None] * v[1])
                for s in skeletons
            ]
            return patch.pairs, np.concatenate(matrices).reshape(len(self._squares), -1).T[patch.cells]

        total = np.zeros(greens.direct.shape, self._complex)
        for reaching, echo in greens.map(scatter):
            total[reaching] += echo
        u, log_k = self._mesh_at_sensors @ u.ravel(), self._at_sensors @ log_k.ravel()
        change = (u[pairs.sources] + u[pairs.receivers]) / 2 - log_k[pairs.sources]
        spectra = size * self._modulus * greens.gain * total + change[:, None] * greens.direct
        return (self._to_traces @ greens.band.records(spectra * (greens.gain * greens.band.wavelet))).reshape(
            self._shape
        )

    def adjoint(self, records: Array, velocity: bool = False) -> Array:
        """The transpose of `forward`, stacked: the part of δ ln σ and, if asked for, that of δ ln c."""
        greens, pairs, model = self.greens, self.greens.pairs, self._medium.model
        traces = self._to_traces.T @ records.reshape(-1, self._shape[-1])
        spectra = greens.band.records_transposed(traces) * (greens.gain * greens.band.wavelet)
        weights = spectra * self._modulus * greens.gain
        size = abs(weights).max() or 1.0
        weights = (weights / size).astype(self._complex)
        powers = np.array([np.ones_like(self._squares), self._squares][: 1 + velocity])

        def focus(patch: Patch, skeletons: list[Skeleton]) -> tuple[Patch, Array]:
            matrices = np.zeros((len(self._squares), len(patch.sources), len(patch.receivers)), self._complex)
            matrices.reshape(len(matrices), -1)[:, patch.cells] = weights[patch.pairs].T
            return patch, (
                powers @ np.concatenate([s.focus(matrices[s.frequencies]) for s in skeletons])
            ).real

        potential = np.zeros((len(powers), *self._medium.mesh.shape))
        for patch, image in greens.map(focus):
            potential[:, *patch.box] = image.reshape(-1, *box_shape(patch.box))
        potential *= size
        change, count = (spectra * greens.direct).real.sum(axis=1), pairs.positions.shape[1]
        at_source, at_receiver = (
            np.bincount(ends, change, count) for ends in (pairs.sources, pairs.receivers)
        )
        log_k = -(self._at_sensors.T @ at_source).reshape(model.shape)
        at_both = (self._mesh_at_sensors.T @ (at_source + at_receiver)).reshape(potential[0].shape)
        to_model = [matrix.T for matrix in self._to_mesh]
        u = along_each(to_model, self._curvature(potential[0]) + at_both / 2)
        if not velocity:
            return (log_k + u)[None]
        return np.array([log_k + u, log_k - u + along_each(to_model, self._inertia() * potential[1])])

    def _curvature(self, u: Array) -> Array:
        """½ ∇·(b ∇u) times each node's volume: a symmetric operator."""
        mesh, total = self._medium.mesh, np.zeros_like(u)
        for i, (axis, b) in enumerate(zip(mesh.axes, self._medium.buoyancy, strict=True)):
            d, volumes = axis.difference(), mesh.volumes if i < u.ndim - 1 else mesh.volumes[-1]
            total -= along(d.T, volumes / 2 * b * along(d, u, i), i)
        return total

    def _inertia(self) -> Array:
        """−2 ω²/K times each node's volume, at the top of the band."""
        return -2 * self._top**2 * self._medium.mesh.volumes / self._medium.modulus
