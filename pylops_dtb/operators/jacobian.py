"""The derivative of the transform as a PyLops operator."""

from pylops import LinearOperator
from pylops.utils.decorators import reshaped

from ..core.checks import Array
from ..pipeline.transform import LinearMap


class Jacobian(LinearOperator):
    """A change in the total record to the change in its Born data. Made by `DataToBorn.jacobian`."""

    def __init__(self, forward: LinearMap, adjoint: LinearMap, dims: tuple[int, ...]) -> None:
        super().__init__(dtype=float, dims=dims, dimsd=dims, name="J")
        self._forward, self._backward = forward, adjoint

    @reshaped
    def _matvec(self, x: Array) -> Array:
        return self._forward(x)

    @reshaped
    def _rmatvec(self, x: Array) -> Array:
        return self._backward(x)
