"""How even samples change with the layers that make them, and how the layers change with the samples."""

from functools import partial

import numpy as np
from scipy import fft

from ..core.checks import Array
from .matrices import eigen, sandwich, sinhc, symmetric
from .series import backwards
from .stepping import Stepping
from .threads import blas_for, side_by_side
from .tree import Tree

# The fast route cancels numbers that grow with the samples' condition. It is taken while its error stays
# below the rounding of single-precision records.
_TOLERANCE = 3e-8


class Lattice:
    """The lossless layers with `kappa`, ``(..., count, m, m)``, whose normalised samples are `samples`.

    The four maps are linear, act on symmetric matrices and take leading batch axes. There is one sample more
    than there are layers; sample 0 is the identity and never changes.
    """

    def __init__(self, kappa: Array, samples: Array) -> None:
        self._kappa, self._m = kappa, kappa.shape[-1]
        with blas_for(self._m):
            halves = [partial(eigen, half) for half in np.array_split(kappa, 2, axis=-3)]
            angles, vectors = zip(*side_by_side(self._m, *halves), strict=True)
            self._angles, self._vectors = np.concatenate(angles, axis=-2), np.concatenate(vectors, axis=-3)
            del vectors
            tree = Tree(self._angles, self._vectors, samples)
        self._route: Tree | Stepping = (
            tree if tree.error < _TOLERANCE else Stepping(self._angles, self._vectors)
        )

    def derivative(self, direction: Array) -> Array:
        """The change of the samples as κ moves along `direction`."""
        with blas_for(self._m):
            samples = symmetric(self._route.echo(direction))
        samples[..., 0, :, :] = 0
        return samples

    def derivative_adjoint(self, samples: Array) -> Array:
        """The adjoint of `derivative`."""
        with blas_for(self._m):
            return symmetric(self._route.echo_adjoint(self._without_first(samples)))

    def inverse(self, samples: Array) -> Array:
        """The change of κ that changes the samples by `samples`: the derivative of peeling.

        The first column (c, s) of the transfer matrix down to a layer holds polynomials that are orthogonal
        under the samples' spectrum S, with ∫ c S cᵀ = (I + K)/2 and ∫ s S sᵀ = (I − K)/2. Being orthogonal,
        they change these integrals to first order only through S and their leading term, so no system has to
        be solved.
        """
        samples = self._without_first(samples)
        direction, twists = np.empty((2, *samples[..., 1:, :, :].shape))

        def sink(layers: slice, cosines: Array, sines: Array) -> None:
            vectors = self._vectors[..., layers, :, :]
            (a, b), (c, d) = _peeling_slopes(self._angles[..., layers, :])
            cosines, sines = symmetric(cosines), symmetric(sines)
            direction[..., layers, :, :] = sandwich(vectors, a * cosines + b * sines)
            twists[..., layers, :, :] = sandwich(vectors, c * cosines + d * sines)

        with blas_for(self._m):
            size = self._route.frequencies
            self._route.integrals(fft.dct(samples, 3, n=size, axis=-3) / size, sink)
            # The symmetric roots turn the basis a little at each layer, and the turns add up with depth.
            np.cumsum(twists, axis=-3, out=twists)
            direction[..., 1:, :, :] += 2 * twists[..., :-1, :, :] @ self._kappa[..., 1:, :, :]
        return symmetric(direction)

    def inverse_adjoint(self, direction: Array) -> Array:
        """The adjoint of `inverse`."""

        def source(layers: slice) -> tuple[Array, Array]:
            vectors = self._vectors[..., layers, :, :]
            local, twist = (sandwich(vectors.mT, part[..., layers, :, :]) for part in (direction, twists))
            (a, b), (c, d) = _peeling_slopes(self._angles[..., layers, :])
            return symmetric(a * local + c * twist), symmetric(b * local + d * twist)

        with blas_for(self._m):
            twists = 2 * direction @ self._kappa
            twists[..., :-1, :, :] = backwards(np.cumsum(backwards(twists[..., 1:, :, :]), axis=-3))
            twists[..., -1, :, :] = 0
            spectrum = self._route.integrals_adjoint(source)
        samples = symmetric(fft.dct(spectrum, axis=-3)[..., : direction.shape[-3] + 1, :, :])
        samples[..., 0, :, :] = 0
        return samples / self._route.frequencies

    def _without_first(self, samples: Array) -> Array:
        batch = np.broadcast_shapes(samples.shape[:-3], self._kappa.shape[:-3])
        rest = np.zeros((*batch, *samples.shape[-3:]))
        rest[..., 1:, :, :] = samples[..., 1:, :, :]
        return rest


def _peeling_slopes(angles: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """In a layer's eigenbasis, what the changes of ∫ c S cᵀ and ∫ s S sᵀ add to δκ and to the basis' turn."""
    a, b = angles[..., :, None], angles[..., None, :]
    cosh_a, cosh_b = np.cosh(a), np.cosh(b)
    mean = (np.tanh(a) + np.tanh(b)) / 2
    stretch = cosh_a * cosh_b / sinhc(a - b)
    shear = (cosh_a - cosh_b) * mean / (1 / cosh_a + 1 / cosh_b)
    skew = (cosh_a / cosh_b - cosh_b / cosh_a) / 4
    to_kappa = (1 - mean) * stretch, -(1 + mean) * stretch
    return to_kappa, ((1 - mean) * shear - skew, -(1 + mean) * shear - skew)
