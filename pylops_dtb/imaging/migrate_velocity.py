"""Least-squares migration for impedance and velocity together."""

from numpy.typing import ArrayLike

from ..core import Model, Survey
from ..core.checks import Array
from ..operators.born_velocity import BornWithVelocity
from .migrate import checked_job, least_squares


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
    are the same.

    Returns
    -------
    numpy.ndarray
        Shaped ``(2, *background.shape)``, so that ``dq, dlnc = migrate_with_velocity(...)`` unpacks it.

    Notes
    -----
    Velocity shows only through the tan²θ term of :class:`BornWithVelocity`, so it needs offsets that are
    about as long as the reflector is deep. One-dimensional records say nothing about it.
    """
    records = checked_job(born, background, survey, niter, damp)
    operator = BornWithVelocity(background, survey, memory=memory, workers=workers)
    return least_squares(operator, records, niter, damp)
