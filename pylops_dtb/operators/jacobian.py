"""The derivative of the transform as a PyLops operator."""

from collections.abc import Callable

import numpy as np
from pylops import LinearOperator
from pylops.utils.decorators import reshaped

from ..core.checks import Array
from ..demultiple.acquisition.base import LinearMap


class Jacobian(LinearOperator):
    """A change in the total record to the change in its Born data. Made by `DataToBorn.jacobian`."""

    def __init__(self, derivative: LinearMap, dims: tuple[int, ...]) -> None:
        super().__init__(dtype=float, dims=dims, dimsd=dims, name="J")
        self._derivative = derivative

    @reshaped
    def _matvec(self, x: Array) -> Array:
        return by_parts(self._derivative.forward, x)

    @reshaped
    def _rmatvec(self, x: Array) -> Array:
        return by_parts(self._derivative.adjoint, x)


def by_parts(real_map: Callable[[Array], Array], x: Array) -> Array:
    """Apply a real linear map to the real and the imaginary part of `x`."""
    return real_map(x.real) + 1j * real_map(x.imag) if np.iscomplexobj(x) else real_map(x)
