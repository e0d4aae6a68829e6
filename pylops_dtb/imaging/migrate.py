"""Least-squares migration."""

import numpy as np
from numpy.typing import ArrayLike
from pylops import Diagonal, LinearOperator
from pylops.optimization.cls_basic import CGLS
from scipy.spatial import KDTree
from tqdm import tqdm

from ..core import InputError, Model, Survey
from ..core.checks import MIRROR, Array, finite_number, whole_number
from ..core.errors import Remark, warn
from ..core.wavelet import band
from ..io.files import PathLike
from ..modelling.checks import check_experiment
from ..modelling.mesh import medium_at, top_row
from ..operators.born import Born, choose_waves
from ..operators.born_base import ScatteringOperator, build_for_solver
from .echoes import Echoes, doubt_direct_wave
from .line import ITERATIONS, LineMigration

_ITERATIONS = 20  # With two-way waves, for which an iteration costs little beside the Green's functions.


def migrate(
    born: ArrayLike,
    background: Model,
    survey: Survey,
    niter: int | None = None,
    *,
    damp: float = 0.0,
    spreading: str = "line",
    waves: str | None = None,
    checkpoint: PathLike | None = None,
    memory: float | None = None,
    workers: int | None = None,
) -> Array:
    """Find the image of δq = δ ln(impedance) whose Born data best fit `born`.

    Parameters
    ----------
    born : array_like
        Scattered records, ``(ns, nr, nt)`` or flat, such as ``dtb @ data``. A direct wave raises a doubt.
        A trace that is silent or holds NaN has no weight. A line may be memory-mapped.
    background : Model
        The medium to migrate in.
    survey : Survey
        Sensors, clock, wavelet and surface.
    niter : int, optional
        Iterations of conjugate gradients: by default 20 with two-way waves, and 4 with one-way ones.
        With 0 the result is plain migration, ``Born.H @ born``, whose scale is not that of δq.
    damp : float, optional
        Tikhonov damping as a fraction of the preconditioned operator's norm. Try 0.01 to 0.1 on noisy data.
    spreading : {"line", "point"}, optional
        The sources of a 2-D line, as for :class:`DataToBorn`. Echoes from points are first converted to those
        from lines, as if all the medium had the velocity at the sources. Deeper amplitudes are approximate.
    checkpoint : path-like, optional
        A folder that keeps the work on one-way waves. The same call goes on from it, even with a larger
        `niter`.
    waves, memory, workers : optional
        As for :class:`Born`. With one-way waves, `memory` is for the sources' fields, by default 250 MB
        a thread.

    Returns
    -------
    numpy.ndarray
        The image, shaped like the model. It holds only the wavenumbers that the wavelet lights.

    Notes
    -----
    Within half a wavelength of the sensors the medium is taken as known. With one-way waves, echoes that
    left or arrived at over 65° from the vertical are muted.

    Examples
    --------
    >>> z = np.arange(0, 400, 5.0)
    >>> background = Model(2000, np.full(z.shape, 2e6), spacing=5)
    >>> survey = Survey([[0.0]], dt=0.004, nt=130, wav=ricker(15, 0.004))
    >>> born = Born(background, survey) @ (0.1 * (z == 200))
    >>> float(z[migrate(born, background, survey).argmax()])
    200.0
    """
    check_experiment(background, survey, doubts=False)
    if choose_waves(survey, waves) == "one-way":
        niter = ITERATIONS if niter is None else niter
        _check_solver(niter, damp)
        check_experiment(background, survey)
        migration = LineMigration(background, survey, niter, memory, workers)
        echoes = Echoes(born, "born", survey, spreading, _water(background, survey))
        doubt_direct_wave(echoes, background)
        return migration.solve(echoes, damp, checkpoint)
    niter = _ITERATIONS if niter is None else niter
    echoes = checked_job(born, background, survey, niter, damp, spreading)
    if checkpoint is not None:
        warn("Two-way waves spend their time on Green's functions, which a checkpoint cannot keep.", Remark)
    operator = build_for_solver(Born, background, survey, waves="two-way", memory=memory, workers=workers)
    return fit_live_traces(operator, echoes, niter, damp)


def checked_job(
    born: ArrayLike, background: Model, survey: Survey, niter: int, damp: float, spreading: str = "line"
) -> Echoes:
    """Check everything before a costly operator is built, and return the records."""
    check_experiment(background, survey, doubts=False)
    _check_solver(niter, damp)
    echoes = Echoes(born, "born", survey, spreading, _water(background, survey))
    doubt_direct_wave(echoes, background)
    return echoes


def _water(background: Model, survey: Survey) -> float:
    return float(np.median(medium_at(background, survey.sensors, MIRROR[survey.surface])[0]))


def _check_solver(niter: int, damp: float) -> None:
    whole_number(niter, "niter")
    if finite_number(damp, "damp") < 0:
        raise InputError(f"damp must not be negative, but it is {damp:g}.")


def fit_live_traces(operator: ScatteringOperator, echoes: Echoes, niter: int, damp: float) -> Array:
    """Fit all the records at once. Dead traces have no weight."""
    records = np.array([echoes.read(shot) for shot in range(len(echoes.live))])
    window = None if echoes.live.all() or not echoes.live.any() else echoes.live[..., None].astype(float)
    return least_squares(operator, records, niter, damp, window=window)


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
