"""The transform for sensors with no reflecting surface above them.

Peeling the samples as they are would take out surface multiples that were never there, and so add them. But
inverting the reference's derivative, which is linear, turns the scattered samples into δκ: the echoes of unit
downgoing waves, with the pulse and the sensors' directivity taken out. Half the source's field goes up and is
lost, so the reflection response is 2δκ. Peeling that, with nothing sent down but the first pulse, removes the
internal multiples and the losses in transmission.

The reference must be smooth: its own echoes take no part in the multiples.
"""

import numpy as np

from ..core.checks import Array
from .linearisation import BATCH_BYTES, Layers, Linearisation, layers_from, require_room
from .matrices import runs, symmetric
from .peeling import Peeling, Slope
from .schur import reflections
from .series import backwards, reciprocal, times
from .threads import blas_for
from .trace import lattice_of


class AbsorbingLinearisation(Linearisation):
    """`Linearisation` for an absorbing top.

    Its layers are those of the scattered field, so they must come from its own `try_layers` or `find_layers`.
    """

    def __init__(self, reference: Array, loading: float) -> None:
        super().__init__(reference, loading)
        self._reference = reference.copy()
        self._linear = Peeling(self.layers.root, self.normalised, self.lattice)

    def try_layers(self, samples: Array) -> Layers:
        require_room(samples.shape, 4 + 16 * self._reference.size / samples.size)
        response, root = self._response(samples)
        return layers_from(reflections(_pulse(*response.shape[-3:-1]), response), self.layers.root + root)

    def peeling_at(self, samples: Array, layers: Layers) -> Slope:
        return _AbsorbingPeeling(self._linear, self._response(samples)[0], layers.kappa)

    def _direction(self, kappa: Array) -> Array:
        return kappa / 2

    def _response(self, samples: Array) -> tuple[Array, Array]:
        """The reflection response, and the change of the root of sample 0."""
        batch = samples.reshape(-1, *self._reference.shape)
        response, root = np.empty(batch[:, 1:].shape), np.empty(batch[:, 0].shape)
        for part in runs(len(batch), self._reference.nbytes, BATCH_BYTES):
            response[part], root[part] = self._linear.forward(batch[part] - self._reference)
        response *= 2
        return response.reshape(samples[..., 1:, :, :].shape), root.reshape(samples[..., 0, :, :].shape)


class _AbsorbingPeeling:
    """The derivative of ½κ and of the root, at the reflection response r whose layers have `kappa`.

    Under a rigid top the same layers give the samples u = 1/(I − z r), so δκ follows from δu = u z δr u.
    """

    def __init__(self, linear: Peeling, response: Array, kappa: Array) -> None:
        count, self._m = response.shape[-3:-1]
        self._linear = linear
        with blas_for(self._m):
            self._rigid = symmetric(reciprocal(_pulse(count + 1, self._m) - _delayed(response)))
        self._lattice = lattice_of(kappa, self._rigid)

    def forward(self, change: Array) -> tuple[Array, Array]:
        half_response, root = self._linear.forward(change)
        return self._lattice.inverse(self._reverberated(_delayed(half_response))), root

    def adjoint(self, kappa: Array, root: Array) -> Array:
        half_response = backwards(self._reverberated(backwards(self._lattice.inverse_adjoint(kappa))))
        return self._linear.adjoint(half_response[..., 1:, :, :], root)

    def _reverberated(self, series: Array) -> Array:
        with blas_for(self._m):
            return symmetric(times(times(self._rigid, series), self._rigid))


def _pulse(count: int, m: int) -> Array:
    return np.eye(count, 1)[..., None] * np.eye(m)


def _delayed(series: Array) -> Array:
    return np.concatenate([np.zeros_like(series[..., :1, :, :]), series], axis=-3)
