"""Least-squares migration."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from pylops import Diagonal, LinearOperator
from pylops.optimization.cls_basic import CGLS
from scipy.spatial import KDTree
from tqdm import tqdm

from ..core import InputError, Model, Survey
from ..core.checks import MIRROR, Array, finite_array, finite_number, one_of, whole_number
from ..core.errors import warn
from ..core.wavelet import band
from ..modelling import simulate
from ..modelling.checks import check_experiment, grid_doubted_already, survey_records
from ..modelling.mesh import top_row
from ..operators.born import Born
from ..operators.born_base import ScatteringOperator
from ..pipeline.reference.water import velocity_at
from ..records.marine.spreading import to_line_source
from ..records.marine.water import Water
from ..records.reference import Reference

_NEAREST = 5  # Traces that are searched for a direct wave: enough that two may be spoilt.
_ALIKE = 0.7  # Correlation with the direct wave while that lasts, at which it explains half the energy.
_FAINT = 0.2  # A smaller share of a trace's norm is the remnant that any subtraction leaves.
_DURING = 0.05  # Of the direct wave's peak. Where it is stronger, it is still passing.


def migrate(
    born: ArrayLike,
    background: Model,
    survey: Survey,
    niter: int = 20,
    *,
    damp: float = 0.0,
    spreading: str = "line",
    memory: float | None = None,
    workers: int | None = None,
) -> Array:
    """The image of δq = δ ln(impedance) whose Born data best fit `born`.

    Parameters
    ----------
    born : array_like
        Scattered records, ``(ns, nr, nt)`` or flat, such as ``dtb @ data``. A direct wave raises a doubt.
    background : Model
        The medium to migrate in.
    survey : Survey
        Sensors, clock, wavelet and surface.
    niter : int, optional
        Iterations of CGLS. With 0 the result is plain reverse-time migration, ``Born.H @ born``, whose scale
        is not that of δq.
    damp : float, optional
        Tikhonov damping as a fraction of the preconditioned operator's norm. Try 0.01 to 0.1 on noisy data.
    spreading : {"line", "point"}, optional
        The sources of a 2-D line, as for :class:`DataToBorn`. Echoes from points are first converted to those
        from lines, as if all the medium had the velocity at the sources. Deeper amplitudes are approximate.
    memory, workers : optional
        As for :class:`Born`.

    Returns
    -------
    numpy.ndarray
        The image, shaped like the model. It holds only the wavenumbers that the wavelet lights.

    Notes
    -----
    The preconditioner grows with depth as the waves spread. It falls to zero within half a wavelength of a
    sensor, where the medium is taken as known.

    Examples
    --------
    >>> z = np.arange(0, 400, 5.0)
    >>> background = Model(2000, np.full(z.shape, 2e6), spacing=5)
    >>> survey = Survey([[0.0]], dt=0.004, nt=130, wav=ricker(15, 0.004))
    >>> born = Born(background, survey) @ (0.1 * (z == 200))
    >>> float(z[migrate(born, background, survey).argmax()])
    200.0
    """
    one_of(spreading, "spreading", ("line", "point"))
    records = checked_job(born, background, survey, niter, damp)
    if spreading == "point":
        records = _from_line_sources(records, background, survey)
    operator = Born(background, survey, memory=memory, workers=workers)
    return least_squares(operator, records, niter, damp)


def _from_line_sources(records: Array, background: Model, survey: Survey) -> Array:
    if survey.ndim != 2:
        raise InputError(f'spreading="point" is for a 2-D line, but the survey is {survey.ndim}-D.')
    pulse = Reference(records, survey.known_wav(), -survey.wavcenter - survey.t0 / survey.dt)
    sample, water = velocity_at(background, survey.sensors) * survey.dt, Water.of(pulse, 1.0)
    return np.array([sample * to_line_source(gather, water) for gather in records])


def checked_job(born: ArrayLike, background: Model, survey: Survey, niter: int, damp: float) -> Array:
    """The records in the survey's shape. Everything is checked before the costly operator is built."""
    check_experiment(background, survey, doubts=False)
    whole_number(niter, "niter")
    if finite_number(damp, "damp") < 0:
        raise InputError(f"damp must not be negative, but it is {damp:g}.")
    records = survey_records(finite_array(born, "born"), "born", survey)
    _doubt_direct_wave(records, background, survey)
    return records


def _doubt_direct_wave(records: Array, background: Model, survey: Survey) -> None:
    """Warn if the nearest traces of the middle shot hold the background's own wave."""
    shot = survey.shape[0] // 2
    source = survey.sensors[:, [shot]]
    spread = survey.receivers[:, shot] if survey.receivers.ndim == 3 else survey.receivers
    # Far out, shallow echoes arrive with the direct wave.
    near = np.argsort(np.linalg.norm(spread - source, axis=0))[:_NEAREST]
    one = replace(survey, sensors=source, receivers=spread[:, near])
    with grid_doubted_already():
        direct = simulate(background, one)[0].astype(float)
    traces = records[shot, near].astype(float)
    during = abs(direct) > _DURING * abs(direct).max(axis=-1, keepdims=True)
    live = (traces * during).any(axis=-1)
    if not live.any():
        return
    direct, traces, during = direct[live], traces[live], during[live]
    along = (traces * direct).sum(axis=-1) / np.linalg.norm(direct, axis=-1)
    likeness, share = (abs(np.median(along / np.linalg.norm(x, axis=-1))) for x in (traces * during, traces))
    if likeness > _ALIKE and share > _FAINT:
        warn(
            f"The records seem to hold their direct wave: it makes up {share:.0%} of the near traces of shot "
            f"{shot}, and will be imaged as false reflectors. Migrate what the transform gives, or subtract "
            "the background's records."
        )


def least_squares(
    operator: ScatteringOperator,
    records: Array,
    niter: int,
    damp: float = 0.0,
    start: Array | None = None,
    preconditioner: LinearOperator | None = None,
    window: Array | None = None,
) -> Array:
    """Fit `records` with an operator that already exists.

    From a `start`, the iterations fit what it leaves unexplained, and `damp` acts on the update alone.
    A `window` weights the samples of each trace.
    """
    if niter == 0:
        return operator.rmatvec(records.ravel()).reshape(operator.dims)
    if preconditioner is None:
        weights = depth_weights(operator.background, operator.survey)
        preconditioner = Diagonal(np.broadcast_to(weights, operator.dims).ravel())
    image = np.zeros(operator.dims) if start is None else np.array(start, float).reshape(operator.dims)
    residual = records.ravel().astype(float) - (0 if start is None else operator.matvec(image.ravel()))
    system = operator @ preconditioner
    if window is not None:
        weights = np.broadcast_to(window, operator.dimsd).ravel()
        system, residual = Diagonal(weights) @ system, weights * residual
    size = abs(residual).max() or 1.0
    with tqdm(total=niter, desc="Migration", delay=2, leave=False, disable=None) as bar:
        solver = CGLS(system)  # Unlike cgls(), the class leaves PyLops' process-wide settings alone.
        solver.callback = lambda _: bar.update()
        # The solver's tolerance is absolute, and pressures in SI units lie far below its default.
        update = solver.solve(residual / size, niter=niter, damp=damp and damp * _norm(system), tol=0)[0]
    return image + size * preconditioner.matvec(update.ravel()).reshape(operator.dims)


def wavelength(background: Model, survey: Survey) -> float:
    """In m, in the middle of the wavelet's band, at the mean velocity of the model's top."""
    top = background.velocity[..., top_row(background, MIRROR[survey.surface])]
    return float(top.mean()) / float(np.mean(band(survey.known_wav(), survey.dt, 0.5)))


def depth_weights(background: Model, survey: Survey) -> Array:
    """The preconditioner's diagonal: undoes the spreading of a flat echo, and mutes the sensors."""
    sensors = np.unique(np.hstack([survey.sensors, survey.receivers.reshape(survey.ndim, -1)]), axis=1)
    length, nodes = wavelength(background, survey), np.stack(np.meshgrid(*background.axes, indexing="ij"), -1)
    distance = KDTree(sensors.T).query(nodes, distance_upper_bound=length / 2)[0]
    mute = np.sin(np.pi * np.minimum(distance / length, 0.5)) ** 2
    depth = abs(background.axes[-1][:, None] - np.unique(sensors[-1])).min(axis=1)
    return mute * (1 + depth / length) ** ((background.ndim - 1) / 2)


def _norm(system: LinearOperator) -> float:
    """The largest singular value, roughly. A fixed start keeps the damping independent of the data."""
    x = np.random.default_rng(0).standard_normal(system.shape[1])
    for _ in range(5):
        x = system.rmatvec(system.matvec(x / np.linalg.norm(x)))
    return float(np.sqrt(np.linalg.norm(x)))
