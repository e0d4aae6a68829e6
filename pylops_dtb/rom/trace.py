"""The lattice of a single trace, whose derivative is a small triangular matrix."""

from functools import cached_property

import numpy as np
from scipy import fft
from scipy.linalg import solve_triangular

from ..core.checks import Array
from .lattice import Lattice

# The matrix grows as the square of the layers: these take 8 and 72 MB. It is three times faster than the
# general lattice on a batch, and no faster on one trace.
_MOST_LAYERS, _MOST_LAYERS_IN_BATCH = 1000, 3000
_BATCH = 8  # Traces.


class TraceLattice:
    """`Lattice` for m = 1, where a whole batch costs one matrix product."""

    def __init__(self, kappa: Array, samples: Array) -> None:
        count = len(kappa)
        size = fft.next_fast_len(2 * count, real=True)
        self._rows = np.zeros((count, count))
        u, v = samples[:-1, 0, 0], samples[1:, 0, 0]
        for k, angle in enumerate(kappa[:, 0, 0]):
            pressure, flow = (u + v) * np.exp(-angle), (u - v) * np.exp(angle)
            # By reciprocity a layer scatters by the product of the pressure and the flow in it.
            self._rows[k, k:] = fft.irfft(fft.rfft([pressure, flow], size).prod(axis=0), size)[: count - k]
            u, v = (pressure + flow)[:-1] / 2, (pressure - flow)[1:] / 2

    def derivative(self, direction: Array) -> Array:
        """The change of the samples as κ moves along `direction`."""
        return _with_first(direction[..., 0, 0] @ self._rows)

    def derivative_adjoint(self, samples: Array) -> Array:
        """The adjoint of `derivative`."""
        return (samples[..., 1:, 0, 0] @ self._rows.T)[..., None, None]

    def inverse(self, samples: Array) -> Array:
        """The change of κ that changes the samples by `samples`."""
        return self._solve(samples[..., 1:, 0, 0], "T")[..., None, None]

    def inverse_adjoint(self, direction: Array) -> Array:
        """The adjoint of `inverse`."""
        return _with_first(self._solve(direction[..., 0, 0], "N"))

    def _solve(self, traces: Array, trans: str) -> Array:
        columns = traces.reshape(-1, len(self._rows)).T
        return solve_triangular(self._rows, columns, trans, check_finite=False).T.reshape(traces.shape)


class LongTraceLattice:
    """`Lattice` for m = 1 that builds the matrix only once a batch repays its memory."""

    def __init__(self, kappa: Array, samples: Array) -> None:
        self._layers = kappa, samples

    @cached_property
    def _for_batches(self) -> TraceLattice:
        return TraceLattice(*self._layers)

    @cached_property
    def _for_few(self) -> Lattice:
        return Lattice(*self._layers)

    def _suiting(self, traces: Array) -> Lattice | TraceLattice:
        return self._for_batches if traces.size >= _BATCH * traces.shape[-3] else self._for_few

    def derivative(self, direction: Array) -> Array:
        return self._suiting(direction).derivative(direction)

    def derivative_adjoint(self, samples: Array) -> Array:
        return self._suiting(samples).derivative_adjoint(samples)

    def inverse(self, samples: Array) -> Array:
        return self._suiting(samples).inverse(samples)

    def inverse_adjoint(self, direction: Array) -> Array:
        return self._suiting(direction).inverse_adjoint(direction)


AnyLattice = Lattice | TraceLattice | LongTraceLattice


def lattice_of(kappa: Array, samples: Array) -> AnyLattice:
    """The lattice with these layers and normalised samples, in the form that suits its size."""
    if kappa.shape[1:] != (1, 1) or len(kappa) > _MOST_LAYERS_IN_BATCH:
        return Lattice(kappa, samples)
    return TraceLattice(kappa, samples) if len(kappa) <= _MOST_LAYERS else LongTraceLattice(kappa, samples)


def _with_first(traces: Array) -> Array:
    return np.concatenate([np.zeros_like(traces[..., :1]), traces], axis=-1)[..., None, None]
