"""The transform about one reference, by the Schur route."""

from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from ..core.checks import Array
from ..core.memory import require_memory
from .matrices import compose, eigen, runs, sandwich, symmetric
from .peeling import Peeling, Slope
from .schur import NotPassiveError, Reflections, reflections
from .threads import blas_for, side_by_side
from .trace import lattice_of
from .transfer import KEPT_BYTES

BATCH_BYTES = 2**22  # Handled at once: enough to hide Python, and about a processor's cache.


@dataclass(frozen=True)
class Layers(Reflections):
    """What even samples say of a medium: the root of sample 0 and the reflection coefficients.

    `largest` holds the norm of each coefficient; at 1 the recursion fails. `failed_at` holds, for each member
    of a batch, the first sample that fits no passive medium, or -1 if there is none.
    """

    root: Array
    failed_at: Array

    @property
    def passive(self) -> Array:
        """Whether each member of the batch was peeled to its end."""
        return self.failed_at < 0

    def require_passive(self) -> "Layers":
        """These layers, or `NotPassiveError` for the earliest failure in the batch."""
        if not self.passive.all():
            raise NotPassiveError(int(self.failed_at[~self.passive].min()))
        return self


def find_layers(samples: Array, floor: float) -> Layers:
    """The layers of even samples ``(..., count, m, m)`` with `floor` added to the diagonal of sample 0."""
    return try_layers(samples, floor).require_passive()


def try_layers(samples: Array, floor: float) -> Layers:
    """Like `find_layers`, but members of the batch that are not passive are marked, and nothing is raised."""
    require_room(samples.shape, 4 + 6 / prod(samples.shape[:-3]))
    values, vectors = eigen(samples[..., 0, :, :] + floor * np.eye(samples.shape[-1]))
    positive = values[..., 0] > 0
    root = compose(np.where(positive[..., None], values, 1) ** 0.5, vectors)
    normalised = normalise(samples, root)
    # A first reflection of 2 ends the recursion at once.
    normalised[~positive, 1] = 2 * np.eye(samples.shape[-1])
    return layers_from(reflections(normalised[..., :-1, :, :], normalised[..., 1:, :, :]), root, positive)


def layers_from(found: Reflections, root: Array, positive: Array | bool = True) -> Layers:
    """`found` with its root and its failures. `positive` says whether sample 0 was positive definite."""
    passed = np.count_nonzero(found.largest < 1, axis=-1)
    failed_at = np.where(positive, np.where(passed < found.largest.shape[-1], passed + 1, -1), 0)
    return Layers(found.coefficients, found.kappa, found.largest, root, failed_at)


def normalise(samples: Array, root: Array) -> Array:
    """The samples in the basis in which sample 0, loaded, is the identity."""
    with blas_for(root.shape[-1]):
        normalised = sandwich(np.linalg.inv(root)[..., None, :, :], samples)
    normalised[..., 0, :, :] = np.eye(root.shape[-1])
    return normalised


def require_room(shape: tuple[int, ...], copies: float, kept: int = 0) -> None:
    """Refuse work on samples of this shape that needs more memory than there is."""
    size = 8 * prod(shape)
    if size > BATCH_BYTES:
        require_memory(
            copies * size + kept,
            f"The transform of even samples shaped {shape}",
            "Use sub-arrays of fewer sensors, a shorter record, or a smaller batch.",
        )


class Linearisation:
    """The ROM of the reference, kept so that many records can be transformed about it."""

    def __init__(self, reference: Array, loading: float, layers: Layers | None = None) -> None:
        require_room(reference.shape, 20, KEPT_BYTES)
        self.floor = floor_of(reference, loading)
        self.layers = find_layers(reference, self.floor) if layers is None else layers
        self.normalised = normalise(reference, self.layers.root)
        self.lattice = lattice_of(self.layers.kappa, self.normalised)

    def try_layers(self, samples: Array) -> Layers:
        """The layers of the data's `samples`, ``(..., count, m, m)``, with failures marked."""
        return try_layers(samples, self.floor)

    def find_layers(self, samples: Array) -> Layers:
        """Like `try_layers`, but a failure raises `NotPassiveError`."""
        return self.try_layers(samples).require_passive()

    def peeling_at(self, samples: Array, layers: Layers) -> Slope:
        """The derivative of what `born` hands to `scatter`, at `samples` with these `layers`."""
        normalised = normalise(samples, layers.root)
        return Peeling(layers.root, normalised, lattice_of(layers.kappa, normalised))

    def _direction(self, kappa: Array) -> Array:
        return kappa - self.layers.kappa

    def born(self, layers: Layers) -> Array:
        """The scattered Born samples of media with these layers. Members that are not passive give NaN."""
        shape = self.normalised.shape
        require_room((*layers.failed_at.shape, *shape), 1 + 10 / layers.failed_at.size)
        kappa, roots = layers.kappa.reshape(-1, shape[0] - 1, *shape[1:]), layers.root.reshape(-1, *shape[1:])
        born = np.empty((len(roots), *shape))
        for part in runs(len(roots), self.normalised.nbytes, BATCH_BYTES):
            born[part] = self.scatter(self._direction(kappa[part]), roots[part] - self.layers.root)
        born[~layers.passive.reshape(-1)] = np.nan
        return born.reshape(*layers.failed_at.shape, *shape)

    def scatter(self, kappa: Array, root: Array) -> Array:
        """The Born samples of these changes to the reference's κ and to the root of its sample 0."""
        own = self.layers.root
        with blas_for(len(own)):
            deep = sandwich(own, self.lattice.derivative(kappa))
            if len(own) == 1:
                return deep + 2 * root[..., None, :, :] * (self.normalised * own)
            return symmetric(deep + 2 * root[..., None, :, :] @ (self.normalised @ own))

    def scatter_adjoint(self, born: Array) -> tuple[Array, Array]:
        """The adjoint of `scatter`."""
        own = self.layers.root
        with blas_for(len(own)):
            root = symmetric(2 * (born @ (own @ self.normalised)).sum(axis=-3))
            return self.lattice.derivative_adjoint(sandwich(own, born)), root


def floor_of(reference: Array, loading: float) -> float:
    """What a relative `loading` adds to the diagonal of sample 0."""
    return loading * float(np.linalg.norm(reference[0], 2))


def schur_born(data: Array, reference: Array, loading: float) -> Array:
    """The scattered Born samples of one record whose reference is used once."""
    require_room(reference.shape, 25, KEPT_BYTES)
    jobs = (partial(find_layers, samples, floor_of(reference, loading)) for samples in (reference, data))
    known, found = side_by_side(reference.shape[-1], *jobs)
    return Linearisation(reference, loading, known).born(found)
