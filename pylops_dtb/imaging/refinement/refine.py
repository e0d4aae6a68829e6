"""True Born amplitudes and an impedance model, by defect correction."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike
from tqdm import tqdm

from ...core import InputError, Model, Survey
from ...core.checks import Array, positive_number, real_array, result_type, whole_number
from ...core.errors import warn
from ...demultiple import Result, Settings
from ...demultiple.qc.measures import local_power
from ...demultiple.qc.report import seconds
from ...demultiple.wavelet.zero_phase import support
from ...modelling.checks import check_experiment, grid_doubted_already, survey_records
from ...operators.born_base import build_for_solver
from ...operators.born_velocity import BornWithVelocity
from ...operators.data_to_born import DataToBorn
from .experiment import FittedExperiment
from .repeat import RepeatedTransform
from .rounds import Round, defect_correction

# Misfits are shares of the transformed data, beyond the noise. Fits that improve on the transform end at 0.02
# to 0.11, and those that stalled on a folded, finely layered medium at 0.12 to 0.16.
_UNFIT = 0.15
_SURE = 0.45  # Misfit over correction. Above it, the correction often does as much harm as good.
_FAST = 0.65  # Misfit over the last round's. Below it, the misfit is still falling fast.
_HARMLESS = 0.01  # Of the data: a correction of half the least error that is reached is not doubted.
_ONSET = 0.05  # Of the wavelet's peak, where an echo is taken to set in.
_REMNANT = 0.01  # Of the direct wave's amplitude: what its subtraction leaves.
_MOST_REMNANT = 0.02  # Of the Born data's mean power. It spares a medium whose echoes are all as faint.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Refinement:
    """What `refine` returns.

    Attributes
    ----------
    born : numpy.ndarray
        The scattered Born data, shaped ``(ns, nr, nt)``, in the data's units and float dtype.
    impedance : numpy.ndarray
        The impedance that explains them, in kg/(m² s) on the background's grid. It is the background's where
        the waves do not reach. Trends that are too slow for the wavelet are a guess.
    velocity : numpy.ndarray
        The background's velocity in m/s, as fitted to the direct wave, with the contrasts that the echoes'
        change with angle called for, if any.
    misfit : tuple of float
        The share of the transformed data left unexplained: 1 for the background, and then after each round.
        The other attributes are those of the round with the least. It can rise where the fit starts anew.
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
        Sensors, clock, wavelet and surface. The wavelet must be known, since the records are modelled.
    rounds : int, optional
        The most rounds. Each models and transforms the records, the first three twice. They end sooner if the
        Born data settle or the misfit stalls.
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

    Raises
    ------
    InputError
        If the survey has no wavelet.

    Warns
    -----
    DataWarning
        If no model fits the data. The Born data are then those of the transform alone, unless the correction
        is larger than the misfit. Also if the misfit is too large to show that the correction helps, and if
        the records hold echoes from below the background's grid.

    Notes
    -----
    With :math:`J` the Born operator, :math:`F` the modelling and :math:`T` the transform, each round fits
    :math:`\delta q` to the Born data :math:`B` by least squares, and then sets

    .. math:: B = J\,\delta q + T(D) - T(F(q^0 + \delta q)).

    What the model cannot explain thus stays in :math:`B` as the transform left it. The first three
    rounds try both a smooth and a blocky :math:`\delta q`, and the one with less misfit goes on.

    Examples
    --------
    One trace over a bed whose impedance is three times the background's:

    >>> from pylops_dtb import Born, ricker, simulate
    >>> dq = np.log(3) * np.exp(-(((np.arange(0, 500, 5) - 200) / 20) ** 2))
    >>> background = Model(np.full(100, 2000.0), 2e6, spacing=5)
    >>> survey = Survey([[0.0]], dt=0.004, nt=150, wav=ricker(15, 0.004))
    >>> data = simulate(Model(2000, 2e6 * np.exp(dq), spacing=5), survey)
    >>> result, truth = refine(data, background, survey), Born(background, survey) @ dq
    >>> bool(np.linalg.norm(result.born - truth) < 0.05 * np.linalg.norm(truth))
    True
    >>> 5 * int(result.impedance.argmax())  # The bed's depth in m.
    200
    """
    if isinstance(survey, Survey) and survey.wav is None:
        raise InputError(
            "refine models the records, so it needs their wavelet, but the survey has wav=None. Give wav. "
            "DataToBorn works without one, and the signature of its result will serve."
        )
    doubts = check_experiment(background, survey)
    rounds, niter = whole_number(rounds, "rounds", 1), whole_number(niter, "niter", 1)
    if memory is not None:
        positive_number(memory, "memory")
    records = survey_records(real_array(data, "data"), "data", survey)
    with grid_doubted_already():
        dtb = DataToBorn.from_model(
            background, survey, direct=direct, fit_wavelet=fit_wavelet, settings=settings
        )
        # Not dtb.transform, which may turn to a signature that the modelling knows nothing of.
        transform = RepeatedTransform(dtb._acquisition, records, dtb._settings)
        result = _in_type_of(records, transform.result)
        for doubt in result.report.doubts:
            warn(doubt)
        fitted = FittedExperiment(transform, records, background, survey, direct, workers)
        operator = build_for_solver(
            BornWithVelocity, fitted.background, fitted.survey, memory=memory, workers=workers
        )
        observed, horizon = fitted.observed, _horizon(fitted.background, fitted.survey)
        early = np.clip((horizon - survey.times) / (fitted.period * survey.dt), 0, 1)
        best, misfit = Round.background(observed, operator), [1.0]
        steps = islice(defect_correction(observed, fitted.unexplained, operator, niter, early), rounds)
        for this in tqdm(steps, total=rounds, desc="Refining", delay=2, leave=False, disable=None):
            misfit.append(this.misfit)
            best = this if this.misfit < best.misfit else best
        noise = fitted.noise()
    born, size = fitted.unmuted * best.linear + best.residual, norm(best.windowed(observed))
    parts = born - observed, noise, fitted.change
    correction, floor, change = (float(norm(best.windowed(part)) / (size or 1)) for part in parts)
    kept, own = _verdict(misfit, floor, correction, change) if size else (True, ())
    born = observed + _weigh_correction(born - observed, best.residual, noise, fitted.period)
    born = (
        fitted.gain * _fade_uncertain(born, observed, fitted.direct, fitted.period) if kept else result.born
    )
    if best.window is not None:
        born, own = result.born + best.windowed(born - result.born), (*own, _from_below(background, horizon))
    for doubt in own:
        warn(doubt)
    return Refinement(
        born=born.astype(result.born.dtype),
        impedance=fitted.background.impedance * np.exp(best.contrast[0]),
        velocity=fitted.background.velocity * np.exp(best.contrast[1]),
        misfit=tuple(misfit),
        transformed=result,
        doubts=doubts + result.report.doubts + own,
    )


def _in_type_of(records: Array, result: Result) -> Result:
    arrays: dict[str, Any] = {
        name: getattr(result, name).astype(result_type(records), copy=False)
        for name in ("born", "scattered", "reference")
    }
    return replace(result, **arrays)


def _horizon(background: Model, survey: Survey) -> float:
    """Compute the time in s at which an echo from the bottom of the grid can first set in."""
    depth = max(survey.sensors[-1].max(), survey.receivers[-1].max())
    thickness = np.diff(np.maximum(background.axes[-1], depth), prepend=depth)
    onset = (support(survey.known_wav(), _ONSET)[0] - survey.wavcenter) * survey.dt
    return onset + 2 * float((thickness / background.velocity).sum(axis=-1).min())


def _verdict(
    misfit: list[float], noise: float, correction: float, change: float
) -> tuple[bool, tuple[str, ...]]:
    """Decide whether to keep the correction, and word the doubts. All sizes are relative to the data.

    The transform's error is a part of its `change`. A larger correction may be the model's own error.
    """
    beyond, best = np.sqrt(np.maximum(np.square(misfit) - noise**2, 0)), int(np.argmin(misfit))
    if beyond[best] > _UNFIT:
        kept = bool(correction > beyond[best])
        return kept, (_cannot_fit(misfit[best], kept),)
    # A misfit that is still falling fast shows the right kind of model, and its correction is nearly final.
    falling = best > 1 and best == len(misfit) - 1 and beyond[best] < _FAST * beyond[best - 1]
    if correction > _HARMLESS and beyond[best] > _SURE * min(correction, change) and not falling:
        return correction < change, (_unsure(misfit[best], correction, change),)
    return True, ()


def _weigh_correction(correction: Array, residual: Array, noise: Array, period: float) -> Array:
    """Scale the `correction` down at the times at which the model leaves a large `residual` beyond the noise.

    The correction is the transform's error on the model, so it is as uncertain as the model is. This is the
    Wiener weight for an uncertainty the size of the residual, over all traces and a few periods.
    """
    signal, left, floor = (
        local_power(x, 3 * period).mean(axis=(0, 1)) for x in (correction, residual, noise)
    )
    total = signal + np.maximum(left - floor, 0)
    return correction * np.divide(signal, total, out=np.ones(total.shape), where=total > 0)


def _fade_uncertain(born: Array, observed: Array, direct: Array, period: float) -> Array:
    """Fade the Born data out where they are smaller than their own uncertainty.

    What is left between the primaries is about as large as the correction there, plus the remnant of the
    direct wave.
    """
    power = local_power(born, period)
    doubt = local_power(born - observed, period) / 2
    doubt += np.minimum(_REMNANT**2 * local_power(direct, period), _MOST_REMNANT * power.mean())
    return born * np.divide(power, np.hypot(power, doubt), out=np.zeros(born.shape), where=power > 0) ** 2


def _cannot_fit(misfit: float, kept: bool) -> str:
    outcome = "are only partly corrected" if kept else "are those of the transform alone"
    return (
        f"No model was found that fits: the best leaves {misfit:.0%} of the transformed data unexplained. "
        f"The Born data {outcome}, and the impedance is rough. Check that the background's velocity "
        "gives the echoes' travel times and that its grid holds the reflectors; leave out offsets past the "
        "critical angle."
    )


def _unsure(misfit: float, correction: float, change: float) -> str:
    outcome = (
        "So the Born data may be no better than the transform's, which are in .transformed.born."
        if correction < change
        else f"The transform changed only {change:.1%}, so the Born data are those of the transform alone."
    )
    return (
        f"The model leaves {misfit:.1%} of the transformed data unexplained, too much to vouch for its "
        f"correction of {correction:.1%}. {outcome} Try more rounds or a larger niter. Dipping reflectors "
        "and small scatterers need an array that is long beside their depth."
    )


def _from_below(background: Model, horizon: float) -> str:
    return (
        f"After {seconds(horizon)} the records hold echoes that no model explains, which can come from below "
        f"the background's grid: it ends at a depth of {background.axes[-1][-1]:.4g} m. From then on the "
        "Born data are those of the transform alone. Deepen the grid, or cut the records there."
    )
