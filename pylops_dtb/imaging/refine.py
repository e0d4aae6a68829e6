"""True Born amplitudes and an impedance model, by defect correction."""

import warnings
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike
from tqdm import tqdm

from ..core import DataWarning, InputError, Model, Survey
from ..core.checks import Array, positive_number, real_array, whole_number
from ..modelling.checks import check_experiment
from ..operators.born_velocity import BornWithVelocity
from ..operators.data_to_born import DataToBorn
from ..pipeline import Result, Settings
from ..records.clutter import local_power
from .refine_loop import Round, defect_correction
from .refine_twin import Twin, without_doubts

_UNFIT = 0.15  # A misfit, beyond the noise, at which the model is not that of the data.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Refinement:
    """What `refine` returns.

    Attributes
    ----------
    born : numpy.ndarray
        The scattered Born data, shaped ``(ns, nr, nt)``, in the data's units and float dtype.
    impedance : numpy.ndarray
        The impedance that explains them, in kg/(m² s) on the background's grid. It is the background's where
        the waves do not reach, and lacks the trends that are too slow for the wavelet.
    velocity : numpy.ndarray
        The background's velocity in m/s, as fitted to the direct wave, with the contrasts that the echoes'
        change with angle called for, if any.
    misfit : tuple of float
        The share of the transformed data left unexplained: 1 for the background, and then after each round.
        The other attributes are those of the round with the least.
    transformed : Result
        The transform alone, with its settings and report.
    doubts : tuple of str
        What may have spoilt the result, the transform's doubts included. Each is also a `DataWarning`.
    """

    born: Array
    impedance: Array
    velocity: Array
    misfit: tuple[float, ...]
    transformed: Result
    doubts: tuple[str, ...]

    def __repr__(self) -> str:
        rounds, least = len(self.misfit) - 1, min(self.misfit)
        return f"Refinement(shape={self.born.shape}, rounds={rounds}, misfit={least:.3g})"


def refine(
    data: ArrayLike,
    background: Model,
    survey: Survey,
    *,
    rounds: int = 5,
    niter: int = 12,
    direct: str = "present",
    fit_wavelet: bool = False,
    settings: Settings | None = None,
    memory: float | None = None,
    workers: int | None = None,
) -> Refinement:
    r"""Born data with true amplitudes at all angles, and the impedance that explains them.

    The transform removes multiples, but reshapes oblique primaries. This finds that error on a model of the
    medium and takes it out.

    Parameters
    ----------
    data : array_like
        Total records, ``(ns, nr, nt)`` or flat, as for :class:`DataToBorn`.
    background : Model
        The smooth medium. Its velocity must give the echoes' travel times, and its grid must hold the
        reflectors.
    survey : Survey
        Sensors, clock, wavelet and surface.
    rounds : int, optional
        The most rounds. Each models and transforms the records once. They end sooner if the Born data settle
        or the misfit stalls.
    niter : int, optional
        Iterations of CGLS in one fit.
    direct, fit_wavelet, settings : optional
        As for :class:`DataToBorn`.
    memory, workers : optional
        As for :class:`Born`.

    Returns
    -------
    Refinement
        With `born`, `impedance` and the history of the `misfit`.

    Warns
    -----
    DataWarning
        If no model fits the data. The Born data are then those of the transform alone, unless the correction
        is larger than the misfit.

    Notes
    -----
    With :math:`J` the Born operator, :math:`F` the modelling and :math:`T` the transform, each round fits
    :math:`\delta q` to the Born data :math:`B` by least squares, and then sets

    .. math:: B = J\,\delta q + T(D) - T(F(q^0 + \delta q)).

    What the model cannot explain thus stays in :math:`B` as the transform left it.
    """
    check_experiment(background, survey)
    rounds, niter = whole_number(rounds, "rounds", 1), whole_number(niter, "niter", 1)
    if memory is not None:
        positive_number(memory, "memory")
    records = _checked_records(data, survey)
    with without_doubts():
        dtb = DataToBorn.from_model(background, survey, direct=direct, fit_wavelet=fit_wavelet)
        result = dtb.transform(records, settings)
        twin = Twin(dtb, records, result, background, survey, direct, workers)
        operator = BornWithVelocity(twin.background, twin.survey, memory=memory, workers=workers)
    observed = twin.observed
    best, history = Round(np.zeros(operator.dims), np.zeros(survey.shape), observed, 1.0), [1.0]
    steps = islice(defect_correction(observed, twin.unexplained, operator, niter), rounds)
    for this in tqdm(steps, total=rounds, desc="Refining", delay=2, leave=False, disable=None):
        history.append(this.misfit)
        best = this if this.misfit < best.misfit else best
    born = twin.heard * best.linear + best.residual
    unfit = _beyond_noise(best.misfit, result.settings) if observed.any() else 0.0
    kept = unfit <= _UNFIT or bool(norm(born - observed) > unfit * norm(observed))
    doubts = result.report.doubts + (_cannot_fit(best.misfit, kept),) * (unfit > _UNFIT)
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    born = twin.gain * _significant(born, observed, twin.direct, twin.period) if kept else result.born
    return Refinement(
        born=born.astype(result.born.dtype),
        impedance=twin.background.impedance * np.exp(best.contrast[0]),
        velocity=twin.background.velocity * np.exp(best.contrast[1]),
        misfit=tuple(history),
        transformed=result,
        doubts=doubts,
    )


def _checked_records(data: ArrayLike, survey: Survey) -> Array:
    records = real_array(data, "data")
    if records.shape not in (survey.shape, (np.prod(survey.shape),)):
        hint = " Its axes look swapped: time goes last." * (sorted(records.shape) == sorted(survey.shape))
        raise InputError(
            f"data has shape {records.shape}, but the survey's (ns, nr, nt) is {survey.shape}.{hint}"
        )
    return records.reshape(survey.shape)


def _beyond_noise(misfit: float, settings: Settings) -> float:
    noise = 0.0 if settings.noise is None else np.mean(np.square(settings.noise))
    return float(np.sqrt(max(misfit**2 - noise / (1 + noise), 0)))


def _significant(born: Array, observed: Array, direct: Array, period: float) -> Array:
    """The Born data, faded out where they are smaller than their own uncertainty.

    What is left between the primaries is about as large as the correction there. A direct wave is
    subtracted to about 1 %; the cap on that term spares a medium whose echoes are all as faint.
    """
    power = local_power(born, period)
    doubt = local_power(born - observed, period) / 2
    doubt += np.minimum(1e-4 * local_power(direct, period), 0.02 * power.mean())
    return born * np.divide(power, np.hypot(power, doubt), out=np.zeros(born.shape), where=power > 0) ** 2


def _cannot_fit(misfit: float, kept: bool) -> str:
    outcome = "are only partly corrected" if kept else "are those of the transform alone"
    return (
        f"No model was found that fits: the best leaves {misfit:.0%} of the transformed data unexplained. "
        f"The Born data {outcome}, and the impedance is rough. Check that the background's velocity "
        "gives the echoes' travel times and that its grid holds the reflectors; leave out offsets past the "
        "critical angle."
    )
