"""The lattice of a single trace, whose derivative is a small triangular matrix."""

import numpy as np
from scipy import fft
from scipy.linalg import solve_triangular

from ..core.checks import Array
from .lattice import Lattice

# The matrix of this many layers takes 72 MB.
_MOST_LAYERS = 3000


class TraceLattice:
    """`Lattice` for m = 1, where a whole batch costs one matrix product."""

    def __init__(self, kappa: Array, samples: Array) -> None:
        count = len(kappa)
        size = fft.next_fast_len(2 * count, real=True)
        self._rows = np.zeros((count, count))
        u, v = samples[:-1, 0, 0], samples[1:, 0, 0]
        for k, angle in enumerate(kappa[:, 0, 0]):
            pressure, flow = (u + v) * np.exp(-angle), (u - v) * np.exp(angle)
            # By reciprocity a layer is heard through the product of the pressure and the flow in it.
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


def lattice_of(kappa: Array, samples: Array) -> Lattice | TraceLattice:
    """The lattice with these layers and normalised samples, in the form that suits its size."""
    single = kappa.shape[1:] == (1, 1) and len(kappa) <= _MOST_LAYERS
    return TraceLattice(kappa, samples) if single else Lattice(kappa, samples)


def _with_first(traces: Array) -> Array:
    return np.concatenate([np.zeros_like(traces[..., :1]), traces], axis=-1)[..., None, None]
