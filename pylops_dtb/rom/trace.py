"""The lattice of a single trace, whose derivative is a triangular matrix."""

from collections.abc import Iterator

import numpy as np
from scipy import fft
from scipy.linalg import solve_triangular

from ..core.checks import Array
from .lattice import Lattice

# The matrix grows as the square of the layers, and this many take 4 MB. A larger one is made anew for each
# use, `_ROWS` at a time.
_MOST_KEPT, _ROWS = 1000, 64


class TraceLattice:
    """`Lattice` for m = 1, where a whole batch costs one matrix product."""

    def __init__(self, kappa: Array, samples: Array) -> None:
        self._kappa, self._samples = kappa[:, 0, 0], samples[:, 0, 0]
        self._kept = list(self._made()) if len(kappa) <= _MOST_KEPT else None

    def derivative(self, direction: Array) -> Array:
        """The change of the samples as κ moves along `direction`."""
        change = np.zeros(direction.shape[:-2])
        for own, rows in self._blocks():
            change[..., own.start :] += direction[..., own, 0, 0] @ rows
        return _with_first(change)

    def derivative_adjoint(self, samples: Array) -> Array:
        """The adjoint of `derivative`."""
        parts = [samples[..., 1 + own.start :, 0, 0] @ rows.T for own, rows in self._blocks()]
        return np.concatenate(parts, axis=-1)[..., None, None]

    def inverse(self, samples: Array) -> Array:
        """The change of κ that changes the samples by `samples`."""
        x = samples[..., 1:, 0, 0].reshape(-1, len(self._kappa)).T.astype(float)
        for own, rows in self._blocks():
            x[own] = solve_triangular(rows[:, : len(rows)], x[own], "T", check_finite=False)
            x[own.stop :] -= rows[:, len(rows) :].T @ x[own]
        return x.T.reshape(samples[..., 1:, :, :].shape)

    def inverse_adjoint(self, direction: Array) -> Array:
        """The adjoint of `inverse`."""
        x = direction.reshape(-1, len(self._kappa)).T.astype(float)
        for start in reversed(range(0, len(x), _ROWS)):
            own, rows = self._kept[start // _ROWS] if self._kept else next(self._made(start))
            rest = x[own] - rows[:, len(rows) :] @ x[own.stop :]
            x[own] = solve_triangular(rows[:, : len(rows)], rest, check_finite=False)
        return _with_first(x.T.reshape(direction.shape[:-2]))

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        return iter(self._kept) if self._kept else self._made()

    def _made(self, first: int = 0) -> Iterator[tuple[slice, Array]]:
        """Runs of layers from `first` on, and their rows of the matrix from the diagonal on."""
        count, u, v = len(self._kappa), self._samples[:-1], self._samples[1:]
        for start in range(0, count, _ROWS):
            angles, size = self._kappa[start : start + _ROWS], fft.next_fast_len(2 * len(u), real=True)
            rows = np.zeros((len(angles), len(u)))
            for k, angle in enumerate(angles):
                pressure, flow = (u + v) * np.exp(-angle), (u - v) * np.exp(angle)
                if start >= first:
                    # By reciprocity a layer scatters by the product of the pressure and the flow in it.
                    rows[k, k:] = fft.irfft(fft.rfft([pressure, flow], size).prod(axis=0), size)[: len(u)]
                u, v = (pressure + flow)[:-1] / 2, (pressure - flow)[1:] / 2
            if start >= first:
                yield slice(start, start + len(angles)), rows


AnyLattice = Lattice | TraceLattice


def lattice_of(kappa: Array, samples: Array) -> AnyLattice:
    """The lattice with these layers and normalised samples, in the form that suits its size."""
    return TraceLattice(kappa, samples) if kappa.shape[1:] == (1, 1) else Lattice(kappa, samples)


def _with_first(traces: Array) -> Array:
    return np.concatenate([np.zeros_like(traces[..., :1]), traces], axis=-1)[..., None, None]
