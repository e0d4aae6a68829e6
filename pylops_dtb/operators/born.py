"""Born modelling of a change in impedance."""

import numpy as np
from numpy.typing import DTypeLike

from ..core import InputError, Model, Survey
from ..core.checks import Array, one_of
from ..modelling.checks import check_experiment, float_type
from ..modelling.one_way.cost import Budget
from ..modelling.one_way.layout import Layout
from ..modelling.one_way.shot import Line
from .born_base import ScatteringOperator
from .born_line import ShotStack

FEW_POSITIONS = 64  # Two-way waves fire each sensor position. A moving spread of no more is still cheap.
_STEEPEST = 0.3  # The slope of a spread. A steeper one, as in a well, has reflectors beside and above it.
_LEVEL = 0.01  # Of the wavelet's peak amplitude, at which the band of one-way waves ends.


class Born(ScatteringOperator):
    r"""Born modelling: from δq = δ ln(impedance) to singly scattered records, at fixed velocity.

    On a fixed array it is the derivative of :func:`simulate`, and its adjoint is reverse-time migration.
    Building it fires each sensor position once, and applying it takes no time stepping. On a 2-D moving
    spread it is a stack of shots, each of one-way waves in a window that travels with it.

    Parameters
    ----------
    background : Model
        The medium about which the records are linearised. δq lies on its grid, and continues past it by its
        edge values.
    survey : Survey
        Sensors, clock, wavelet and surface.
    waves : {"two-way", "one-way"}, optional
        By default one-way for a 2-D moving spread of over 64 sensor positions, unless it is in a well.
        They model echoes from below the sensors, and leave out those that turn or travel nearly level.
    memory : float, optional
        Bytes for the two-way Green's functions, by default half of the free memory. What does not fit is
        computed again in every product: the same result, far more slowly.
    precision : {"single", "double"}, optional
        In which those are modelled and kept.
    workers : int, optional
        Threads. By default ``OMP_NUM_THREADS``, or else one for each core.
    dtype : {"float64", "float32"}, optional
        Of the products and their results. float32 is about twice as fast, but fails PyLops' default
        `dottest`, and the squares of pressures in SI units may underflow in it.
    name : str, optional
        For PyLops' `describe`.

    Attributes
    ----------
    dims, dimsd : tuple of int
        The model's shape, and the records' ``(ns, nr, nt)``.
    waves : str
        The form that was chosen.
    streamed : float
        The share of the Green's functions that did not fit in `memory`.

    Notes
    -----
    With :math:`G` the background's Green's function and :math:`\hat s` the wavelet's spectrum,

    .. math:: \delta D_{sr}(\omega) = \frac{\hat s(\omega)}{2\, \sigma c(x_s)} \int
              \nabla \cdot \left(\frac{c}{\sigma} \nabla \delta q\right) G_s G_r \, dx,

    plus the change of the direct wave if δq is not zero at the sensors.

    Examples
    --------
    >>> z = np.arange(0, 400, 5.0)
    >>> background = Model(2000, np.full(z.shape, 2e6), spacing=5)
    >>> survey = Survey([[0.0]], dt=0.004, nt=130, wav=ricker(15, 0.004))
    >>> dq = 0.01 * (z > 200)
    >>> scattered = simulate(Model(2000, 2e6 * np.exp(dq), 5), survey) - simulate(background, survey)
    >>> born = Born(background, survey) @ dq
    >>> bool(np.linalg.norm(born - scattered) < 0.03 * np.linalg.norm(scattered))
    True
    """

    def __init__(
        self,
        background: Model,
        survey: Survey,
        *,
        waves: str | None = None,
        memory: float | None = None,
        precision: str = "single",
        workers: int | None = None,
        dtype: DTypeLike = "float64",
        name: str = "B",
    ) -> None:
        check_experiment(background, survey, doubts=False)
        self.waves = choose_waves(survey, waves)
        super().__init__(
            background, survey, memory=memory, precision=precision, workers=workers, dtype=dtype, name=name
        )

    def _build(self, memory: float | None, precision: str, workers: int | None, arithmetic: np.dtype) -> None:
        if self.waves == "two-way":
            return super()._build(memory, precision, workers, arithmetic)
        arithmetic = np.result_type(arithmetic, float_type(precision))
        layout = Layout(self.background, self.survey, _LEVEL)
        threads = Budget(layout, arithmetic, 0, workers).threads
        self._stack, self.streamed = ShotStack(Line(layout, arithmetic), threads), 0.0

    def _model(self, parameters: Array) -> Array:
        return super()._model(parameters) if self.waves == "two-way" else self._stack.forward(parameters[0])

    def _migrate(self, records: Array) -> Array:
        return super()._migrate(records) if self.waves == "two-way" else self._stack.adjoint(records)


def choose_waves(survey: Survey, waves: str | None) -> str:
    """Check the form that was asked for, or else choose it from the geometry."""
    one_of(waves, "waves", (None, "two-way", "one-way"))
    if waves == "one-way" and survey.ndim != 2:
        raise InputError(f"One-way waves are for a 2-D line, but the survey is {survey.ndim}-D.")
    if waves is not None:
        return waves
    if survey.ndim != 2 or survey.receivers.ndim == 2:
        return "two-way"
    sources, receivers = (x + 1j * z for x, z in (survey.sensors, survey.receivers))
    moves = len(np.unique(receivers)) > survey.shape[1]
    level = (np.ptp(receivers.imag, axis=1) <= _STEEPEST * np.ptp(receivers.real, axis=1)).all()
    return "one-way" if moves and level and len(np.union1d(sources, receivers)) > FEW_POSITIONS else "two-way"
