"""Synthetic records."""

from math import prod

import numpy as np

from ..core import Model, Survey
from ..core.checks import Array
from ..core.jobs import map_jobs, worker_count
from ..core.memory import available_memory, require_memory
from .checks import check_experiment, float_type
from .clock import Clock
from .mesh import Mesh
from .near_field import near_field_lack
from .propagator import Propagator, Shot, stepping_bytes


def simulate(model: Model, survey: Survey, *, precision: str = "single", workers: int | None = None) -> Array:
    r"""The total pressure that a survey records in a model.

    Parameters
    ----------
    model : Model
        The medium. Its grid needs four points to the shortest wavelength.
    survey : Survey
        Sensors, clock, wavelet and surface. Sensors may lie anywhere in the model, on or off its grid.
    precision : {"single", "double"}, optional
        Of the time stepping and of the result.
    workers : int, optional
        Shots to run at once. By default ``OMP_NUM_THREADS``, or else one for each core.

    Returns
    -------
    numpy.ndarray
        Records shaped ``(ns, nr, nt)``.

    Raises
    ------
    InputError
        If sensors lie outside the model, the grid does not suit the wavelet, or memory is too small.
    SetupError
        If there is no C compiler.

    Notes
    -----
    Solves

    .. math:: \partial_t^2 p - \sigma c\, \nabla \cdot \left(\frac{c}{\sigma} \nabla p\right)
              = s(t)\, \delta(x - x_s)

    as a first-order system on a staggered grid, to eighth order in space. The error of the time stepping
    is removed afterwards, so the records do not depend on the step. ``data[s, r]`` times :math:`\sigma c`
    at source ``s`` is symmetric in ``s`` and ``r``.

    Examples
    --------
    A threefold step in impedance reflects a half, which a rigid top doubles:

    >>> z = np.arange(0, 400, 5.0)
    >>> survey = Survey([[0.0]], dt=0.004, nt=130, wav=ricker(15, 0.004))
    >>> trace = simulate(Model(2000, np.where(z > 200, 6e6, 2e6), spacing=5), survey)[0, 0]
    >>> round(float(trace[50:100].max() / trace[:50].max()), 1)
    1.0
    """
    check_experiment(model, survey)
    dtype, mesh = float_type(precision), Mesh.around(model, survey)
    shared, each = stepping_bytes(mesh, dtype)
    shared += prod(survey.shape) * dtype.itemsize
    cure = "Use a smaller or coarser model, or fewer shots in one call."
    require_memory(shared + each, f"Modelling on {' × '.join(map(str, mesh.shape))} nodes", cure)
    threads = min(worker_count(workers), max(1, (available_memory() - shared) // each))
    return record(Propagator(model, mesh, dtype), survey, threads)


def record(propagator: Propagator, survey: Survey, workers: int | None) -> Array:
    """Run every shot of a survey that has been checked."""
    clock = Clock(survey, propagator.step)
    wavelet = clock.records(np.diff(clock.pulse, append=clock.pulse[-1])[:, None] / propagator.step)

    def gather(s: int) -> Array:
        receivers = survey.receivers if survey.receivers.ndim == 2 else survey.receivers[:, s]
        shot = Shot(propagator, survey.sensors[:, s], clock.pulse, receivers)
        shot.advance(len(clock.pulse))
        traces = shot.scale * clock.records(shot.traces)
        lack = near_field_lack(propagator.model, propagator.mesh, survey.sensors[:, s], receivers)
        return (traces + lack[:, None] * wavelet).astype(propagator.dtype)

    data = np.empty(survey.shape, propagator.dtype)
    for s, traces in enumerate(map_jobs(gather, range(len(data)), workers=workers, label="Shots")):
        data[s] = traces
    return data
