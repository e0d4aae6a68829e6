"""The sensor functions, the primary and dual snapshots, and their orthonormal forms."""

from dataclasses import dataclass

import numpy as np

from ..core import InputError, Model
from ..core.checks import MIRROR, Array
from ..core.jobs import map_jobs
from ..core.memory import require_memory
from ..modelling.checks import check_experiment
from ..modelling.mesh import modulus_at
from ..modelling.snapshots import wavefields
from ..rom import ROM
from .experiment import Experiment, pulse_survey


@dataclass(frozen=True, eq=False, repr=False)
class Snapshots:
    """The first n snapshots of each of m sensors, on a model's grid and in single precision.

    They are the paper's fields over √c, so that their inner product is the plain integral over space.

    Attributes
    ----------
    primary : numpy.ndarray
        P_j = cos(jτ √(L Lᵀ)) b, shaped ``(n, m, *model.shape)``. The first is the sensor function b.
    dual : numpy.ndarray
        U_j, at the times (j + ½)τ, shaped ``(n, m, ndim, *model.shape)``.
    """

    primary: Array
    dual: Array

    def orthonormal_primary(self, rom: ROM) -> Array:
        """V = P R⁻¹, shaped like `primary`, with R from the `rom` of the same experiment and medium.

        R comes from the data alone, so V is right even where the waves have left the model's grid. It is in
        the ROM's gauge, and orthonormal as far as the ROM's loading allows.
        """
        return _divide(self.primary, self._checked(rom).snapshots()[0])

    def orthonormal_dual(self, rom: ROM) -> Array:
        """W, shaped like `dual`, likewise. The ROM's factor is the projection Vᵀ 𝓛 W of the wave operator."""
        return _divide(self.dual, self._checked(rom).snapshots()[1])

    def _checked(self, rom: ROM) -> ROM:
        n, m = self.primary.shape[:2]
        if not isinstance(rom, ROM):
            raise InputError(f"Expected a ROM, not {type(rom).__name__}. Build it with rom.ROM(D, tau).")
        if rom.m != m or rom.n < n:
            raise InputError(f"These snapshots need a ROM with m = {m} and n of at least {n}, not {rom!r}.")
        return rom


def snapshots(model: Model, experiment: Experiment) -> Snapshots:
    """The primary and dual snapshots of `experiment` in `model`, from one Devito shot for each sensor.

    A shot fires the pulse whose spectrum is the root of f̂. That is wider than f̂, so the grid must be up to
    1.4 times finer than the even samples need.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    >>> z = np.arange(0, 300, 4.0)
    >>> background = Model(2000, np.full(z.shape, 2e6), spacing=4)
    >>> experiment = paper.Experiment([[0.0]], tau=0.005, n=20)
    >>> paper.snapshots(background, experiment).primary.shape
    (20, 1, 75)
    """
    return _snapshots(model, experiment, None)


def sensor_functions(model: Model, experiment: Experiment) -> Array:
    """b_s = √(σc(x_s) / σc) f̂(√A)^½ δ(x − x_s) for each sensor, shaped ``(m, *model.shape)``.

    Their inner products are the even sample D₀.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    >>> z = np.arange(0, 300, 4.0)
    >>> background = Model(2000, np.full(z.shape, 2e6), spacing=4)
    >>> experiment = paper.Experiment([[0.0]], tau=0.005, n=20)
    >>> int(paper.sensor_functions(background, experiment).argmax())  # it peaks at the sensor
    0
    """
    return _snapshots(model, experiment, 1).primary[0]


def _snapshots(model: Model, experiment: Experiment, count: int | None) -> Snapshots:
    if not isinstance(experiment, Experiment):
        raise InputError(f"Expected a Model and then an Experiment, not {type(experiment).__name__}.")
    n, m = count or experiment.n, experiment.sensors.shape[1]
    survey = pulse_survey(experiment, 0.5, n)
    check_experiment(model, survey, doubts=False)
    needed = 4.0 * n * m * (model.ndim + 1) * model.velocity.size
    require_memory(needed, f"Keeping {n} snapshots of {m} sensors", "Use a smaller n or a smaller model.")
    times = experiment.tau / 2 * np.arange(2 * n)
    past = -times[times <= -survey.t0]
    strengths = np.sqrt(modulus_at(model, experiment.sensors, MIRROR[survey.surface]))
    root = np.sqrt(model.velocity)
    primary, dual = (np.empty((n, m, *lead, *model.shape), np.float32) for lead in ((), (model.ndim,)))

    def shot(s: int) -> tuple[Array, Array]:
        fields = wavefields(model, survey, np.r_[times, past], s)
        # The pressure is extended evenly in time, so the particle velocity is extended oddly.
        fields.primary[: len(past)] += fields.primary[2 * n :]
        fields.dual[: len(past)] -= fields.dual[2 * n :]
        whole, half = fields.primary[: 2 * n : 2], fields.dual[1 : 2 * n : 2]
        return whole * strengths[s] / root, half * strengths[s] / root

    for s, pair in enumerate(map_jobs(shot, range(m), label="Snapshots")):
        primary[:, s], dual[:, s] = pair
    return Snapshots(primary, dual)


def _divide(fields: Array, upper: Array) -> Array:
    """`fields` as columns, times the inverse of the leading blocks of `upper`."""
    order = fields.shape[0] * fields.shape[1]
    require_memory(fields.nbytes, "Orthonormalising the snapshots", "Use a smaller n or a smaller model.")
    inverse = np.linalg.inv(upper[:order, :order]).astype(fields.dtype)
    return (inverse.T @ fields.reshape(order, -1)).reshape(fields.shape)
