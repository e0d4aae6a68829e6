"""The exact derivative of the transform on even samples, and its adjoint."""

from ..core.checks import Array
from .linearisation import Layers, Linearisation, require_room
from .matrices import symmetric
from .transfer import KEPT_BYTES


class Derivative:
    """The derivative of D → ``about.born(about.find_layers(D))`` at `samples`, ``(..., count, m, m)``.

    Both maps read only the symmetric part of their argument, so they are adjoint on all arrays of that shape.
    Pass `layers` if those of `samples` are already known. Raises `NotPassiveError` as `find_layers` does.
    """

    def __init__(self, about: Linearisation, samples: Array, layers: Layers | None = None) -> None:
        require_room(samples.shape, 24, KEPT_BYTES)
        layers = about.try_layers(samples) if layers is None else layers
        self._about, self._peeling = about, about.peeling_at(samples, layers.require_passive())

    def forward(self, change: Array) -> Array:
        """The change of the Born samples for this `change` of the samples."""
        return self._about.scatter(*self._peeling.forward(symmetric(change)))

    def adjoint(self, born: Array) -> Array:
        """The adjoint of `forward`."""
        return self._peeling.adjoint(*self._about.scatter_adjoint(symmetric(born)))
