"""Defect correction: fit Born data, model the fit in full, and add what it leaves unexplained."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.linalg import norm

from ..core.checks import Array
from ..operators.born_velocity import BornWithVelocity
from .migrate import least_squares
from .refine_prior import preconditioner

# Layers explain what they can first, and each round admits steeper dips.
_FLATNESS = (10.0, 6.0, 3.0, 2.0, 1.5)
_POOR = 0.15  # A fit that leaves more than this needs every dip at once.
_SUSPECT = 0.05  # A fit that leaves more than this may lack a velocity contrast.
_CLEARLY = 0.7  # What velocity must leave of the residual that impedance alone leaves.
_SETTLED = 0.005  # A change of the Born data that is not worth another round.
_STALLED = 0.9  # Of the last round's misfit.
_LARGEST = 4.0  # Of δq. Nodes that the waves barely reach must not wreck the modelling.


@dataclass(frozen=True, eq=False)
class Round:
    """δq and δ ln(velocity), their Born data, and the records that they leave unexplained."""

    contrast: Array
    linear: Array
    residual: Array
    misfit: float

    @property
    def born(self) -> Array:
        return self.linear + self.residual


def defect_correction(
    observed: Array, unexplained: Callable[[Array], Array], operator: BornWithVelocity, niter: int
) -> Iterator[Round]:
    """Rounds from the first guess `observed` at the Born data, until they settle or the misfit stalls.

    `unexplained(dq)` is `observed` less its counterpart modelled with δq. A velocity contrast is left out of
    that modelling: without its low wavenumbers, which the data do not give, it puts every later event at a
    wrong time. It enters linearly, so that δq need not mimic it.
    """
    size = float(norm(observed))
    last = Round(np.zeros(operator.dims), np.zeros(observed.shape), observed, 1.0)
    for number in count() if size else ():
        contrast, linear = _fit(operator, last, number, niter)
        residual = unexplained(contrast[0])
        if contrast[1].any():
            residual = residual - operator @ np.array([0 * contrast[0], contrast[1]])
        this = Round(contrast, linear, residual, float(norm(residual)) / size)
        yield this
        if norm(this.born - last.born) < _SETTLED * size or this.misfit > _STALLED * last.misfit:
            return
        last = this


def _fit(operator: BornWithVelocity, last: Round, number: int, niter: int) -> tuple[Array, Array]:
    """The simplest update of the contrast that fits the last round's Born data, and its own Born data."""
    target, lateral = last.born, operator.background.ndim > 1

    def left(fit: tuple[Array, Array]) -> float:
        return float(norm(target - fit[1]) / norm(target))

    def solve(start: Array, flatness: float, velocity: bool) -> tuple[Array, Array]:
        prior = preconditioner(operator.background, operator.survey, flatness, velocity)
        contrast = least_squares(operator, target, niter, start=start, preconditioner=prior)
        contrast = contrast.clip(-_LARGEST, _LARGEST)
        return contrast, operator @ contrast

    flatness, velocity = _FLATNESS[min(number, len(_FLATNESS) - 1)], bool(last.contrast[1].any())
    fit = solve(last.contrast, flatness, velocity)
    # Not in the first round, where the transform's own reshaping of oblique echoes looks like velocity.
    if lateral and number and not velocity and left(fit) > _SUSPECT:
        both = solve(last.contrast, flatness, True)
        if left(both) < _CLEARLY * left(fit):
            fit, velocity = both, True
    if lateral and left(fit) > _POOR:
        steep = solve(fit[0], 1.0, velocity)
        if left(steep) < _CLEARLY * left(fit):
            return steep
    return fit
