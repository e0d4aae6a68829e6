"""What the Born operators share: the PyLops face of single scattering."""

from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike
from pylops import LinearOperator

from ..core import InputError, Model, Survey
from ..core.checks import Array, finite_array, positive_number, real_array
from ..modelling.checks import check_experiment
from ..modelling.scattering import Scattering

Kind = TypeVar("Kind", bound="ScatteringOperator")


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
        dtype: DTypeLike = "float64",
        name: str = "B",
    ) -> None:
        check_experiment(background, survey)
        self.background, self.survey, arithmetic = background, survey, _checked_dtype(dtype)
        self._build(
            None if memory is None else positive_number(memory, "memory"), precision, workers, arithmetic
        )
        dims = (2, *background.shape) if self._velocity else background.shape
        super().__init__(dtype=arithmetic, dims=dims, dimsd=survey.shape, name=name)

    def _build(self, memory: float | None, precision: str, workers: int | None, arithmetic: np.dtype) -> None:
        self._scattering = Scattering(self.background, self.survey, memory, precision, workers, arithmetic)
        self.streamed = self._scattering.greens.streamed

    def _model(self, parameters: Array) -> Array:
        return self._scattering.forward(*parameters)

    def _migrate(self, records: Array) -> Array:
        return self._scattering.adjoint(records, self._velocity)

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
        return self._model(parameters).ravel().astype(self.dtype, copy=False)

    def _rmatvec(self, x: Array) -> Array:
        if np.iscomplexobj(x):
            return self._rmatvec(x.real) + 1j * self._rmatvec(x.imag)
        return self._migrate(finite_array(x, "The data").astype(float)).ravel().astype(self.dtype, copy=False)


def build_for_solver(kind: type[Kind], background: Model, survey: Survey, **options: Any) -> Kind:
    """Build an operator with the speed of float32, but with results whose squares cannot underflow."""
    operator = kind(background, survey, dtype="float32", **options)
    operator.dtype = np.dtype(float)
    return operator


def _checked_dtype(dtype: DTypeLike) -> np.dtype:
    with suppress(TypeError):
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    raise InputError(f'dtype must be "float32" or "float64", not {dtype!r}.')
