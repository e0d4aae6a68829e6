"""What the Born operators share: the PyLops face of single scattering."""

from typing import Any

import numpy as np
from pylops import LinearOperator

from ..core import InputError, Model, Survey
from ..core.checks import Array, finite_array, real_array
from ..modelling.checks import check_experiment
from ..modelling.scattering import Scattering


class ScatteringOperator(LinearOperator):
    """From δq, and δ ln(velocity) if the subclass says so, to scattered records."""

    _velocity = False

    def __init__(
        self,
        background: Model,
        survey: Survey,
        *,
        memory: float | None = None,
        precision: str = "single",
        workers: int | None = None,
    ) -> None:
        check_experiment(background, survey)
        self.background, self.survey = background, survey
        self._scattering = Scattering(background, survey, memory, precision, workers)
        self.streamed = self._scattering.greens.streamed
        dims = (2, *background.shape) if self._velocity else background.shape
        super().__init__(dtype=np.dtype(float), dims=dims, dimsd=survey.shape, name="B")

    def dot(self, x: Any) -> Any:
        """The product with an array, a number or another operator."""
        if isinstance(x, Model):
            raise InputError(
                "Give the change as an array, such as np.log(model.impedance / background.impedance)."
            )
        if isinstance(x, np.ndarray | list | tuple):
            x = x if isinstance(x, np.ndarray) else real_array(x, "The model")
            if not {x.shape, x.shape[:-1]} & {self.dims, (self.shape[1],)}:
                order = "δq and δ ln(velocity) go first, and " if self._velocity else ""
                raise InputError(
                    f"The model must be shaped {self.dims}, not {x.shape}: {order}depth goes last."
                )
        return super().dot(x)

    def _matvec(self, x: Array) -> Array:
        if np.iscomplexobj(x):
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        parameters = finite_array(x, "The model").astype(float).reshape(-1, *self.background.shape)
        return self._scattering.forward(*parameters).ravel()

    def _rmatvec(self, x: Array) -> Array:
        if np.iscomplexobj(x):
            return self._rmatvec(x.real) + 1j * self._rmatvec(x.imag)
        return self._scattering.adjoint(finite_array(x, "The data").astype(float), self._velocity).ravel()
