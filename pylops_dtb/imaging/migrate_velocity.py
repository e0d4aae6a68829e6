"""Least-squares migration for impedance and velocity together."""

from numpy.typing import ArrayLike

from ..core import Model, Survey
from ..core.checks import Array
from ..operators.born_base import build_for_solver
from ..operators.born_velocity import BornWithVelocity
from .migrate import checked_job, fit_live_traces


def migrate_with_velocity(
    born: ArrayLike,
    background: Model,
    survey: Survey,
    niter: int = 20,
    *,
    damp: float = 0.0,
    memory: float | None = None,
    workers: int | None = None,
) -> Array:
    """Images of δq = δ ln(impedance) and of δ ln(velocity) whose Born data together best fit `born`.

    Use it in place of :func:`migrate` where echoes change with angle, as a sea floor's does. The arguments
    are the same, but the waves are two-way on any geometry.

    Returns
    -------
    numpy.ndarray
        Shaped ``(2, *background.shape)``, so that ``dq, dlnc = migrate_with_velocity(...)`` unpacks it.

    Notes
    -----
    Velocity shows only through the tan²θ term of :class:`BornWithVelocity`, so it needs offsets that are
    about as long as the reflector is deep. One-dimensional records say nothing about it.

    Examples
    --------
    >>> background = Model(2000, np.full((25, 20), 2e6), spacing=10)
    >>> survey = Survey([[20, 120, 220], [0, 0, 0]], dt=0.004, nt=90, wav=ricker(15, 0.004))
    >>> contrast = np.zeros((2, 25, 20))
    >>> contrast[1, :, 12] = 0.1  # a thin bed of higher velocity
    >>> born = BornWithVelocity(background, survey) @ contrast
    >>> dq, dlnc = migrate_with_velocity(born, background, survey)
    >>> bool(abs(dlnc[12].argmax() - 12) <= 1)
    True
    """
    records = checked_job(born, background, survey, niter, damp)
    operator = build_for_solver(BornWithVelocity, background, survey, memory=memory, workers=workers)
    return fit_live_traces(operator, records, niter, damp)
